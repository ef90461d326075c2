"""A results store as an xarray Dataset, and the way back from one."""

import os
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.source import INSTANCE, as_names
from hstcut.datasets.location import Location, absolute
from hstcut.datasets.results.store import required_root
from hstcut.datasets.zarr_store import FolderStore
from hstcut.errors import InputError


def open_results(
    location: Location, *, like: xr.Dataset | xr.DataArray | None = None
) -> xr.Dataset:
    """A results store as a lazy dataset, once its kind and format version have been checked.

    Its `instance` coordinate is text. With `like`, which is the input or a part of it, the results
    are those of that dataset's instances and on its coordinates, so that the two can be combined.
    """
    folder = Folder(location_of(location))
    required_root(folder)
    dataset = xr.open_zarr(FolderStore(folder), chunks=None, decode_timedelta=False)
    dataset.encoding["source"] = folder.location
    return dataset if like is None else _lined_up(dataset, like)


def rows_of(like: xr.Dataset | xr.DataArray, names: list[str], location: str) -> np.ndarray:
    """The place among `names` of each instance of `like`."""
    if INSTANCE not in like.coords:
        count = like.sizes.get(INSTANCE, 1)
        if count != len(names):
            raise InputError(
                f"the dataset has {count} instances and {location} has {len(names)}: without an "
                "`instance` coordinate, they cannot be matched"
            )
        return np.arange(count)
    given: Any = np.atleast_1d(like[INSTANCE].values)
    held: Any = names
    if given.dtype.kind == "M":
        # How many digits a time is written with depends on its unit.
        with suppress(ValueError):
            given, held = (np.array(times, "M8[us]") for times in (given, names))
    given, held = as_names(given), as_names(held)
    if given == held[: len(given)]:
        return np.arange(len(given))
    places = {name: row for row, name in enumerate(held)}
    if absent := [name for name in given if name not in places]:
        raise InputError(f"{location} has no instance {absent[0]!r}: its first is {names[0]!r}")
    if len(places) < len(held):
        raise InputError(
            f"some instances of {location} share a name, so they must keep their order"
        )
    return np.array([places[name] for name in given], np.intp)


def _lined_up(results: xr.Dataset, like: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if not isinstance(like, xr.Dataset | xr.DataArray):
        raise InputError(f"like is a {type(like).__name__}: give the input as an xarray Dataset")
    where = results.encoding["source"]
    rows = rows_of(like, results[INSTANCE].values.tolist(), where)
    results = results.isel({INSTANCE: rows if INSTANCE in like.dims else rows[0]}).drop_vars(
        INSTANCE
    )
    for dim in (dim for dim in results["labels"].dims if dim != INSTANCE and dim in like.dims):
        ours, theirs = results.indexes.get(dim), like.indexes.get(dim)
        if ours is not None and theirs is not None and ours.is_unique and theirs.isin(ours).all():
            results = results.sel({dim: theirs})
        elif like.sizes[dim] != results.sizes[dim]:
            raise InputError(
                f"{dim} has length {like.sizes[dim]} in the dataset but {results.sizes[dim]} in "
                f"{where}, and no coordinate says which part is meant"
            )
    unshared = [
        name
        for name, own in like.coords.items()
        if name in results.data_vars or any(results.sizes.get(d) != n for d, n in own.sizes.items())
    ]
    theirs = like.coords.to_dataset().drop_vars(unshared).coords
    return results.drop_vars(list(theirs), errors="ignore").assign_coords(theirs)


def location_of(results: Location | xr.Dataset) -> str:
    """Where the results are stored, also if they are given as the dataset that was opened there."""
    if isinstance(results, str | os.PathLike):
        return absolute(results)
    if not isinstance(results, xr.Dataset):
        raise InputError(
            f"results is a {type(results).__name__}: give what hstcut.run returned, or its location"
        )
    if "source" not in results.encoding:
        raise InputError(
            "this dataset no longer says which store it came from: give the store's location, or "
            "what hstcut.run returned, with instances chosen by sel or isel"
        )
    return absolute(results.encoding["source"])

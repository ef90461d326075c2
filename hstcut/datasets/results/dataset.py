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
    """Open a results store as a lazy Dataset, after checking its kind and format version.

    Args:
        location: The store, as a path or an fsspec URL.
        like: The input, or a part of it. The results are then those of its instances, on its
            coordinates, so that the two can be combined. Otherwise `instance` is text.

    Example:
        >>> unary = ("instance", "y", "x", "label"), np.zeros((2, 4, 5, 3))
        >>> distance = ("label", "other_label"), hstcut.distances.potts(3)
        >>> data = xr.Dataset({"unary": unary, "distance": distance}, {"instance": [10, 20]})
        >>> _ = hstcut.run(data, "results.zarr", workers=1)
        >>> hstcut.open_results("results.zarr", like=data).labels.sel(instance=20).shape
        (4, 5)
    """
    folder = Folder(location_of(location))
    required_root(folder)
    dataset = xr.open_zarr(FolderStore(folder), chunks=None, decode_timedelta=False)
    dataset.encoding["source"] = folder.location
    return dataset if like is None else _lined_up(dataset, like)


def rows_of(like: xr.Dataset | xr.DataArray, names: list[str], location: str) -> np.ndarray:
    """Return the place among `names` of each instance of `like`."""
    if INSTANCE not in like.coords:
        count = like.sizes.get(INSTANCE, 1)
        if count != len(names):
            raise InputError(
                f"the dataset has {count} instances and {location} has {len(names)}: without an "
                "`instance` coordinate, they cannot be matched"
            )
        return np.arange(count)
    wanted: Any = np.atleast_1d(like[INSTANCE].values)
    held: Any = names
    if wanted.dtype.kind == "M":
        # How many digits a time is written with depends on its unit.
        with suppress(ValueError):
            wanted, held = (np.array(times, "M8[us]") for times in (wanted, names))
    wanted, held = as_names(wanted), as_names(held)
    if wanted == held[: len(wanted)]:
        return np.arange(len(wanted))
    places = {name: row for row, name in enumerate(held)}
    if absent := [name for name in wanted if name not in places]:
        raise InputError(f"{location} has no instance {absent[0]!r}: its first is {names[0]!r}")
    if len(places) < len(held):
        raise InputError(
            f"some instances of {location} share a name, so they must keep their order"
        )
    return np.array([places[name] for name in wanted], np.intp)


def _lined_up(results: xr.Dataset, like: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if not isinstance(like, xr.Dataset | xr.DataArray):
        raise InputError(f"like is a {type(like).__name__}: give the input as an xarray Dataset")
    where = results.encoding["source"]
    rows = rows_of(like, results[INSTANCE].values.tolist(), where)
    results = results.isel({INSTANCE: rows if INSTANCE in like.dims else rows[0]}).drop_vars(
        INSTANCE
    )
    for dim in (dim for dim in results["labels"].dims if dim != INSTANCE and dim in like.dims):
        stored, wanted = results.indexes.get(dim), like.indexes.get(dim)
        if (
            stored is not None
            and wanted is not None
            and stored.is_unique
            and wanted.isin(stored).all()
        ):
            results = results.sel({dim: wanted})
        elif like.sizes[dim] != results.sizes[dim]:
            raise InputError(
                f"{dim} has length {like.sizes[dim]} in the dataset but {results.sizes[dim]} in "
                f"{where}, and no coordinate says which part is meant"
            )
    unshared = [
        name
        for name, coordinate in like.coords.items()
        if name in results.data_vars
        or any(results.sizes.get(d) != n for d, n in coordinate.sizes.items())
    ]
    wanted = like.coords.to_dataset().drop_vars(unshared).coords
    return results.drop_vars(list(wanted), errors="ignore").assign_coords(wanted)


def location_of(results: Location | xr.Dataset) -> str:
    """Return where results are stored, also if they are given as the dataset opened there."""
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

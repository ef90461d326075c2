"""A results store as an xarray Dataset, and the way back from one."""

import os

import xarray as xr

from hstcut.datasets.location import Location, absolute, zarr_store
from hstcut.datasets.results.store import required_root
from hstcut.solver.errors import InputError


def open_results(location: Location) -> xr.Dataset:
    """A results store as a lazy dataset, once its kind and format version have been checked."""
    where = location_of(location)
    required_root(where)
    dataset = xr.open_zarr(zarr_store(where), chunks=None, decode_timedelta=False)
    dataset.encoding["source"] = where
    return dataset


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

"""A user's own coordinates, in a form that any zarr reader takes."""

import warnings
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr
from zarr.abc.store import Store

from hstcut.datasets.inputs.source import INPUT_PREFIX, as_names, plain


def write_coordinates(
    store: Store,
    coordinates: Mapping[str, xr.Variable],
    names: Collection[str],
    sizes: Mapping[str, int],
) -> list[str]:
    """Write them beside variables of these `names` and `sizes`. One that would clash is renamed."""
    clashing = {
        dim
        for each in coordinates.values()
        for dim, size in each.sizes.items()
        if sizes.get(str(dim), size) != size
    }
    kept = {}
    for name, variable in coordinates.items():
        dims = [f"{INPUT_PREFIX}{dim}" if dim in clashing else dim for dim in variable.dims]
        taken = name in names or name in clashing or (name in sizes and dims != [name])
        own = (INPUT_PREFIX * taken + name).replace("/", "_")
        kept[own] = xr.Variable(dims, _storable(variable.values), plain(variable.attrs))
    if kept:
        with warnings.catch_warnings(action="ignore"):
            xr.Dataset(coords=kept).to_zarr(store, mode="w", zarr_format=3, consolidated=False)
    return list(kept)


def _storable(values: np.ndarray) -> np.ndarray:
    """Text and Python objects become text of any length. xarray itself encodes calendars."""
    if values.dtype.kind not in "OSUT" or (values.size and hasattr(values.flat[0], "calendar")):
        return values
    return np.array(as_names(values.ravel()), object).reshape(values.shape)

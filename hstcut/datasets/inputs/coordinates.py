"""Writing a user's coordinates in a form that any zarr reader accepts."""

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
    """Write coordinates beside variables of these `names` and dimensions of these `sizes`.

    A coordinate or dimension that would clash gets INPUT_PREFIX. Return the written names.
    """
    clashing = {
        dim
        for coordinate in coordinates.values()
        for dim, size in coordinate.sizes.items()
        if sizes.get(str(dim), size) != size
    }
    renamed = {}
    for name, variable in coordinates.items():
        dims = [f"{INPUT_PREFIX}{dim}" if dim in clashing else dim for dim in variable.dims]
        is_taken = name in names or name in clashing or (name in sizes and dims != [name])
        stored_name = (INPUT_PREFIX * is_taken + name).replace("/", "_")
        renamed[stored_name] = xr.Variable(dims, _storable(variable.values), plain(variable.attrs))
    if renamed:
        with warnings.catch_warnings(action="ignore"):
            xr.Dataset(coords=renamed).to_zarr(store, mode="w", zarr_format=3, consolidated=False)
    return list(renamed)


def _storable(values: np.ndarray) -> np.ndarray:
    """Convert text and objects to variable-length text, except dates, which xarray encodes."""
    if values.dtype.kind not in "OSUT" or (values.size and hasattr(values.flat[0], "calendar")):
        return values
    return np.array(as_names(values.ravel()), object).reshape(values.shape)

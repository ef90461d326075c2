"""One instance of any input, as the Dataset that a user's function is given."""

import numpy as np
import xarray as xr

from hstcut.datasets.inputs.foreign import XarraySource
from hstcut.datasets.inputs.source import FINGERPRINT, INSTANCE, SIZE_SUFFIX, Source, digest
from hstcut.errors import InputError


def instance_of(source: Source, index: int) -> xr.Dataset:
    """Return a copy of one instance in memory, without padding or the dimension `instance`."""
    if not isinstance(source, XarraySource):
        held = (name for name in source.content if source.has(name, index))
        arrays = {name: (source.dims[name], np.array(source.read(name, index))) for name in held}
        return xr.Dataset(arrays, {INSTANCE: source.names[index]}, source.notes)
    padded = [dim for dim in source.sizes if dim + SIZE_SUFFIX in source.dims]
    window = {dim: slice(source.extent(dim, index)) for dim in padded}
    instance = source.dataset.isel({INSTANCE: index, **window}, missing_dims="ignore")
    instance = instance.drop_vars(
        [FINGERPRINT, *(d + SIZE_SUFFIX for d in padded)], errors="ignore"
    )
    if INSTANCE not in instance.variables:
        instance = instance.assign_coords({INSTANCE: index})
    try:
        return instance.compute().copy(deep=True)
    except Exception as error:  # each codec and file system raises its own kinds
        raise InputError(f"cannot read it from {source}: {error}") from error


def other_digests(source: Source) -> np.ndarray:
    """Digest each instance's text and coordinates, which a function may use and no model does."""
    variables = source.dataset.variables.items() if isinstance(source, XarraySource) else ()
    columns = {
        str(name): variable.transpose(INSTANCE, ...).values
        for name, variable in variables
        if INSTANCE in variable.dims and name not in source.dims and variable.dtype.kind not in "mM"
    }
    digests = np.zeros(source.count, np.uint64)
    for index in range(source.count if columns else 0):
        texts = {name: str(values[index : index + 1].tolist()) for name, values in columns.items()}
        digests[index] = digest({name: np.array(text) for name, text in texts.items()})
    return digests

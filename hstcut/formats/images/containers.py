"""The one array in an HDF5 or MATLAB file, as ilastik and MATLAB's `save` write them."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats import matlab
from hstcut.formats.extras import require
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.limits import MAX_VALUES, check_values

MAGIC = (b"\x89HDF", matlab.MAGIC)


def read_container(path: Path, start: bytes) -> Raster:
    if start.startswith(matlab.MAGIC) and not start.startswith(matlab.HDF5_MAGIC):
        return as_raster(_only(matlab.matlab_variables(path, 4 * MAX_VALUES), path), str(path))
    h5py, members = require("h5py", f"reading {path}", "hdf5"), dict[str, Any]()
    with h5py.File(path, "r") as file:
        file.visititems(members.__setitem__)
        array = _only(members, path)
        check_values(path, array.shape)
        values, axes = array[()], ""
        with suppress(KeyError, TypeError, ValueError):
            axes = "".join(axis["key"] for axis in json.loads(array.attrs["axistags"])["axes"])
    if start.startswith(matlab.HDF5_MAGIC):
        return as_raster(values.T, str(path))
    if len(axes) != values.ndim:
        return as_raster(values, str(path))
    sizes = dict(zip(axes, values.shape, strict=True))
    kept_axes = [axis for axis in "tzyxc" if sizes.get(axis, 0) > (axis not in "yx")]
    order = [
        *map(axes.index, kept_axes),
        *(k for k, axis in enumerate(axes) if axis not in kept_axes),
    ]
    values = values.transpose(order).reshape([values.shape[k] for k in order[: len(kept_axes)]])
    return as_raster(values, str(path), axes="".join(kept_axes).upper())


def _only(members: dict[str, Any], path: Path) -> Any:
    """Return the only numeric array of two or more axes, ignoring scalars, vectors and text."""
    arrays = {
        name: member
        for name, member in members.items()
        if np.count_nonzero(np.greater(getattr(member, "shape", None) or (), 1)) >= 2
        and member.dtype.kind in "biuf"
    }
    if len(arrays) != 1:
        raise InputError(
            f"{path} holds {len(arrays)} arrays of numbers ({', '.join(arrays or members)}), "
            "where one is needed: save that alone, or as .npy with numpy.save"
        )
    return next(iter(arrays.values()))

"""A prior's file, as disparity or relative inverse depth on the pixels of the stored left view."""

import numpy as np

from hstcut.applications.stereo.inputs.rectify import Rectifier, depth_as_disparity
from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster
from hstcut.formats.truth import KITTI_DISPARITY_SCALE, true_depth, true_disparity

KINDS = ("disparity", "depth", "relative")
OTHER_SHAPE = 0.02  # by which width over height may differ, in a prior of another size


def prior_from(
    raster: Raster,
    kind: str,
    raw: tuple[int, ...],
    rectifier: Rectifier | None,
    stored: tuple[int, ...],
) -> np.ndarray:
    """Return a prior as float32 of the `stored` shape, with NaN where it is unknown.

    Depth is on the pixels of the `raw` left view, and disparity on those of the rectified one.
    """
    values, full = _values(raster, kind), rectifier.size[::-1] if rectifier else raw
    shape = full if kind == "disparity" else raw
    ratio = values.shape[1] / values.shape[0] * shape[0] / shape[1]
    # A network's output is often squeezed to a square.
    if kind != "relative" and abs(ratio - 1) > OTHER_SHAPE:
        raise InputError(
            f"{raster.origin} is {values.shape[1]} x {values.shape[0]} pixels, but the left view "
            f"is {shape[1]} x {shape[0]}: give a prior of the same shape, at any size"
        )
    if kind == "disparity":
        return _resized(values, stored) * np.float32(stored[1] / values.shape[1])
    values = _resized(values, raw)
    values = rectifier.carried(values, is_depth=kind == "depth") if rectifier else values
    if kind == "depth":
        values = depth_as_disparity(values, rectifier, raster.origin) * (stored[1] / full[1])
    return _resized(values, stored)


def _values(raster: Raster, kind: str) -> np.ndarray:
    """Return a prior's values as float32. 0 is unknown, but in relative depth it means far."""
    if kind == "depth":
        return true_depth(raster, None).astype(np.float32)
    is_whole = raster.values.dtype.kind != "f"
    if kind == "relative":
        values = true_disparity(raster, 1)
        return (np.nan_to_num(values) if is_whole else values).astype(np.float32)
    scale = KITTI_DISPARITY_SCALE if raster.values.dtype == np.uint16 else 1
    values = true_disparity(raster, scale)
    return np.where(values == 0, np.nan, values).astype(np.float32)


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resize by nearest neighbour, keeping any sparse sample that falls between the new pixels."""
    if values.shape == tuple(shape):
        return values
    sizes = list(zip(values.shape, shape, strict=True))
    rows, columns = (((np.arange(new) + 0.5) * old / new).astype(np.intp) for old, new in sizes)
    nearest, known = values[rows[:, None], columns], np.nonzero(np.isfinite(values))
    moved = np.full(shape, np.nan, np.float32)
    places = ((k + 0.5) * new / old for k, (old, new) in zip(known, sizes, strict=True))
    moved[tuple(place.astype(np.intp) for place in places)] = values[known]
    return np.where(np.isfinite(nearest), nearest, moved)

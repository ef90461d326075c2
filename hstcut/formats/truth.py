"""What the samples of truth files and masks mean. Unknown truth becomes NaN, or -1 for classes."""

import numpy as np

from hstcut.formats.images.read import Raster
from hstcut.solver.errors import InputError

UNKNOWN_ABOVE = 1e9  # Middlebury's mark in .flo files
KITTI_DISPARITY_SCALE = 256
KITTI_FLOW_SCALE = 64
KITTI_FLOW_ZERO = 1 << 15


def true_disparity(raster: Raster, scale: float | None) -> np.ndarray:
    """(y, x) in pixels. Floats are pixels; integers are `scale` times that, and 0 is unknown."""
    values = raster.planes()
    if values.shape[2] != 1 or (raster.values.shape[2:] == (2,) and values.dtype.kind == "f"):
        raise InputError(
            f"{raster.origin} has several channels, like flow or a colour-mapped picture: true "
            "disparity must be one value for each pixel (PFM, grey PNG or .npy)"
        )
    values = values[..., 0]
    if values.dtype.kind == "f":
        return _known(values) / np.float32(scale or 1)
    if scale is None and (values.dtype != np.uint16 or 0 < values.max() < 256):
        raise InputError(
            f"{raster.origin} holds whole numbers up to {values.max()} and does not say their "
            "scale: give --truth-scale, the value that stands for one pixel (16 for tsukuba, "
            "8 for venus, 4 for teddy)"
        )
    return np.where(values == 0, np.nan, values / (scale or KITTI_DISPARITY_SCALE))


def true_flow(raster: Raster) -> np.ndarray:
    """(y, x, 2) in pixels, horizontal first."""
    values = raster.values
    if values.shape[2:] == (3,) and values.dtype == np.uint16:
        flow = (values[..., :2].astype(np.float32) - KITTI_FLOW_ZERO) / KITTI_FLOW_SCALE
        return np.where(values[..., 2:] > 0, flow, np.nan)
    if values.shape[2:] not in ((2,), (3,)) or values.dtype.kind not in "fi":
        raise InputError(
            f"{raster.origin} holds {values.dtype} of shape {values.shape}, which is not flow: "
            "give .flo, KITTI's 16-bit colour PNG, PFM, or .npy of shape (y, x, 2)"
        )
    flow = _known(values[..., :2])
    return np.where(np.isnan(flow).any(-1, keepdims=True), np.nan, flow)


def true_classes(raster: Raster, classes: int) -> np.ndarray:
    """(y, x). A palette image counts by its indices. 255 and negative values are unknown."""
    values = raster.planes() if raster.indices is None else raster.indices[..., None]
    if values.shape[2] != 1 or values.dtype.kind == "f":
        raise InputError(
            f"{raster.origin} holds colours or fractions: true classes must be class numbers, "
            "in a grey or palette image or an integer .npy"
        )
    found = values[..., 0].astype(np.int64)
    if classes == 2 and np.isin(found, (0, 255)).all():
        return found // 255  # a black and white mask
    unknown = (found < 0) | ((found >= classes) & np.isin(found, (255, 65535)))
    if (found[~unknown] >= classes).any():
        raise InputError(
            f"{raster.origin} has the class {found[~unknown].max()}, but the probabilities have "
            f"only {classes}: number the classes from 0, and mark unknown pixels 255"
        )
    return np.where(unknown, -1, found)


def observed_pixels(raster: Raster) -> np.ndarray:
    """(y, x) bool: a mask is 0, or transparent, where a pixel is missing."""
    level = raster.planes().max(-1)
    # JPEG leaves faint ripples round a mask's black parts.
    observed = level > (127 if raster.origin.lower().endswith((".jpg", ".jpeg")) else 0)
    if raster.values.shape[2:] in ((2,), (4,)):
        observed &= raster.values[..., -1] > 0
    if not observed.any():
        raise InputError(
            f"{raster.origin} marks every pixel as missing: a mask is 0 where a pixel is missing, "
            "and above 0 where it is observed"
        )
    return observed


def visible_pixels(raster: Raster) -> np.ndarray:
    """(y, x) bool: where both views see the scene. Middlebury marks occlusions with 128."""
    level = raster.planes().max(-1)
    return (level > 0) & ((level != 128) | (level.dtype != np.uint8))


def _known(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < UNKNOWN_ABOVE, values, np.nan).astype(np.float32)

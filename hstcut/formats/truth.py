"""What the samples of truth files and masks mean. Unknown truth becomes NaN, or -1 for classes."""

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster

UNKNOWN_ABOVE = 1e9  # Middlebury's mark in .flo files
KITTI_DISPARITY_SCALE = 256
MILLIMETRES = 1000
KITTI_FLOW_SCALE = 64
KITTI_FLOW_ZERO = 1 << 15


def true_disparity(raster: Raster, scale: float | None) -> np.ndarray:
    """Return (y, x) disparity in pixels, or NaN where it is unknown.

    `scale` is the value of one pixel: by default 1 for floats, and 256 for 16-bit integers. Among
    integers, 0 is unknown.
    """
    values = raster.planes()
    if values.shape[2] != 1 or (raster.values.shape[2:] == (2,) and values.dtype.kind == "f"):
        raise InputError(
            f"{raster.origin} has several channels, like flow or a colour-mapped picture: "
            "disparity or depth must be one value for each pixel (PFM, grey PNG or .npy)"
        )
    values, missing = values[..., 0], raster.missing()
    if missing is not None:
        values = np.where(missing, np.nan if values.dtype.kind == "f" else 0, values).astype(
            values.dtype
        )
    if values.dtype.kind == "f":
        return _known(values) / np.float32(scale or 1)
    if scale is None and (values.dtype != np.uint16 or 0 < values.max() < 256):
        raise InputError(
            f"{raster.origin} holds whole numbers up to {values.max()} and does not say their "
            "scale: give --truth-scale, the value that stands for one pixel (16 for tsukuba, "
            "8 for venus, 4 for teddy)"
        )
    return np.where(values == 0, np.nan, values / (scale or KITTI_DISPARITY_SCALE))


def true_depth(raster: Raster, scale: float | None) -> np.ndarray:
    """Return (y, x) depth in metres, or NaN where it is unknown.

    `scale` is the value of one metre: by default 1 for floats, and 1000 for integers.
    """
    is_whole = raster.values.dtype.kind != "f"
    if is_whole and scale is None and raster.values.dtype.itemsize < 2:
        raise InputError(
            f"{raster.origin} has 8 bits, like a picture of depth: give metres as floats, or "
            "millimetres in 16 bits"
        )
    depth = true_disparity(raster, scale or (MILLIMETRES if is_whole else 1))
    return np.where(depth > 0, depth, np.nan)


def tartanair_disparity(depth: Raster) -> Raster:
    """Convert TartanAir's depth in metres, an array or a PNG of float32 bytes, to disparity."""
    values = depth.values
    if values.dtype == np.uint8 and values.shape[2:] == (4,):
        values = np.ascontiguousarray(values[..., [2, 1, 0, 3]]).view("<f4")[..., 0]
    # Its cameras are 0.25 m apart and see 90 degrees, so the focal length is half the width.
    with np.errstate(divide="ignore"):
        return Raster(depth.origin, np.float32(0.25 * values.shape[1] / 2) / values)


def true_flow(raster: Raster) -> np.ndarray:
    """Return (y, x, 2) flow in pixels, horizontal first, or NaN where it is unknown."""
    values = raster.values
    if values.shape[2:] == (3,) and values.dtype == np.uint16:
        # KITTI has (u, v, valid). TartanAir has (hidden, v, u), so its blue is no mere flag.
        tartanair = np.median(values[..., 2]) > 255 and np.median(values[..., 0]) <= 255
        coded, known = (
            (values[..., :0:-1], values[..., :1] == 0)
            if tartanair
            else (values[..., :2], values[..., 2:] > 0)
        )
        return np.where(
            known, (coded.astype(np.float32) - KITTI_FLOW_ZERO) / KITTI_FLOW_SCALE, np.nan
        )
    if values.shape[2:] not in ((2,), (3,)) or values.dtype.kind not in "fi":
        raise InputError(
            f"{raster.origin} holds {values.dtype} of shape {values.shape}, which is not flow: "
            "give .flo, KITTI's 16-bit colour PNG, PFM, or .npy of shape (y, x, 2)"
        )
    flow = _known(np.where(raster.is_nodata(values[..., :2]), np.nan, values[..., :2]))
    return np.where(np.isnan(flow).any(-1, keepdims=True), np.nan, flow)


def true_classes(raster: Raster, classes: int) -> np.ndarray:
    """Return (y, x) class numbers. A palette image counts by its indices.

    Unknown pixels become -1: nodata, negative values, and 255 or 65535 where that is not a class.
    """
    values = raster.planes() if raster.indices is None else raster.indices[..., None]
    if (missing := raster.missing()) is not None:
        values = np.where(missing[..., None], np.int64(-1), values)
    if values.shape[2] != 1 or (values.dtype.kind == "f" and (values % 1).any()):
        raise InputError(
            f"{raster.origin} holds colours or fractions: true classes must be class numbers, "
            "in a grey or palette image or an integer .npy"
        )
    numbers = values[..., 0].astype(np.int64)
    if classes == 2 and np.isin(numbers[numbers >= 0], (0, 255)).all():
        return np.where(numbers < 0, -1, numbers // 255)  # a black and white mask
    unknown = (numbers < 0) | ((numbers >= classes) & np.isin(numbers, (255, 65535)))
    if (numbers[~unknown] >= classes).any():
        raise InputError(
            f"{raster.origin} has the class {numbers[~unknown].max()}, but the probabilities have "
            f"only {classes}: number the classes from 0, and mark unknown pixels 255"
        )
    return np.where(unknown, -1, numbers)


def observed_pixels(raster: Raster) -> np.ndarray:
    """Return (y, x) bool, true where a mask is neither 0 nor transparent."""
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
    """Return (y, x) bool, true where both views see the scene. In 8 bits, 128 marks occlusion."""
    level = raster.planes().max(-1)
    return (level > 0) & ((level != 128) | (level.dtype != np.uint8))


def _known(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < UNKNOWN_ABOVE, values, np.nan).astype(np.float32)

"""Bring images of any depth to the 8 bits that the models work in."""

import logging
from functools import cache

import numpy as np

from hstcut.formats.images.read import Raster
from hstcut.solver.errors import InputError

log = logging.getLogger("hstcut")
DEPTHS = (8, 10, 12, 14, 16)
OVERSHOOT = 0.75  # share of the range by which noise may push floats out of it; they are clipped


def to_pictures(rasters: list[Raster], bits: int | None = None) -> list[np.ndarray]:
    """uint8 (y, x, channel) images of one size. They share one scale and one set of channels."""
    planes = [raster.planes() for raster in rasters]
    for raster, values in zip(rasters, planes, strict=True):
        check_same_size(raster.origin, values, rasters[0].origin, planes[0])
        if not np.isfinite(values).all():
            raise InputError(f"{raster.origin} holds NaN or infinity: an image must be finite")
    deep = [v for r, v in zip(rasters, planes, strict=True) if v.itemsize > 1 and not r.white]
    white = (1 << bits) - 1 if bits else _guess_white(deep)
    pictures = [_scaled(r, v, white) for r, v in zip(rasters, planes, strict=True)]
    if any(picture.shape[2] == 1 for picture in pictures):
        return [_grey(picture) for picture in pictures]
    return pictures


def check_same_size(name: str, values: np.ndarray, other_name: str, other: np.ndarray) -> None:
    if values.shape[:2] != other.shape[:2]:
        raise InputError(
            f"{name} is {values.shape[1]} x {values.shape[0]} pixels but {other_name} is "
            f"{other.shape[1]} x {other.shape[0]}: they must have the same size"
        )


def _guess_white(deep: list[np.ndarray]) -> int:
    """The least usual depth that holds the brightest sample: cameras rarely fill 16 bits."""
    brightest = max((float(values.max()) for values in deep), default=0.0)
    if all(values.dtype.kind == "f" for values in deep):
        for white in (1, 255):
            if brightest <= white * (1 + OVERSHOOT):
                return white
    if brightest > 255 and not any((values % 257).any() for values in deep):
        return 65535  # 8 bits, stretched
    bits = next(bits for bits in DEPTHS if brightest < 1 << bits or bits == DEPTHS[-1])
    if 8 < bits < 16:
        _report_depth(bits)
    return (1 << bits) - 1


@cache
def _report_depth(bits: int) -> None:
    log.warning("Reading 16-bit images as %d-bit data, from their values; --bits overrides", bits)


def _scaled(raster: Raster, values: np.ndarray, deep_white: int) -> np.ndarray:
    own = 1 if values.dtype == bool else 255 if values.itemsize == 1 else deep_white
    white = raster.white or own
    slack = OVERSHOOT * white if values.dtype.kind == "f" else 0
    if values.min() < -slack or values.max() > white + slack:
        raise InputError(
            f"{raster.origin} has values from {values.min()} to {values.max()}, where 0 is black "
            f"and {white} is white: rescale it, or give its depth with --bits"
        )
    if values.dtype.kind in "iu" and white >= 255 and white & (white + 1) == 0:
        # Dropping low bits undoes both usual ways to widen 8 bits: shifting and stretching.
        return (values >> (white.bit_length() - 8)).astype(np.uint8)
    return np.rint(values * np.float32(255 / white)).clip(0, 255).astype(np.uint8)


def _grey(picture: np.ndarray) -> np.ndarray:
    if picture.shape[2] == 1:
        return picture
    return np.rint(picture @ np.array([[0.299], [0.587], [0.114]])).astype(np.uint8)

"""The image whose edges guide the labels, and probabilities that are enlarged to its size."""

from dataclasses import replace

import numpy as np
from PIL import Image

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster

OUTLIERS = 0.5  # percent of a band's samples at either end that do not decide its range
LEAST_ZOOM, OTHER_SHAPE = 1.1, 0.1  # a map of nearly the image's size is likely a crop


def bands_last(raster: Raster) -> Raster:
    """Return an image as (y, x) or (y, x, band), without a band that only masks it."""
    values = raster.values
    if values.ndim == 3 and raster.axes.endswith("YX"):
        values = np.moveaxis(values, 0, 2)
    elif values.ndim == 3 and not raster.axes and len(values) < values.shape[2] > 4:
        values = np.moveaxis(values, 0, 2) if len(values) < values.shape[1] else values
    if values.shape[2:] in ((2,), (4,)) and len(np.unique(values[..., -1])) <= 2:
        values = values[..., :-1]
    return replace(raster, values=values)


def is_multiband(raster: Raster) -> bool:
    return raster.values.shape[2:] not in ((), (1,), (3,)) and raster.values.ndim == 3


def stretched_bands(raster: Raster) -> np.ndarray:
    """Return uint8 (y, x, band). Deep bands may be in any units, so each has its own stretch."""
    if raster.values.dtype == np.uint8:
        return raster.values
    bands = np.zeros(raster.values.shape, np.uint8)
    for band, values in zip(*(np.moveaxis(v, 2, 0) for v in (bands, raster.values)), strict=True):
        if (is_there := np.isfinite(values) & ~raster.is_nodata(values)).any():
            low, high = np.percentile(values[is_there], [OUTLIERS, 100 - OUTLIERS])
            levels = (values[is_there] - low) * (255 / (high - low or 1))
            band[is_there] = np.rint(levels).clip(0, 255)
    return bands


def enlarged(values: np.ndarray, origin: str, guide: Raster) -> np.ndarray:
    """Bring (y, x, class) probabilities to the guide's size, by bilinear interpolation."""
    height, width = guide.values.shape[:2]
    zoom = np.divide((height, width), values.shape[:2])
    if (zoom == 1).all():
        return values
    is_alike = abs(zoom[0] / zoom[1] - 1) < OTHER_SHAPE or values.shape[0] == values.shape[1]
    if zoom.min() < 1 or zoom.max() < LEAST_ZOOM or not is_alike:
        raise InputError(
            f"{guide.origin} is {width} x {height} pixels but {origin} is {values.shape[1]} x "
            f"{values.shape[0]}: they must have the same size, or the map be a smaller copy"
        )
    planes = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(values, 2, 0))
    resized = (plane.resize((width, height), Image.Resampling.BILINEAR) for plane in planes)
    return np.dstack(list(map(np.asarray, resized)))

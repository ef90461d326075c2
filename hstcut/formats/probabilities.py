"""What the samples of a classifier's output mean."""

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import MAX_LABELS, check_pixels

CLASS_AXES = {"first": 0, "last": -1}
TOLERANCE = 0.05  # of a sum of probabilities that were rounded to 8 bits or to half precision


def is_volume(raster: Raster, class_axis: str | None, logits: bool) -> bool:
    """Whether the file has slices. ImageJ calls any stack's pages so, also those of classes."""
    if "Z" not in raster.axes or raster.geometry["format"] == "nifti":
        return "Z" in raster.axes
    if raster.axes != "ZYX":
        return True
    return not class_axis and not _sums_to_one(_fractions(raster, raster.values, logits), 0, logits)


def class_probabilities(
    raster: Raster, class_axis: str | None, logits: bool, size: tuple[int, ...] | None, volume: bool
) -> np.ndarray:
    """float32 (y, x, class) or (z, y, x, class) that sums to 1, and is NaN where it is missing.

    `size` is the image's, where there is one.
    """
    if class_axis is not None and class_axis not in CLASS_AXES:
        raise InputError(f"class_axis is {class_axis!r}: choose from {', '.join(CLASS_AXES)}")
    stored = raster.values[0] if raster.values.shape[:-3] == (1,) and not volume else raster.values
    if stored.ndim - volume not in (2, 3) or stored.size == 0 or volume > ("Z" in raster.axes):
        wanted = (
            "a volume, as those before it are"
            if volume
            else "(y, x, class), (class, y, x), or (y, x) for a foreground"
        )
        raise InputError(
            f"{raster.origin} has the shape {raster.values.shape}: a map of probabilities is "
            f"{wanted}"
        )
    values = _fractions(raster, stored, logits)
    if values.ndim - volume == 2:
        values = values[..., None]
    elif volume:
        values = np.moveaxis(
            values, next(k for k, a in enumerate(raster.axes) if a not in "ZYX"), -1
        )
    else:
        axis = CLASS_AXES[class_axis] if class_axis else _find_axis(raster, values, logits, size)
        values = np.moveaxis(values, axis, -1)
    check_pixels(raster.origin, *values.shape[-3:-1])
    missing = np.isnan(values).any(-1) | (False if raster.masked is None else raster.masked)
    values = np.where(missing[..., None], np.float32(0), values)
    if values.shape[-1] > MAX_LABELS:
        raise InputError(
            f"{raster.origin} has {values.shape[-1]} classes, over the limit of {MAX_LABELS}: "
            "check --class-axis"
        )
    if values.shape[-1] == 1:
        if not logits and values.max() > 1:
            raise InputError(
                f"{raster.origin} has one value for each pixel, up to {values.max():g}: the "
                "probability of a foreground is at most 1. For scores, give --logits"
            )
        values = np.concatenate([np.zeros_like(values) if logits else 1 - values, values], axis=-1)
    if logits:
        values = np.exp(values - values.max(-1, keepdims=True))
    values = np.ascontiguousarray(values)
    total = values.sum(-1, keepdims=True)
    uniform = np.full_like(values, 1 / values.shape[-1])  # where a classifier gave no opinion
    uniform[missing] = np.nan
    return np.divide(values, total, out=uniform, where=(total > 0) & ~missing[..., None])


def _fractions(raster: Raster, stored: np.ndarray, logits: bool) -> np.ndarray:
    values = stored.astype(np.float32)
    if raster.nodata is not None and (raster.nodata != 0 or stored.ndim == 2):  # or it is a share
        values[raster.is_nodata(stored)] = np.nan
    if logits:
        values = np.maximum(values, np.float32(-1e30))  # the logarithm of a probability of 0
    wrong = np.isinf(values) if logits else np.isinf(values) | (values < 0)
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0].tolist())
        cure = "for scores or log-probabilities, give --logits"
        raise InputError(
            f"{raster.origin} has the value {values[at]:g} at {at}, which is no probability: "
            + (cure if np.isfinite(values[at]) else "every value must be finite")
        )
    if stored.dtype in (np.uint8, np.uint16) and not logits and stored.max() > 1:
        return values / (raster.white or np.iinfo(stored.dtype).max)
    return values


def _sums_to_one(values: np.ndarray, axis: int, logits: bool) -> bool:
    sums = (np.exp(values.clip(max=1)) if logits else values).sum(axis)
    return bool(2 * (abs(sums - 1) < TOLERANCE).sum() > (~np.isnan(sums)).sum())


def _find_axis(
    raster: Raster, values: np.ndarray, logits: bool, size: tuple[int, ...] | None
) -> int:
    """The axis that leaves the image's size, or else the one along which the values sum to 1."""
    axes = [0, 2]
    fitting = [a for a in axes if values.shape[:a] + values.shape[a + 1 :] == size]
    summing = [a for a in axes if _sums_to_one(values, a, logits)]
    single = [a for a in axes if values.shape[a] == 1]
    for found in (fitting, summing, single):
        if len(found) == 1:
            return found[0]
    if len(summing) == 2:
        return axes[1]
    raise InputError(
        f"{raster.origin} has the shape {values.shape} and sums to 1 along neither its first axis "
        "nor its last, so which holds the classes is unclear: give --class-axis first or last"
    )

"""Interpreting the samples of a classifier's output as class probabilities."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import MAX_LABELS, check_pixels
from hstcut.formats.truth import true_classes

CLASS_AXES = {"first": 0, "last": -1}
TOLERANCE = 0.05  # of a sum of probabilities that were rounded to 8 bits or to half precision
ROUNDING = 1e-4  # by which a scaled probability may exceed 1
UNEVEN = 0.25  # sums that vary by more than this share of their mean are not of probabilities
SURE = 0.9  # the probability of a class that is given by its number
AS_CLASSES = "give --classes, their count"
log = logging.getLogger("hstcut")


class Encoding(NamedTuple):
    """What the user states about the meaning of the samples."""

    class_axis: str | None = None
    logits: bool = False
    scale: float | None = None  # the value that stands for a probability of 1
    classes: int | None = None  # if the samples are class numbers: how many there are


def with_axes(raster: Raster, encoding: Encoding, may_be_stack: bool) -> Raster:
    """Name the four axes of a plain array if it is one volume, and not a stack of maps."""
    values, logits = raster.values, encoding.logits
    if raster.axes or values.ndim != 4 or len(values) == 1:
        return raster
    sample = _fractions(raster, values[:, :1, :: -(-values.shape[2] // 64)], encoding)
    is_stack = may_be_stack and _sums_to_one(_fractions(raster, values[0], encoding), 0, logits)
    if _sums_to_one(sample, 0, logits) and not is_stack:
        return replace(raster, axes="CZYX")
    if may_be_stack:
        return raster
    return replace(raster, axes="CZYX" if encoding.class_axis == "first" else "ZYXC")


def is_volume(raster: Raster, encoding: Encoding) -> bool:
    """Return whether the file has slices in z.

    ImageJ calls the pages of any stack slices, so pages that sum to 1 count as classes instead.
    """
    if raster.axes != "ZYX" or raster.geometry.get("format") != "tiff" or encoding.classes:
        return "Z" in raster.axes
    fractions = _fractions(raster, raster.values, encoding)
    return not encoding.class_axis and not _sums_to_one(fractions, 0, encoding.logits)


def check_encoding(rasters: list[Raster], encoding: Encoding, volume: bool) -> None:
    """Refuse or warn of sample maps of a sequence, if the default reading is likely wrong."""
    first = rasters[0]
    if encoding.classes or encoding.logits:
        return
    if first.indices is not None:
        raise InputError(f"{first.origin} has a palette, as pictures of classes do: {AS_CLASSES}")
    largest = max(np.nan_to_num(r.values[~r.is_nodata(r.values)]).max(initial=0) for r in rasters)
    usual = {np.dtype(np.uint8): 100, np.dtype(np.uint16): 10_000}.get(first.values.dtype, 0)
    is_single = np.squeeze(first.values).ndim - volume <= 2
    is_stated = encoding.scale or first.white or first.scaling is not None
    if is_single and not is_stated and 1 < largest <= usual:
        raise InputError(
            f"{first.origin} holds whole numbers up to {largest}, so what they mean is unclear. If "
            f"they are class numbers, {AS_CLASSES}. If they are probabilities, give --scale, the "
            f"value that stands for 1: {usual} or {np.iinfo(first.values.dtype).max}, perhaps"
        )
    if largest and all(
        np.isin(r.values[~r.is_nodata(r.values)], (0, largest)).all() for r in rasters
    ):
        log.warning(
            "%s holds only 0 and %g, which leaves no doubt for smoothing to settle. To clean a "
            "mask or class numbers, %s",
            *(first.origin, largest, AS_CLASSES),
        )


def class_probabilities(
    raster: Raster,
    encoding: Encoding,
    size: tuple[int, ...] | None,
    volume: bool,
    warn: Callable[[str], None],
) -> np.ndarray:
    """Return float32 (y, x, class) or (z, y, x, class) that sums to 1, and is NaN where missing.

    `size` is the shape of the image that goes with the map, if there is one.
    """
    class_axis, logits = encoding.class_axis, encoding.logits
    if encoding.classes:
        return _of_class_numbers(raster, encoding.classes, volume)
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
    values = _fractions(raster, stored, encoding)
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
        if not logits and values.max() > 1 + ROUNDING:
            raise InputError(
                f"{raster.origin} has one value for each pixel, up to {values.max():g}: the "
                "probability of a foreground is at most 1. Give --scale, the value that stands "
                "for 1; or --logits, for scores; or, for class numbers, --classes"
            )
        values = np.concatenate(
            [np.zeros_like(values) if logits else (1 - values).clip(0), values], axis=-1
        )
    if logits:
        values = np.exp(values - values.max(-1, keepdims=True))
    values = np.ascontiguousarray(values)
    total = values.sum(-1, keepdims=True)
    sums = total[total > 0]
    if not logits and sums.size and np.ptp(np.percentile(sums, [10, 90])) > UNEVEN * sums.mean():
        warn(
            "The classes' values have no constant sum, and are scaled to one. For scores, give "
            "--logits; a picture with a colour for each class must become class numbers first"
        )
    uniform = np.full_like(values, 1 / values.shape[-1])  # where a classifier gave no opinion
    uniform[missing] = np.nan
    return np.divide(values, total, out=uniform, where=(total > 0) & ~missing[..., None])


def _of_class_numbers(raster: Raster, classes: int, volume: bool) -> np.ndarray:
    """Return probabilities that give SURE to each pixel's class, and share the rest equally."""
    space = raster.values.shape[: 2 + volume]
    flat = replace(raster, values=raster.values.reshape(space[0], -1)) if volume else raster
    numbers = true_classes(flat, classes).reshape(space)
    rows = np.full((classes + 1, classes), (1 - SURE) / (classes - 1), np.float32)
    rows[range(classes), range(classes)], rows[-1] = SURE, np.nan
    return rows[numbers]


def _fractions(raster: Raster, stored: np.ndarray, encoding: Encoding) -> np.ndarray:
    """Return the `stored` samples of a raster as float32, scaled to probabilities or logits."""
    values, logits, is_scaled = stored.astype(np.float32), encoding.logits, True
    if encoding.scale:
        values /= np.float32(encoding.scale)
    elif raster.scaling is not None:
        values = (values * raster.scaling[0] + raster.scaling[1]).astype(np.float32)
    else:
        is_scaled = False
    # Among several classes a 0 is a probability, even if the file declares it as nodata.
    if raster.nodata is not None and (raster.nodata != 0 or stored.ndim == 2):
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
    if stored.dtype in (np.uint8, np.uint16) and not (logits or is_scaled) and stored.max() > 1:
        return values / (raster.white or np.iinfo(stored.dtype).max)
    return values


def _sums_to_one(values: np.ndarray, axis: int, logits: bool) -> bool:
    """Return whether the probabilities sum to 1 along this axis at most pixels."""
    sums = (np.exp(values.clip(max=1)) if logits else values).sum(axis)
    return bool(2 * (abs(sums - 1) < TOLERANCE).sum() > (~np.isnan(sums)).sum())


def _find_axis(
    raster: Raster, values: np.ndarray, logits: bool, size: tuple[int, ...] | None
) -> int:
    """Return the axis of the classes, 0 or 2.

    It is the one that the file names, or else that leaves the image's size, that sums to 1, or that
    has length 1.
    """
    axes = [0, 2]
    fitting = [a for a in axes if values.shape[:a] + values.shape[a + 1 :] == size]
    summing = [a for a in axes if _sums_to_one(values, a, logits)]
    single = [a for a in axes if values.shape[a] == 1]
    named = [a for a in axes if len(raster.axes) == 3 and raster.axes[a] in "CS"]
    for candidates in (named, fitting, summing, single):
        if len(candidates) == 1:
            return candidates[0]
    if len(summing) == 2:
        return axes[1]
    raise InputError(
        f"{raster.origin} has the shape {values.shape} and sums to 1 along neither its first axis "
        "nor its last, so which holds the classes is unclear: give --class-axis first or last. "
        "A volume of one foreground must be NIfTI, or a TIFF with a Z axis"
    )

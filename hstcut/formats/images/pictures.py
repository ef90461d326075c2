"""Bring images of any depth to the 8 bits that the models work in."""

import logging
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster

log = logging.getLogger("hstcut")
DEPTHS = (8, 10, 12, 14, 16)
OVERSHOOT = 0.75  # share of the range by which noisy floats may exceed it, and are then clipped
OUTLIERS = 0.5  # percent of the samples at either end that do not decide the range
FENCE = 0.25  # outliers within this share of the range beyond it still widen the range
SAMPLES = 1 << 18
ODD_SPAN = 3  # a frame with this many times the usual range does not widen its sequence's
LEAST_SHARE = 1 / 12  # a frame that uses less of a stretch than this gets a new stretch


class Stretch(NamedTuple):
    """The values that become 0 and 255."""

    black: float
    white: float


class Levels(NamedTuple):
    """The range and the spread of the samples of some images."""

    low: float
    high: float
    bulk: tuple[float, float, float]  # the 5th, 50th and 95th percentile
    nominal: int  # the white that their type and values suggest
    eight_bits: bool  # whether they are 8-bit data, widened


class Contrast:
    """The choice of one stretch for the views of an instance, which is kept over their sequence.

    `survey` yields some frames from all over the sequence. With `nominal`, or beside an 8-bit
    image, the stretch spans the smallest common bit depth that holds the samples. `known` lists the
    stretches that another Contrast has chosen.
    """

    def __init__(
        self,
        bits: int | None,
        survey: Callable[[], Iterable[Raster]],
        nominal: bool,
        known: Iterable[tuple[str, float, float]] = (),
    ) -> None:
        self._bits, self._survey, self._nominal = bits, survey, nominal
        self._used: dict[str, list[Stretch]] = {}
        for kind, black, white in known:
            self._used.setdefault(kind, []).append(Stretch(black, white))

    @property
    def known(self) -> list[tuple[str, float, float]]:
        """Return the stretches chosen so far as (kind of frame, black, white), for JSON."""
        used = self._used.items()
        return [
            (kind, float(black), float(white))
            for kind, stretches in used
            for black, white in stretches
        ]

    def stretch_for(self, rasters: list[Raster]) -> Stretch | None:
        """Return the stretch for the views of one instance, or None if all have 8 bits."""
        if not (deep := [raster for raster in rasters if raster.is_deep]):
            return None
        if self._bits:
            return _declared(deep, self._bits)
        if self._nominal or len(deep) < len(rasters):
            return Stretch(0, _nominal_white(deep, np.concatenate([_present(r) for r in deep])))
        current, kind = _levels(deep), _kind(deep[0])
        others = []
        if kind not in self._used:
            for surveyed, levels in self._surveyed.items():
                if surveyed != kind and surveyed not in self._used:
                    self._used[surveyed] = [_fitted(levels)]
            others = self._surveyed.get(kind, [])
            self._used[kind] = [_fitted([current, *others])]
        for needed in (current, *others):
            if not any(_serves(stretch, needed) for stretch in self._used[kind]):
                self._used[kind].append(_fitted([needed]))
        return next((s for s in self._used[kind] if _serves(s, current)), self._used[kind][-1])

    def keep(self, rasters: list[Raster], stretch: Stretch) -> None:
        """Reuse, for frames like these, a stretch that earlier frames were stored with."""
        for raster in (raster for raster in rasters if raster.is_deep):
            if stretch not in self._used.setdefault(_kind(raster), []):
                self._used[_kind(raster)].append(stretch)

    @cached_property
    def _surveyed(self) -> dict[str, list[Levels]]:
        by_kind: dict[str, list[Levels]] = {}
        for raster in (raster for raster in self._survey() if raster.is_deep):
            by_kind.setdefault(_kind(raster), []).append(_levels([raster]))
        return by_kind


def to_pictures(rasters: list[Raster], stretch: Stretch | None) -> list[np.ndarray]:
    """Convert rasters of one size to uint8 (y, x, channel), all grey if any of them is grey.

    A missing pixel takes the nearest value, so that it does not disturb the windows around it.
    """
    pictures = [_scaled(raster, stretch) for raster in rasters]
    for raster, picture in zip(rasters, pictures, strict=True):
        check_same_size(raster.origin, picture, rasters[0].origin, pictures[0])
    if any(picture.shape[2] == 1 for picture in pictures):
        return [to_grey(picture) for picture in pictures]
    return pictures


def to_grey(picture: np.ndarray) -> np.ndarray:
    if picture.shape[2] == 1:
        return picture
    return np.rint(picture @ np.array([[0.299], [0.587], [0.114]])).astype(np.uint8)


def check_same_size(name: str, values: np.ndarray, other_name: str, other: np.ndarray) -> None:
    if values.shape[:2] != other.shape[:2]:
        raise InputError(
            f"{name} is {values.shape[1]} x {values.shape[0]} pixels but {other_name} is "
            f"{other.shape[1]} x {other.shape[0]}: they must have the same size"
        )


def _kind(raster: Raster) -> str:
    """Return a key for the frames of one camera, which share their size and dtype."""
    return f"{raster.values.shape[:2]} {raster.values.dtype}"


def _present(raster: Raster) -> np.ndarray:
    """Return the samples of the pixels that are not missing, as a flat array."""
    planes, missing = raster.planes(), raster.missing()
    return (planes if missing is None else planes[~missing]).ravel()


def _declared(deep: list[Raster], bits: int) -> Stretch:
    """Return the stretch that --bits declares, refusing samples that do not fit it."""
    white = (1 << bits) - 1
    for raster in deep:
        values, slack = _present(raster), OVERSHOOT * white * (raster.values.dtype.kind == "f")
        if values.size and (values.min() < -slack or values.max() > white + slack):
            raise InputError(
                f"{raster.origin} has values from {values.min()} to {values.max()}, but --bits "
                f"{bits} makes {white} white: give its real depth, or leave --bits out"
            )
    return Stretch(0, white)


def _nominal_white(deep: list[Raster], values: np.ndarray) -> int:
    """Return the white of the smallest common bit depth that holds the brightest sample.

    The dtype does not tell, since cameras rarely fill 16 bits.
    """
    if declared := max(raster.white or 0 for raster in deep):
        return declared
    brightest = float(values.max(initial=0))
    if all(raster.values.dtype.kind == "f" for raster in deep):
        for white in (1, 255):
            if brightest <= white * (1 + OVERSHOOT):
                return white
    if brightest > 255 and not (values % 257).any():
        return 65535  # 8 bits, stretched
    return (1 << next(bits for bits in DEPTHS if brightest < 1 << bits or bits == DEPTHS[-1])) - 1


def _levels(deep: list[Raster]) -> Levels:
    samples = [_present(raster) for raster in deep]
    # An odd stride takes from every channel, and from every cell of a Bayer pattern.
    values = np.concatenate([v[:: 6 * (v.size // (6 * SAMPLES)) + 1] for v in samples]).astype(
        np.float64
    )
    if not values.size:
        return Levels(0, 255, (0, 0, 255), 255, True)
    # The least and the greatest value may be an undeclared fill, or saturation.
    inner = values[(values > values.min()) & (values < values.max())]
    inner = inner if inner.size > values.size // 10 and np.ptp(inner) else values
    low, *bulk, high = np.percentile(inner, [OUTLIERS, 5, 50, 95, 100 - OUTLIERS]).tolist()
    fence = FENCE * (high - low)
    near = values[(values >= low - fence) & (values <= high + fence)]
    white = _nominal_white(deep, near if near.size else values)
    steps = values * (255 / white)
    eight_bits = (
        0 <= steps.min() <= steps.max() < 255.01 and np.abs(steps - np.rint(steps)).max() < 1e-3
    )
    low, high = near.min(initial=low), near.max(initial=high)
    return Levels(low, high, (bulk[0], bulk[1], bulk[2]), white, bool(eight_bits))


def _fitted(frames: list[Levels]) -> Stretch:
    """Return the nominal range if the samples fill half of it, or else the samples' own range."""
    spans = sorted(frame.high - frame.low for frame in frames)
    usual = spans[len(spans) // 2 - (len(spans) > 2 and len(spans) % 2 == 0)]
    frames = [frame for frame in frames if frame.high - frame.low <= ODD_SPAN * usual or not usual]
    low, high = min(frame.low for frame in frames), max(frame.high for frame in frames)
    white = max(frame.nominal for frame in frames)
    if all(frame.eight_bits for frame in frames) or high == low:
        return Stretch(0, white)
    margin = white / 20  # that noise may add to floats
    inside = all(-margin <= frame.bulk[0] and frame.bulk[2] <= white + margin for frame in frames)
    if inside and min(high, white) - max(low, 0) >= white / 2:
        return Stretch(0, white)
    log.warning("Reading values from %.6g to %.6g as black to white; --bits overrides", low, high)
    return Stretch(float(low), float(high))


def _serves(stretch: Stretch, frame: Levels) -> bool:
    """Return whether a stretch leaves a frame neither nearly flat nor mostly clipped."""
    if frame.high == frame.low or (frame.eight_bits and stretch == (0, frame.nominal)):
        return True
    used = min(frame.high, stretch.white) - max(frame.low, stretch.black)
    inside = stretch.black <= frame.bulk[1] <= stretch.white
    return inside and used >= LEAST_SHARE * (stretch.white - stretch.black)


def _scaled(raster: Raster, stretch: Stretch | None) -> np.ndarray:
    values, missing = raster.planes(), raster.missing()
    if missing is not None and missing.all():
        return np.zeros(values.shape, np.uint8)
    if missing is not None:
        values = values[
            tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))
        ]
    black, white = (
        stretch
        if stretch and raster.is_deep
        else (0, raster.white or (1 if values.dtype == bool else 255))
    )
    if values.dtype == np.uint8 and white == 255:
        return values
    if (
        values.dtype.kind in "iu"
        and black == 0
        and white + 1 in [1 << bits for bits in range(8, 17)]
    ):
        # Dropping low bits undoes both usual ways to widen 8 bits: shifting and stretching.
        return (
            (values.astype(np.int64) >> (int(white).bit_length() - 8)).clip(0, 255).astype(np.uint8)
        )
    shifted = values - np.float64(black) if black else values
    with np.errstate(over="ignore"):
        return np.rint(shifted * np.float32(255 / (white - black))).clip(0, 255).astype(np.uint8)

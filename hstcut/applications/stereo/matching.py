"""The default model's matching cost, at any pixel and disparity.

It compares census codes of a 7 x 7 window and a wider, blurred ring, and adds a capped difference
of slopes. The right view has a second code, sheared as floors and roads are, and the better counts.
"""

from typing import NamedTuple

import numpy as np

from hstcut.applications.pyramid import Candidates, shrunk, shrunk_masks
from hstcut.applications.stereo import census
from hstcut.applications.stereo.census import WINDOW, count_bits
from hstcut.applications.stereo.models import StereoModel
from hstcut.solver.kernels.jit import Whole, bare_kernel, kernel, step

# Stores record the cost by its name, so other values here need another name.
PATTERN = np.vstack([WINDOW, census.ring(2, stride=3, plane=1)])
FINE_BLUR, WIDE_BLUR = 1, 2  # sixteenths that a pixel takes from each neighbour
ALWAYS, WIDE_TOLERANCE = 2, 7  # places this near always count, and the ring's need a closer colour
SHEAR, SHEAR_COST = 0.6, np.float32(1)
BITS, DOUBT = np.float32(48), np.float32(4)  # n differing bits of m cost BITS * n / (m + DOUBT)


class Pair(NamedTuple):
    """Two uint8 (y, x, channel) views, to be matched at `count` disparities from `first`."""

    left: np.ndarray
    right: np.ndarray
    missing: np.ndarray | None  # (view, y, x)
    first: int
    count: int  # type: ignore[assignment]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.left.shape[:2]

    @property
    def last(self) -> int:
        return self.first + self.count - 1

    def halved(self) -> "Pair":
        first, last = self.first // 2, self.last // 2
        views = shrunk(self.left), shrunk(self.right)
        return Pair(*views, shrunk_masks(self.missing), first, last - first + 1)

    def mirrored(self) -> "Pair":
        """In a mirror the right view is the left one, with the same disparities."""
        missing = None if self.missing is None else self.missing[::-1, :, ::-1]
        left, right = (np.ascontiguousarray(view[:, ::-1]) for view in (self.right, self.left))
        return self._replace(left=left, right=right, missing=missing)


class Features(NamedTuple):
    """(y, x) arrays. The right view's are mirrored, so that disparities run forwards in memory."""

    code: np.ndarray
    mask: np.ndarray  # 0 at a missing pixel
    slope: np.ndarray
    right_code: np.ndarray
    right_sheared: np.ndarray
    right_slope: np.ndarray  # NaN at a missing pixel
    cap: np.float32
    slope_cap: np.float32
    outside: np.float32


class Pixel(NamedTuple):
    code: np.uint64
    mask: np.uint64
    slope: np.float32
    scale: np.float32


def features_of(pair: Pair, model: StereoModel) -> Features:
    greys = [census.sum_of_three(image) for image in (pair.left, pair.right)]
    slopes = [census.slope(grey) * np.float32(model.gradient_weight) for grey in greys]
    left, right = map(_layers, greys)
    tolerances = np.where(PATTERN[:, 0], WIDE_TOLERANCE, model.tolerance)
    tolerances[np.abs(PATTERN).max(axis=1) <= ALWAYS] = 255
    mask = census.support(pair.left, PATTERN, tolerances)
    if pair.missing is not None:
        mask[pair.missing[0]], slopes[1][pair.missing[1]] = 0, np.nan
    other = [*(census.codes_of(right, PATTERN, shear) for shear in (0.0, SHEAR)), slopes[1]]
    code, sheared, slope = (values[:, ::-1].copy() for values in other)
    limits = np.array([model.cost_cap, model.gradient_weight * model.gradient_cap, model.outside])
    own = census.codes_of(left, PATTERN, 0.0)
    return Features(own, mask, slopes[0], code, sheared, slope, *limits.astype(np.float32))


def _layers(grey: np.ndarray) -> np.ndarray:
    """Census would lock on to noise that both views share, unless it is blurred."""
    fine = _blurred(census.padded(grey * np.int16(4)), FINE_BLUR)
    return np.stack([fine, _blurred(_blurred(fine, WIDE_BLUR), WIDE_BLUR)])


@kernel
def _blurred(plane: np.ndarray, side: Whole) -> np.ndarray:
    blurred, sums = plane.copy(), np.empty(plane.shape[1], np.int32)
    side, middle, centres, afters = np.int32(side), np.int32(16 - 2 * side), sums[1:], sums[2:]
    for y in range(1, len(plane) - 1):
        above, row, below, out = plane[y - 1], plane[y], plane[y + 1], blurred[y, 1:]
        for x in range(len(sums)):
            sums[x] = side * np.int32(above[x] + below[x]) + middle * row[x]
        for x in range(len(afters)):
            out[x] = np.int32(side * np.int32(sums[x] + afters[x]) + middle * centres[x] + 128) >> 8
    return blurred


def dense_costs(features: Features, first: int, count: int) -> np.ndarray:
    """float32 (y, x, label)."""
    _fill_dense(features, first, costs := np.empty((*features.code.shape, count), np.float32))
    return costs


def listed_costs(features: Features, first: int, candidates: Candidates) -> np.ndarray:
    """float32 (slot,)."""
    costs = np.empty(len(candidates.label), np.float32)
    _fill_listed(features, first, candidates.start, candidates.label, costs)
    return costs


def costs_at(features: Features, disparity: np.ndarray) -> np.ndarray:
    """float32 (y, x), at fractional disparities."""
    _fill_at(features, disparity, costs := np.empty_like(disparity))
    return costs


@step
def pixel_at(features: Features, y: int, x: int) -> Pixel:
    mask = features.mask[y, x]
    scale = BITS / (np.float32(count_bits(mask)) + DOUBT)
    return Pixel(features.code[y, x], mask, features.slope[y, x], scale)


@step
def _compared(
    features: Features, own: Pixel, code: np.uint64, sheared: np.uint64, slope: np.float32
) -> np.float32:
    bits = min(
        np.float32(count_bits((own.code ^ code) & own.mask)),
        np.float32(count_bits((own.code ^ sheared) & own.mask)) + SHEAR_COST,
    )
    cost = min(own.scale * bits, features.cap) + min(abs(own.slope - slope), features.slope_cap)
    return cost if slope == slope else features.outside


@step
def whole_cost(features: Features, own: Pixel, y: int, x: int, disparity: int) -> np.float32:
    width = features.code.shape[1]
    at = np.uint64(width - 1 - x + disparity)
    if not own.mask:
        return np.float32(0)
    if at >= np.uint64(width):
        return features.outside
    _, _, _, codes, sheared, slopes, _, _, _ = features
    return _compared(features, own, codes[y, at], sheared[y, at], slopes[y, at])


@step
def cost_between(features: Features, own: Pixel, y: int, x: int, disparity: float) -> np.float32:
    below = np.floor(disparity)
    low = whole_cost(features, own, y, x, np.int64(below))
    high = whole_cost(features, own, y, x, np.int64(below) + 1)
    return low + (disparity - below) * (high - low)


@bare_kernel
def _fill_dense(features: Features, first: int, costs: np.ndarray) -> None:
    height, width, count = costs.shape
    for y in range(height):
        for x in range(width):
            own, at = pixel_at(features, y, x), width - 1 - x + first
            begin, end = min(max(-at, 0), count), min(width - at, count)
            row, at = costs[y, x], max(at, 0)
            for k in range(count):
                row[k] = features.outside if own.mask else 0
            codes, sheared = features.right_code[y, at:], features.right_sheared[y, at:]
            slopes, out = features.right_slope[y, at:], row[begin:]
            for k in range(end - begin if own.mask else 0):
                out[k] = _compared(features, own, codes[k], sheared[k], slopes[k])


@bare_kernel
def _fill_listed(
    features: Features, first: int, start: np.ndarray, labels: np.ndarray, costs: np.ndarray
) -> None:
    height, width = features.code.shape
    for y in range(height):
        for x in range(width):
            own = pixel_at(features, y, x)
            for slot in range(np.uint64(start[y * width + x]), np.uint64(start[y * width + x + 1])):
                costs[slot] = whole_cost(features, own, y, x, first + labels[slot])


@bare_kernel
def _fill_at(features: Features, disparity: np.ndarray, costs: np.ndarray) -> None:
    for y in range(len(costs)):
        for x in range(costs.shape[1]):
            costs[y, x] = cost_between(features, pixel_at(features, y, x), y, x, disparity[y, x])

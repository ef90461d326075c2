"""The census cost: how many bits of two census codes differ, plus a capped difference of slopes.

A place of the window counts only if its colour in the left image is close to the pixel's.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from hstcut.applications.pyramid import Candidates
from hstcut.applications.stereo.costs import census_codes
from hstcut.applications.stereo.costs.census_codes import SQUARE, count_bits
from hstcut.applications.stereo.costs.cost import MatchingCost
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair
from hstcut.solver.kernels.jit import Whole, bare_kernel, kernel, step
from hstcut.solver.threads import Band, by_rows, side_by_side

FINE_BLUR, WIDE_BLUR = 1, 2  # sixteenths that a pixel takes from each neighbour
RING_TOLERANCE = 7  # the places of the wide ring need a closer colour than those of the square
SHEAR_COST = np.float32(1)  # in bits
BESIDE_ZERO = np.float32(0.85)  # in faint texture, 0 costs at least this share of -1 and 1
BITS = np.float32(48)  # what a code that differs everywhere costs, before the cap


class Window(NamedTuple):
    """The census window: the places that a pixel is compared with, and how they count."""

    pattern: np.ndarray  # (place, 3): the layer, y and x. Layer 1 is the more blurred
    blurred: bool  # without a blur, census locks on to noise that both views share
    always: int  # places this near the pixel count whatever their colour
    strict: bool  # whether a colour that differs by exactly the model's tolerance is too far
    doubt: float  # n differing bits among m places cost BITS * n / (m + doubt)
    # The right view's second code is sheared by this, as floors and roads are. The better counts.
    shear: float


PLAIN = Window(SQUARE, blurred=False, always=1, strict=True, doubt=0, shear=0.0)
WIDE = Window(
    np.vstack([SQUARE, census_codes.ring(2, stride=3, plane=1)]),
    blurred=True,
    always=2,
    strict=False,
    doubt=4,
    shear=0.6,
)


class Features(NamedTuple):
    """The (y, x) arrays and constants from which census costs are computed.

    The right view's arrays are mirrored, so that disparities run forwards in memory.
    """

    code: np.ndarray
    mask: np.ndarray  # 0 at a missing pixel
    slope: np.ndarray
    right_code: np.ndarray
    right_sheared: np.ndarray
    right_slope: np.ndarray  # NaN at a missing pixel
    least_at_zero: np.ndarray  # the least cost of the disparity 0
    cap: np.float32
    slope_cap: np.float32
    outside: np.float32
    doubt: np.float32


class Pixel(NamedTuple):
    code: np.uint64
    mask: np.uint64
    slope: np.float32
    scale: np.float32


class Census(MatchingCost):
    """The census matching cost. Kernels may take its `features` and call `cost_between`."""

    def __init__(self, pair: Pair, model: StereoModel, window: Window) -> None:
        super().__init__(pair)
        self.features = _features(pair, model, window)

    def dense(self) -> np.ndarray:
        costs = np.empty((*self.pair.shape, self.pair.count), np.float32)
        by_rows(_fill_dense, len(costs), self.features, self.pair.first, costs)
        return costs

    def listed(self, candidates: Candidates) -> np.ndarray:
        costs = np.empty(len(candidates.label), np.float32)
        (height, _), start, labels = candidates
        by_rows(_fill_listed, height, self.features, self.pair.first, start, labels, costs)
        return costs

    def at(self, disparity: np.ndarray, stride: int = 1) -> np.ndarray:
        """Return the costs of fractional disparities, given at every `stride`-th row and column."""
        _fill_at(self.features, disparity, stride, costs := np.empty_like(disparity))
        return costs


def _features(pair: Pair, model: StereoModel, window: Window) -> Features:
    greys = [census_codes.sum_of_three(image) for image in (pair.left, pair.right)]
    slopes = [census_codes.slope(grey) * np.float32(model.gradient_weight) for grey in greys]
    left, right = (_layers(grey, window) for grey in greys)
    tolerances = np.where(window.pattern[:, 0], RING_TOLERANCE, model.tolerance - window.strict)
    tolerances[np.abs(window.pattern).max(axis=1) <= window.always] = 255
    mask, code, right_code, right_sheared = side_by_side(
        lambda: census_codes.support(pair.left, window.pattern, tolerances),
        lambda: census_codes.codes_of(left, window.pattern, 0.0),
        lambda: _mirrored_codes(right, window, 0.0),
        lambda: _mirrored_codes(right, window, window.shear) if window.shear else np.empty(0),
    )
    if pair.missing is not None:
        mask[pair.missing[0]], slopes[1][pair.missing[1]] = 0, np.nan
    slope_cap = model.gradient_weight * model.gradient_cap
    features = Features(
        code,
        mask,
        slopes[0],
        right_code,
        right_sheared if window.shear else right_code,
        slopes[1][:, ::-1].copy(),
        np.zeros(pair.shape, np.float32),
        *np.array([model.cost_cap, slope_cap, model.outside, window.doubt], np.float32),
    )
    if model.shared_noise:
        features.least_at_zero[:] = _without_shared_noise(features, model)
    return features


def _without_shared_noise(features: Features, model: StereoModel) -> np.ndarray:
    """Return the least cost that the disparity 0 may have at each pixel.

    Noise that both views share, such as dithering, matches at the disparity 0 and no other. So
    where texture is faint, 0 may cost only a little less than -1 and 1.
    """
    _fill_beside_zero(features, beside := np.empty_like(features.slope))
    texture = uniform_filter(np.abs(features.slope), 7) / np.float32(model.gradient_weight)
    return beside * BESIDE_ZERO / (1 + (texture / np.float32(model.shared_noise)) ** 2)


def _mirrored_codes(layers: np.ndarray, window: Window, shear: float) -> np.ndarray:
    return census_codes.codes_of(layers, window.pattern, shear)[:, ::-1].copy()


def _layers(grey: np.ndarray, window: Window) -> np.ndarray:
    if not window.blurred:
        return census_codes.padded(grey)[None]
    fine = _blurred(census_codes.padded(grey * np.int16(4)), FINE_BLUR)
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


@step
def pixel_at(features: Features, y: int, x: int) -> Pixel:
    mask = features.mask[y, x]
    scale = BITS / (np.float32(count_bits(mask)) + features.doubt)
    return Pixel(features.code[y, x], mask, features.slope[y, x], scale)


@step
def _compared(
    features: Features, pixel: Pixel, code: np.uint64, sheared: np.uint64, slope: np.float32
) -> np.float32:
    bits = min(
        np.float32(count_bits((pixel.code ^ code) & pixel.mask)),
        np.float32(count_bits((pixel.code ^ sheared) & pixel.mask)) + SHEAR_COST,
    )
    cost = min(pixel.scale * bits, features.cap) + min(abs(pixel.slope - slope), features.slope_cap)
    return cost if slope == slope else features.outside


@step
def whole_cost(features: Features, pixel: Pixel, y: int, x: int, disparity: int) -> np.float32:
    """Return a pixel's cost at an integer disparity."""
    width = features.code.shape[1]
    at = np.uint64(width - 1 - x + disparity)
    if not pixel.mask:
        return np.float32(0)
    if at >= np.uint64(width):
        return features.outside
    codes, sheared, slopes = features.right_code, features.right_sheared, features.right_slope
    cost = _compared(features, pixel, codes[y, at], sheared[y, at], slopes[y, at])
    return cost if disparity else max(cost, features.least_at_zero[y, x])


@step
def cost_between(features: Features, pixel: Pixel, y: int, x: int, disparity: float) -> np.float32:
    """Return a pixel's cost at a fractional disparity, by linear interpolation."""
    below = np.floor(disparity)
    low = whole_cost(features, pixel, y, x, np.int64(below))
    high = whole_cost(features, pixel, y, x, np.int64(below) + 1)
    return low + (disparity - below) * (high - low)


@bare_kernel
def _fill_dense(features: Features, first: int, costs: np.ndarray, rows: Band) -> None:
    _, width, count = costs.shape
    for y in range(*rows):
        for x in range(width):
            pixel, at = pixel_at(features, y, x), width - 1 - x + first
            begin, end = min(max(-at, 0), count), min(width - at, count)
            row, at = costs[y, x], max(at, 0)
            for k in range(count):
                row[k] = features.outside if pixel.mask else 0
            codes, sheared = features.right_code[y, at:], features.right_sheared[y, at:]
            slopes, out = features.right_slope[y, at:], row[begin:]
            for k in range(end - begin if pixel.mask else 0):
                out[k] = _compared(features, pixel, codes[k], sheared[k], slopes[k])
            if 0 <= -first < count:
                row[-first] = max(row[-first], features.least_at_zero[y, x])


@bare_kernel
def _fill_listed(
    features: Features,
    first: int,
    start: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    rows: Band,
) -> None:
    width = features.code.shape[1]
    for y in range(*rows):
        for x in range(width):
            pixel = pixel_at(features, y, x)
            for slot in range(np.uint64(start[y * width + x]), np.uint64(start[y * width + x + 1])):
                costs[slot] = whole_cost(features, pixel, y, x, first + labels[slot])


@bare_kernel
def _fill_at(features: Features, disparity: np.ndarray, stride: int, costs: np.ndarray) -> None:
    for row in range(len(costs)):
        for column in range(costs.shape[1]):
            y, x, value = stride * row, stride * column, disparity[row, column]
            costs[row, column] = cost_between(features, pixel_at(features, y, x), y, x, value)


@bare_kernel
def _fill_beside_zero(features: Features, costs: np.ndarray) -> None:
    for y in range(len(costs)):
        for x in range(costs.shape[1]):
            pixel = pixel_at(features, y, x)
            below = whole_cost(features, pixel, y, x, -1)
            above = whole_cost(features, pixel, y, x, 1)
            is_seen = below != features.outside and above != features.outside
            costs[y, x] = (below + above) / 2 if is_seen else 0

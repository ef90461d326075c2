"""A prior as a hint: samples spread over their surfaces, and relative depth brought to scale.

A store's energy depends on these functions and constants, so they must not change. What is fitted
to the images is recorded with the results, and how it is fitted may change.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.spatial import KDTree

from hstcut.applications.stereo.hints import Hint
from hstcut.solver.kernels.jit import kernel

BUMPS = 5, 7  # down and across. They let the scale and shift of a relative prior drift
# A fit is its trust from 0 to 1, then a scale and a shift, and then those of each bump.
FIT_TERMS = 3 + 2 * math.prod(BUMPS)
WEIGHT = 9.0  # of a hint that is fully trusted. Leaving it then costs less than a bad match
ENOUGH = 0.2  # the total weight of samples at which a pixel trusts them fully
SPACINGS, FURTHEST = 2.0, 20  # a sample's reach in mean spacings, and its limit in pixels
DECAY, COLOUR = 4.0, 6.0  # its weight falls by e**DECAY over its reach, and e per COLOUR levels
ALIKE = 1.5  # pixels of disparity, within which samples are of one surface
STEEPEST = 1.5  # of such a surface, down the picture, in pixels of disparity for each row
NEIGHBOURS = 12
BLUR = 7  # the width of a depth edge in a dense prior


def hint_of(prior: np.ndarray, left: np.ndarray, fit: np.ndarray, is_relative: bool) -> Hint:
    """Turn a prior into a hint. `prior` is float32 (y, x), and NaN where it is unknown."""
    disparity = scaled(prior, fit[1:]) if is_relative else prior
    spacing = 1 / math.sqrt(max(np.isfinite(disparity).mean(), 1e-6))
    if spacing < 2:
        disparity, weight = _sharpened(disparity)
    else:
        reach = min(SPACINGS * spacing, FURTHEST)
        disparity, weight = _spread(_supported(disparity), left, reach)
    return Hint(
        *(np.ascontiguousarray(v, np.float32) for v in (disparity, WEIGHT * fit[0] * weight))
    )


def _sharpened(disparity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Snap each pixel of a blurred depth edge to the nearer side. Return its weight too."""
    is_known = np.isfinite(disparity)
    lows, highs = (np.where(is_known, disparity, np.float32(far)) for far in (1e6, -1e6))
    low, high = minimum_filter(lows, BLUR), maximum_filter(highs, BLUR)
    # Over a window that is twice as wide, a slope rises twice as far, and a step no further.
    wider = maximum_filter(high, BLUR) - minimum_filter(low, BLUR)
    is_step = is_known & (high - low > np.maximum(ALIKE, 0.7 * wider))
    side = (2 * lows - low - high) / np.maximum(high - low, ALIKE)
    sharp = np.where(is_step, np.where(side > 0, high, low), np.where(is_known, disparity, 0))
    return sharp, np.where(is_step, np.abs(side) ** 0.5, is_known)


def _supported(disparity: np.ndarray) -> np.ndarray:
    """Return the (sample, 5) row, column, disparity and two slopes of the inlier samples.

    A sample takes the plane through it that most of its neighbours lie on.
    """
    places = np.argwhere(np.isfinite(disparity))
    values = disparity[tuple(places.T)].astype(np.float64)
    samples = np.column_stack([places, values, np.zeros((len(places), 2))])
    if len(places) <= NEIGHBOURS:
        return samples
    return samples[_fit_slopes(samples, KDTree(places).query(places, NEIGHBOURS + 1)[1]) > 0]


@kernel
def _fit_slopes(samples: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Fill in each sample's slopes, and return how many neighbours lie on its plane."""
    support = np.zeros(len(samples), np.int64)
    for k in range(len(samples)):
        most, down, across = 0.0, 0.0, 0.0
        for slope in np.linspace(-STEEPEST / 3, STEEPEST, 13):
            score = -2 * abs(slope)
            for other in neighbours[k, 1:]:
                rise = samples[other, 2] - samples[k, 2]
                score += max(1 - abs(rise - slope * (samples[other, 0] - samples[k, 0])) / ALIKE, 0)
            if score > most:
                most, down = score, slope
        for _ in range(2):
            yy, xx, xy, yd, xd, support[k] = 30.0, 30.0, 0.0, 0.0, 0.0, 0
            for other in neighbours[k, 1:]:
                y, x = samples[other, 0] - samples[k, 0], samples[other, 1] - samples[k, 1]
                misfit = samples[other, 2] - samples[k, 2] - down * y - across * x
                if abs(misfit) < ALIKE:
                    yy, xx, xy = yy + y * y, xx + x * x, xy + x * y
                    yd, xd, support[k] = yd + y * misfit, xd + x * misfit, support[k] + 1
            down += (yd * xx - xd * xy) / (xx * yy - xy * xy)
            across += (xd * yy - yd * xy) / (xx * yy - xy * xy)
        samples[k, 3], samples[k, 4] = down, across
    return support


def standardised(prior: np.ndarray) -> np.ndarray:
    """Return a relative prior with its 2nd and 98th percentiles at 0 and 1."""
    known = prior[np.isfinite(prior)]
    low, high = np.percentile(known, [2, 98], method="lower") if known.size else (0, 1)
    return (prior - low) / (high - low or 1)


def scaled(prior: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the float32 disparity that a relative prior stands for, rounded to 1/16 pixel."""
    down, across = (bumps(n, count) for n, count in zip(prior.shape, BUMPS, strict=True))
    scale, shift = (
        base + np.einsum("yj,xj->yx", np.einsum("yi,ij->yj", down, drift), across)
        for base, drift in zip(terms[:2], terms[2:].reshape(2, *BUMPS), strict=True)
    )
    return (np.rint(16 * (scale * standardised(prior) + shift)) / 16).astype(np.float32)


def bumps(length: int, count: int) -> np.ndarray:
    """Return the (place, bump) heights of bell curves that are spread evenly over a length."""
    return np.exp(-((np.linspace(0, count - 1, length)[:, None] - np.arange(count)) ** 2) / 1.5)


@kernel
def _spread(samples: np.ndarray, image: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's mean of the samples that agree with its strongest, and its weight."""
    (height, width, channels), radius = image.shape, int(reach)
    best, most, total, agreeing, summed = np.zeros((5, height, width), np.float32)
    for turn in range(2 * len(samples)):
        sample = samples[turn % len(samples)]
        row, column = int(sample[0]), int(sample[1])
        for y in range(max(row - radius, 0), min(row + radius + 1, height)):
            for x in range(max(column - radius, 0), min(column + radius + 1, width)):
                unlike = 0.0
                for channel in range(channels):
                    unlike += abs(float(image[y, x, channel]) - float(image[row, column, channel]))
                away = DECAY * math.sqrt((y - row) ** 2 + (x - column) ** 2) / reach
                weight = math.exp(-away - unlike / (channels * COLOUR))
                value = sample[2] + sample[3] * (y - row) + sample[4] * (x - column)
                if turn < len(samples):
                    total[y, x] += weight
                    if weight > most[y, x]:
                        best[y, x], most[y, x] = value, weight
                elif abs(value - best[y, x]) < ALIKE:
                    agreeing[y, x] += weight
                    summed[y, x] += weight * value
    tiny = np.float32(1e-20)
    unanimity = (agreeing / (total + tiny)) ** 2
    return summed / (agreeing + tiny), np.minimum(agreeing / np.float32(ENOUGH), 1) * unanimity

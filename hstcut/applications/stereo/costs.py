"""Matching costs of the classic and the published models, as float32 (y, x, label).

Label k compares left[y, x] with right[y, x - first - k]. The right image is mirrored and padded
beforehand, so that the loop over labels reads memory forwards, with no branch, and vectorises.
"""

import numpy as np

from hstcut.applications.stereo import census
from hstcut.applications.stereo.census import WINDOW, count_bits
from hstcut.solver.kernels.jit import kernel

CENSUS_BITS = len(WINDOW)


def census_costs(
    left: np.ndarray,
    right: np.ndarray,
    first: int,
    labels: int,
    *,
    cap: float,
    tolerance: int,
    gradient_weight: float,
    gradient_cap: float,
) -> np.ndarray:
    """Hamming distance of 7 x 7 census codes up to `cap`, plus a capped difference of slopes.

    A neighbour counts only if it touches the pixel, or its colour in the left image differs from
    the pixel's by less than `tolerance`.
    """
    greys = [census.sum_of_three(image) for image in (left, right)]
    codes = [census.codes_of(census.padded(grey)[None], WINDOW, 0.0) for grey in greys]
    slopes = [census.slope(grey) * np.float32(gradient_weight) for grey in greys]
    tolerances = np.where(np.abs(WINDOW).max(axis=1) > 1, tolerance - 1, 255)
    costs = np.empty((*left.shape[:2], labels), np.float32)
    _compare_census(
        costs,
        (codes[0], slopes[0], census.support(left, WINDOW, tolerances)),
        (_mirrored(codes[1], first, labels), _mirrored(slopes[1], first, labels)),
        np.float32(cap),
        np.float32(gradient_weight * gradient_cap),
    )
    return costs


def colour_costs(
    left: np.ndarray,
    right: np.ndarray,
    first: int,
    labels: int,
    *,
    cap: float,
    power: int,
    half_pixel: bool,
) -> np.ndarray:
    """Differences to the `power`, summed over red, green and blue, up to `cap`.

    With `half_pixel` they are Birchfield and Tomasi's, which ignore where a pixel was sampled.
    """
    own, other = (_ranges(image, half_pixel) for image in (left, right))
    costs = np.zeros((*left.shape[:2], labels), np.float32)
    _compare_colours(costs, own, _mirrored(other, first, labels), power == 2, np.float32(cap))
    return costs


def fill_outside(costs: np.ndarray, first: int, cost: float) -> None:
    """Give `cost` to each label that leaves the right image, in place of the border's match."""
    _, width, labels = costs.shape
    for x in range(width):
        costs[:, x, : max(x - first - width + 1, 0)] = cost
        costs[:, x, max(x - first + 1, 0) : labels] = cost


def _mirrored(right: np.ndarray, first: int, labels: int) -> np.ndarray:
    """Along the last axis, entry width - 1 - x + k is the match of column x under label k."""
    width = right.shape[-1]
    columns = width - 1 - first - np.arange(width + labels - 1)
    return np.ascontiguousarray(right.take(columns.clip(0, width - 1), axis=-1))


def _ranges(image: np.ndarray, half_pixel: bool) -> np.ndarray:
    """float32 (y, channel, 3, x): each value, and the least and most within half a pixel."""
    values = image.transpose(0, 2, 1).astype(np.int16)
    padded = np.pad(values, ((0, 0), (0, 0), (1, 1)), "edge")
    halves = [(values + padded[..., at : at + image.shape[1]]) // 2 for at in (0, 2)]
    samples = [values, *halves] if half_pixel else [values]
    stacked = np.stack([values, np.min(samples, 0), np.max(samples, 0)], axis=2)
    return np.ascontiguousarray(stacked, np.float32)


@kernel
def _compare_colours(
    costs: np.ndarray, left: np.ndarray, right: np.ndarray, squared: bool, cap: np.float32
) -> None:
    height, width, labels = costs.shape
    channels = left.shape[1]
    copies = np.float32(3 // channels)  # grey stands for three equal channels
    for y in range(height):
        for x in range(width):
            out = costs[y, x]
            for channel in range(channels):
                value = left[y, channel, 0, x]
                low = left[y, channel, 1, x]
                high = left[y, channel, 2, x]
                values = right[y, channel, 0, width - 1 - x :]
                lows = right[y, channel, 1, width - 1 - x :]
                highs = right[y, channel, 2, width - 1 - x :]
                for k in range(labels):
                    forward = max(value - highs[k], lows[k] - value)
                    backward = max(values[k] - high, low - values[k])
                    gap = max(min(forward, backward), np.float32(0))
                    out[k] = min(out[k] + copies * (gap * gap if squared else gap), cap)


@kernel
def _compare_census(
    costs: np.ndarray,
    left: tuple[np.ndarray, np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray],
    cap: np.float32,
    slope_cap: np.float32,
) -> None:
    height, width, labels = costs.shape
    for y in range(height):
        for x in range(width):
            code, slope, mask = left[0][y, x], left[1][y, x], left[2][y, x]
            codes, slopes = right[0][y, width - 1 - x :], right[1][y, width - 1 - x :]
            scale = np.float32(CENSUS_BITS / count_bits(mask))
            out = costs[y, x]
            for k in range(labels):
                differing = scale * np.float32(count_bits((code ^ codes[k]) & mask))
                out[k] = np.minimum(differing, cap) + np.minimum(abs(slope - slopes[k]), slope_cap)

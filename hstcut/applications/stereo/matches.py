"""Points that both views show, to a fraction of a pixel. They tell whether rows line up."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter, uniform_filter

from hstcut.applications.contrast import brightness
from hstcut.applications.pyramid import shrunk
from hstcut.solver.kernels.jit import kernel, step

RADIUS, STEPS = 4, 5  # a tracked patch's radius, and the Lucas-Kanade iterations
FURTHEST = 3.0  # pixels that a tracked patch may move
MOST_PIXELS = 500_000  # of the copy in which corners are found
CORNERS, REACH = 2000, 10  # in each view, and the radius of the patch that describes one
LEAST_LIKENESS, RATIO = 0.75, 0.7  # a match's least correlation, and Lowe's ratio test
USUAL_WIDTH = 1280  # in wider frames, rows may be further off in proportion
FEWEST = 20  # matches, for anything to be concluded


class Matches(NamedTuple):
    left: np.ndarray  # (match, 2): x and y
    right: np.ndarray
    variance: np.ndarray  # (match,) of the right point's y

    @property
    def rise(self) -> np.ndarray:
        """Return how much lower each point lies in the right view, in pixels."""
        return self.right[:, 1] - self.left[:, 1]


def along_disparity(
    left: np.ndarray, right: np.ndarray, disparity: np.ndarray, scale: int, patches: int
) -> Matches:
    """Track about `patches` patches, starting from an integer disparity at 1 / `scale` size."""
    height, width = left.shape[:2]
    stride = max(RADIUS, round(math.sqrt(height * width / patches)))
    y, x = np.mgrid[:height:stride, :width:stride].reshape(2, -1)
    starts = np.column_stack([x, y, x - scale * disparity[y // scale, x // scale], y])
    return _tracked(brightness(left), brightness(right), starts)


def match_corners(left: np.ndarray, right: np.ndarray) -> Matches:
    """Match corners wherever they lie. The views are uint8 (y, x, channel)."""
    factor = math.ceil(math.sqrt(left.shape[0] * left.shape[1] / MOST_PIXELS))
    greys = [brightness(shrunk(view, factor)) for view in (left, right)]
    (left_corners, left_patches), (right_corners, right_patches) = map(_corners, greys)
    starts = np.empty((0, 4), np.int64)
    if min(len(left_corners), len(right_corners)) >= FEWEST:
        unlike = 1 - np.einsum("ak,bk->ab", left_patches, right_patches)
        best, (least, runner_up) = unlike.argmin(axis=1), np.partition(unlike, 1, axis=1).T[:2]
        is_clear = (least < 1 - LEAST_LIKENESS) & (least < RATIO * runner_up)
        is_clear &= unlike.argmin(axis=0)[best] == np.arange(len(best))
        starts = _coherent(np.column_stack([left_corners, right_corners[best]])[is_clear])
    first, second, variance = _tracked(greys[0], greys[1], starts)
    shift = (factor - 1) / 2
    return Matches(factor * first + shift, factor * second + shift, factor**2 * variance)


def _corners(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Shi and Tomasi's (corner, 2) corners, and the patch of each with a norm of 1."""
    smooth = gaussian_filter(grey, 1.0)
    down, across = (np.diff(smooth, axis=axis, append=0) for axis in (0, 1))
    xx, yy, xy = (uniform_filter(product, 5) for product in (across**2, down**2, across * down))
    strength = xx + yy - np.hypot(xx - yy, 2 * xy)
    is_peak = (strength == maximum_filter(strength, 7)) & (strength > 0.5)
    y, x = np.array(np.nonzero(is_peak[REACH:-REACH, REACH:-REACH])) + REACH
    strongest = np.argsort(-strength[y, x], kind="stable")[:CORNERS]
    y, x, steps = y[strongest], x[strongest], np.arange(-REACH, REACH + 1, 2)
    patches = smooth[y[:, None, None] + steps[:, None], x[:, None, None] + steps]
    patches = patches.reshape(len(y), len(steps) ** 2)
    patches -= patches.sum(axis=1, keepdims=True) / patches.shape[1]
    return np.column_stack([x, y]), patches / np.linalg.norm(patches, axis=1, keepdims=True)


def _coherent(pairs: np.ndarray) -> np.ndarray:
    """Keep the (pair, 4) matches that move like two others nearby, as false ones seldom do."""
    places, moves = pairs[:, :2], pairs[:, 2:] - pairs[:, :2]
    apart, differing = (np.abs(v[:, None] - v).max(axis=2, initial=0) for v in (places, moves))
    return pairs[((apart < 6 * REACH) & (differing <= 2 + apart / 10)).sum(axis=1) > 2]


def _tracked(left: np.ndarray, right: np.ndarray, starts: np.ndarray) -> Matches:
    rows = _track(left, right, np.ascontiguousarray(starts, np.int64))
    return Matches(rows[:, :2], rows[:, 2:4], rows[:, 4])


@kernel
def _track(left: np.ndarray, right: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Refine each (x, y, x, y) start by Lucas-Kanade, and drop those that do not converge.

    Each row of the result holds both points, and then the variance of the right one's y.
    """
    height, width = left.shape
    margin, side = RADIUS + int(FURTHEST) + 2, 2 * RADIUS + 1
    rows, count = np.empty((len(starts), 5)), 0
    patch, other = np.empty((3, side * side)), np.empty(side * side)
    for x, y, column, row in starts:
        if min(x, y, column, row, width - 1 - max(x, column), height - 1 - max(y, row)) < margin:
            continue
        for k in range(side * side):
            j, i = y + k // side - RADIUS, x + k % side - RADIUS
            patch[0, k] = left[j, i]
            patch[1, k] = (left[j, i + 1] - left[j, i - 1]) / 2
            patch[2, k] = (left[j + 1, i] - left[j - 1, i]) / 2
        for values in patch:
            values -= values.mean()
        energy, xx, yy = (
            _dot(patch[0], patch[0]),
            _dot(patch[1], patch[1]),
            _dot(patch[2], patch[2]),
        )
        xy, u, v, misfit = _dot(patch[1], patch[2]), 0.0, 0.0, np.inf
        determinant = xx * yy - xy * xy
        for _ in range(STEPS if determinant > side**4 / 16 else 0):
            _patch(right, row + v, column + u, other)
            other -= other.mean()
            gain = math.sqrt(energy / (_dot(other, other) + 1e-9))
            for k in range(side * side):
                other[k] = gain * other[k] - patch[0, k]
            along, down, misfit = _dot(other, patch[1]), _dot(other, patch[2]), _dot(other, other)
            u -= (yy * along - xy * down) / determinant
            v -= (xx * down - xy * along) / determinant
            if not max(abs(u), abs(v)) < FURTHEST:
                misfit = np.inf
                break
        if misfit < energy / 4:
            rows[count] = float(x), float(y), column + u, row + v, misfit / side * xx / determinant
            count += 1
    return rows[:count]


@step
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@step
def _patch(image: np.ndarray, y: float, x: float, out: np.ndarray) -> None:
    """Fill `out` with the patch around a fractional position, by bilinear interpolation."""
    down, across, side = y - int(y), x - int(x), 2 * RADIUS + 1
    for k in range(side * side):
        j, i = int(y) + k // side - RADIUS, int(x) + k % side - RADIUS
        upper = image[j, i] + across * (image[j, i + 1] - image[j, i])
        lower = image[j + 1, i] + across * (image[j + 1, i + 1] - image[j + 1, i])
        out[k] = upper + down * (lower - upper)

"""Planes that may explain parts of a disparity map, by RANSAC in windows of several sizes.

A plane (a, b, c) gives the disparity a x + b y + c.
"""

import math
from typing import NamedTuple

import numpy as np

from hstcut.solver.kernels.jit import kernel, step

USUAL_PIXELS = 400_000  # windows grow with a larger image
POINTS, FEWEST_POINTS, TRIES = 128, 12, 40
COLOUR = 15.0  # grey levels from a window's centre, at which a point is half as likely to be drawn
NEAR = np.float32(0.5)  # pixels of disparity, within which a plane explains a point
LEAST_SHARE = 0.3  # of its window's points that a plane must explain
KNOWN = 0.95  # a plane is left out if an earlier one explains this share of its inlier count
STEEPEST_ACROSS, STEEPEST_DOWN = 0.7, 2.0
STIFFNESS = 30.0  # pulls the slopes of a fit toward 0


class Points(NamedTuple):
    """The points drawn from a window, with x and y relative to its centre."""

    x: np.ndarray
    y: np.ndarray
    disparity: np.ndarray


def more_planes(
    planes: np.ndarray,
    most: int,
    disparity: np.ndarray,
    trust: np.ndarray,
    image: np.ndarray,
    seed: int,
    sides: tuple[int, ...],
) -> np.ndarray:
    """Return float32 (plane, 3): `planes` and new ones up to `most`, from windows of `sides`.

    `trust` (y, x) is how likely each pixel is to be drawn, from 0 to 1.
    """
    scale, rng = max(1.0, math.sqrt(disparity.size / USUAL_PIXELS)), np.random.default_rng(seed)
    windows = []
    for side in sides:
        counts = [max(1, round(2 * length / (scale * side))) for length in disparity.shape]
        cells = rng.permutation(np.indices(counts).reshape(2, -1).T)
        centres = (cells + rng.random(cells.shape)) / counts * disparity.shape
        windows.append(np.column_stack([centres, np.full(len(cells), 1.5 * scale * side)]))
    extended = np.zeros((most, 3), np.float32)
    extended[: len(planes)] = planes
    places = np.concatenate(windows).astype(np.int64)
    return extended[: _search(extended, len(planes), places, disparity, trust, image, rng)]


@kernel
def _search(
    planes: np.ndarray,
    count: int,
    windows: np.ndarray,
    disparity: np.ndarray,
    trust: np.ndarray,
    image: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Add each window's plane to the first `count` planes if it is new, and return the count."""
    samples = np.empty((3, POINTS), np.float32)
    for y, x, side in windows:
        if count == len(planes):
            break
        drawn = _draw(samples, y, x, side, disparity, trust, image, rng)
        if drawn < FEWEST_POINTS:
            continue
        points = Points(samples[0, :drawn], samples[1, :drawn], samples[2, :drawn])
        a, b, c = _ransac(points, rng)
        for _ in range(3):
            a, b, c = _refitted(points, a, b, c)
        explained = _explained(points, a, b, c)
        is_new = explained >= LEAST_SHARE * drawn
        for k in range(count if is_new else 0):
            across, down, at_origin = planes[k]
            if (
                _explained(points, across, down, at_origin + across * x + down * y)
                >= KNOWN * explained
            ):
                is_new = False
                break
        if is_new:
            planes[count] = a, b, c - a * x - b * y
            count += 1
    return count


@step
def _draw(
    samples: np.ndarray,
    y: int,
    x: int,
    side: int,
    disparity: np.ndarray,
    trust: np.ndarray,
    image: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Draw trusted points that are coloured like the window's centre, and return how many."""
    (height, width, channels), drawn = image.shape, 0
    top, start = max(y - side // 2, 0), max(x - side // 2, 0)
    rows, columns = min(y + side // 2, height) - top, min(x + side // 2, width) - start
    for _ in range(6 * POINTS):
        row = top + int(rng.random() * rows)
        column = start + int(rng.random() * columns)
        unlike = 0.0
        for channel in range(channels):
            unlike += abs(float(image[row, column, channel]) - float(image[y, x, channel]))
        if rng.random() * (1 + (unlike / (channels * COLOUR)) ** 2) < trust[row, column]:
            samples[0, drawn], samples[1, drawn] = column - x, row - y
            samples[2, drawn] = disparity[row, column]
            drawn += 1
            if drawn == POINTS:
                break
    return drawn


@step
def _ransac(points: Points, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return the plane with the most inliers, among TRIES planes through three random points."""
    (x, y, disparity), count = points, len(points.x)
    best, most = (0.0, 0.0, np.float64(disparity[0])), 0
    for _ in range(TRIES):
        i, j, k = int(rng.random() * count), int(rng.random() * count), int(rng.random() * count)
        area = (x[j] - x[i]) * (y[k] - y[i]) - (x[k] - x[i]) * (y[j] - y[i])
        rise, other = disparity[j] - disparity[i], disparity[k] - disparity[i]
        a = np.float64(rise * (y[k] - y[i]) - other * (y[j] - y[i])) / area
        b = np.float64(other * (x[j] - x[i]) - rise * (x[k] - x[i])) / area
        if abs(area) >= 8 and abs(a) <= STEEPEST_ACROSS and abs(b) <= STEEPEST_DOWN:
            c = disparity[i] - a * x[i] - b * y[i]
            explained = _explained(points, a, b, c)
            if explained > most:
                best, most = (a, b, c), explained
    return best


@step
def _explained(points: Points, a: float, b: float, c: float) -> int:
    """Count the inliers of a plane."""
    across, down, level, count = np.float32(a), np.float32(b), np.float32(c), 0
    for k in range(len(points.x)):
        count += abs(across * points.x[k] + down * points.y[k] + level - points.disparity[k]) < NEAR
    return count


@step
def _refitted(points: Points, a: float, b: float, c: float) -> tuple[float, float, float]:
    """Return the plane after one step of least squares with Tukey's weights."""
    total = sx = sy = sd = xx = xy = yy = xd = yd = 0.0
    for k in range(len(points.x)):
        x, y, d = points.x[k], points.y[k], points.disparity[k]
        w = max(1 - ((a * x + b * y + c - d) / (1.5 * NEAR)) ** 2, 0.0) ** 2
        total, sx, sy, sd = total + w, sx + w * x, sy + w * y, sd + w * d
        xx, xy, yy = xx + w * x * x, xy + w * x * y, yy + w * y * y
        xd, yd = xd + w * x * d, yd + w * y * d
    if total < 1:
        return a, b, c
    xx, yy = xx + STIFFNESS - sx * sx / total, yy + STIFFNESS - sy * sy / total
    xy, xd, yd = xy - sx * sy / total, xd - sx * sd / total, yd - sy * sd / total
    a, b = (xd * yy - yd * xy) / (xx * yy - xy * xy), (yd * xx - xd * xy) / (xx * yy - xy * xy)
    return a, b, (sd - a * sx - b * sy) / total

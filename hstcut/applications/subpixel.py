"""Refine whole-pixel displacements to fractions, by Lucas and Kanade's least squares.

Each pixel's match, linearised at its own label, says something about the true displacement.
A pixel pools that over the neighbours on its own surface: those whose labels are within one.
"""

import numpy as np
from scipy.ndimage import correlate1d, uniform_filter

from hstcut.applications.contrast import brightness
from hstcut.solver.jit import kernel

RADIUS = 4
WINDOW = 5  # side of the area whose mean and contrast are evened out, against changes of exposure
CONTRAST = 10.0  # that every area is brought to, in grey levels
NOISE = 2.0  # unless its own is below this
MISFIT = 3.0  # residual, in grey levels, at which a pixel's say is halved
PRIOR = 1.0  # pull of the neighbours' own labels, in squared grey levels per squared pixel
REACH = 0.5  # furthest that the result may lie from the label


def refine(first: np.ndarray, second: np.ndarray, moves: np.ndarray, vertical: bool) -> np.ndarray:
    """float32 (y, x, 2) near the integer `moves`, which take `first` to `second`, x first."""
    planes = []
    for image in (first, second):
        grey = brightness(image)
        grey -= uniform_filter(grey, WINDOW, mode="nearest")
        grey *= CONTRAST / np.sqrt(uniform_filter(grey**2, WINDOW, mode="nearest") + NOISE**2)
        across, down = (correlate1d(grey, [-0.5, 0, 0.5], axis, mode="nearest") for axis in (1, 0))
        planes.append(np.stack([grey, across, down * np.float32(vertical)], axis=2))
    moves = np.ascontiguousarray(moves, np.int32)
    return _pool(_normal_equations(planes[0], planes[1], moves), moves)


@kernel
def _normal_equations(first: np.ndarray, second: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """(y, x, 5): a symmetric 2 x 2 matrix as xx, xy, yy, and its right-hand side."""
    height, width, _ = first.shape
    terms = np.empty((height, width, 5), np.float32)
    for y in range(height):
        for x in range(width):
            u, v = moves[y, x, 0], moves[y, x, 1]
            gx = gy = residual = 0.0
            if 0 <= x + u < width and 0 <= y + v < height:
                residual = second[y + v, x + u, 0] - first[y, x, 0]
                gx = (second[y + v, x + u, 1] + first[y, x, 1]) / 2
                gy = (second[y + v, x + u, 2] + first[y, x, 2]) / 2
            trust = 1 / (1 + (residual**2 + (gx**2 + gy**2) / 4) / MISFIT**2)
            target = gx * u + gy * v - residual
            terms[y, x, 0] = trust * gx * gx + PRIOR
            terms[y, x, 1] = trust * gx * gy
            terms[y, x, 2] = trust * gy * gy + PRIOR
            terms[y, x, 3] = trust * gx * target + PRIOR * u
            terms[y, x, 4] = trust * gy * target + PRIOR * v
    return terms


@kernel
def _pool(terms: np.ndarray, moves: np.ndarray) -> np.ndarray:
    height, width, _ = terms.shape
    refined = np.empty((height, width, 2), np.float32)
    for y in range(height):
        for x in range(width):
            u, v = moves[y, x, 0], moves[y, x, 1]
            xx = xy = yy = bx = by = 0.0
            for row in range(max(y - RADIUS, 0), min(y + RADIUS + 1, height)):
                for column in range(max(x - RADIUS, 0), min(x + RADIUS + 1, width)):
                    if abs(moves[row, column, 0] - u) <= 1 and abs(moves[row, column, 1] - v) <= 1:
                        xx += terms[row, column, 0]
                        xy += terms[row, column, 1]
                        yy += terms[row, column, 2]
                        bx += terms[row, column, 3]
                        by += terms[row, column, 4]
            determinant = xx * yy - xy * xy
            refined[y, x, 0] = min(max((yy * bx - xy * by) / determinant, u - REACH), u + REACH)
            refined[y, x, 1] = min(max((xx * by - xy * bx) / determinant, v - REACH), v + REACH)
    return refined

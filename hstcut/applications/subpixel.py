"""Refine whole-pixel displacements to fractions, by Lucas and Kanade's least squares.

Each pixel's match, linearised at its label, gives one equation for the true displacement. A pixel
pools the equations of the neighbours on its surface: those whose labels are within one of its own.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from hstcut.applications.contrast import brightness
from hstcut.solver.kernels.jit import kernel

RADIUS = 4
WINDOW = 5  # side of the window whose mean and contrast are normalised, against exposure changes
CONTRAST = 10.0  # the contrast that every window is normalised to, in grey levels
NOISE = 2.0  # contrast below this is taken for noise, and is not amplified in full
MISFIT = 3.0  # residual, in grey levels, at which a pixel's weight is halved
PRIOR = 1.0  # pull of the neighbours' own labels, in squared grey levels per squared pixel
REACH = 0.5  # furthest that the result may lie from the label


def refine(first: np.ndarray, second: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return float32 displacements within half a pixel of the integer (axis, y, x) `moves`.

    They lead from `first` to `second`: along x, and along y if there are two axes.
    """
    moves = np.ascontiguousarray(moves, np.int32)
    here, there = (_planes(image, len(moves)) for image in (first, second))
    return _pool(_normal_equations(here, there, moves), moves)


def _planes(image: np.ndarray, axes: int) -> np.ndarray:
    """Return the locally normalised brightness, stacked with its slope along each axis."""
    grey = brightness(image)
    grey -= uniform_filter(grey, WINDOW, mode="nearest")
    grey *= CONTRAST / np.sqrt(uniform_filter(grey**2, WINDOW, mode="nearest") + NOISE**2)
    around = np.pad(grey, 1, "edge")
    ends = (around[1:-1, 2:], around[1:-1, :-2]), (around[2:, 1:-1], around[:-2, 1:-1])
    return np.stack([grey, *((after - before) / 2 for after, before in ends[:axes])])


@kernel
def _normal_equations(first: np.ndarray, second: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return the (term, y, x) entries of each pixel's normal equations.

    They are xx and its right-hand side. With two axes, yy, its right-hand side and xy follow.
    """
    axes, height, width = moves.shape
    terms = np.empty((3 * axes - 1, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            u, v = moves[0, y, x], moves[1, y, x] if axes > 1 else 0
            gx = gy = residual = 0.0
            if 0 <= x + u < width and 0 <= y + v < height:
                residual = second[0, y + v, x + u] - first[0, y, x]
                gx = (second[1, y + v, x + u] + first[1, y, x]) / 2
                gy = (second[2, y + v, x + u] + first[2, y, x]) / 2 if axes > 1 else 0.0
            trust = 1 / (1 + (residual**2 + (gx**2 + gy**2) / 4) / MISFIT**2)
            target = gx * u + gy * v - residual
            terms[0, y, x] = trust * gx * gx + PRIOR
            terms[1, y, x] = trust * gx * target + PRIOR * u
            if axes > 1:
                terms[2, y, x] = trust * gy * gy + PRIOR
                terms[3, y, x] = trust * gy * target + PRIOR * v
                terms[4, y, x] = trust * gx * gy
    return terms


@kernel
def _pool(terms: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Sum each pixel's normal equations over its surface within RADIUS, and solve them."""
    axes, height, width = moves.shape
    refined, sums = np.empty(moves.shape, np.float32), np.empty((5, width))
    for y in range(height):
        sums[:] = 0
        for row in range(max(y - RADIUS, 0), min(y + RADIUS + 1, height)):
            for shift in range(-min(RADIUS, width), min(RADIUS, width) + 1):
                here, there = max(-shift, 0), max(shift, 0)
                u, other_u = moves[0, y, here:], moves[0, row, there:]
                v, other_v = moves[-1, y, here:], moves[-1, row, there:]
                for term in range(len(terms)):
                    total, values = sums[term, here:], terms[term, row, there:]
                    for x in range(width - abs(shift)):
                        # The casts keep the vectors at 32 bits.
                        near = np.uint32(other_u[x] - u[x] + 1) <= np.uint32(2)
                        near &= np.uint32(other_v[x] - v[x] + 1) <= np.uint32(2)
                        total[x] += values[x] * np.float32(near)
        for x in range(width):
            xx, bx, yy, by, xy = sums[0, x], sums[1, x], sums[2, x], sums[3, x], sums[4, x]
            solution = (bx / xx, 0.0)
            if axes > 1:
                determinant = xx * yy - xy * xy
                solution = (yy * bx - xy * by) / determinant, (xx * by - xy * bx) / determinant
            for axis in range(axes):
                whole = moves[axis, y, x]
                refined[axis, y, x] = min(max(solution[axis], whole - REACH), whole + REACH)
    return refined

"""Rectified pairs are seldom exact: measure how far the right view's rows are off, and undo it.

The offset is a quadratic surface over the right view. Its terms are those of 1, x, y, x², xy and
y², with x and y running from -1 to 1.
"""

import numpy as np

from hstcut.applications.stereo.fitting import robust_fit
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.matches import along_disparity
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.scene import Scene
from hstcut.solver.kernels.jit import kernel

TERMS = 6
PATCHES = 1500
FEWEST = 60  # patches that must agree with the fitted offset
AGREEING, AGREEMENT = 0.4, 0.35  # the share of tracked patches that must, and within these pixels
NEGLIGIBLE = 0.06  # mean offset in pixels, below which resampling would only blur
FLOOR = 0.08  # least standard error of a patch, in pixels
LOOK_AGAIN = 0.75  # mean offset in pixels, beyond which the solve at half size was misled


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    scene.row_offset = np.zeros(TERMS)
    if scene.pair.can_halve:
        half = StereoLevel(scene.pair, scene.model).halved()
        coarse = half.beliefs()
        scene.row_offset = row_offset(scene.pair, coarse.best.astype(np.int32) + half.pair.first)
        scene.pair = aligned(scene.pair, scene.row_offset)
        scene.coarse = coarse if _mean_offset(scene.row_offset) <= LOOK_AGAIN else None


def row_offset(pair: Pair, disparity: np.ndarray) -> np.ndarray:
    """Fit the (term,) row offset, starting from a rough disparity at half size.

    The terms are 0 unless many patches agree on an offset that is not negligible.
    """
    matches = along_disparity(pair.left, pair.right, disparity, 2, PATCHES)
    y, x, offset, variance = matches.left[:, 1], matches.right[:, 0], matches.rise, matches.variance
    if len(y) < FEWEST:
        return np.zeros(TERMS)
    basis = quadratic(y / pair.shape[0], x / pair.shape[1])
    weights, scales = 1 / (variance + FLOOR**2), (1.0, 0.5, 0.25, 0.15, 0.15)
    terms, misfit = robust_fit(basis, offset, weights, scales, 1 / AGREEMENT**2)
    fitted = offset - misfit
    agreeing = (np.abs(misfit) < AGREEMENT).sum()
    believed = agreeing >= max(FEWEST, AGREEING * len(y)) and np.abs(fitted).mean() > NEGLIGIBLE
    return terms.round(3) * believed


def _mean_offset(terms: np.ndarray) -> float:
    """Return the mean absolute row offset over the view, in pixels."""
    return float(np.abs(quadratic(*np.indices((9, 9)).reshape(2, -1) / 8) @ terms).mean())


def aligned(pair: Pair, terms: np.ndarray) -> Pair:
    """Return the pair with its right view resampled to undo the row offset `terms`."""
    if not terms.any():
        return pair
    return pair._replace(right=_resampled(np.ascontiguousarray(pair.right), terms))


def quadratic(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return the (point, term) basis at places from 0 to 1."""
    y, x = 2 * down - 1, 2 * across - 1
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)


@kernel
def _resampled(image: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Shift each pixel vertically by the row offset, with Catmull-Rom interpolation."""
    (height, width, channels), moved = image.shape, np.empty_like(image)
    for y in range(height):
        v = 2 * y / height - 1
        for x in range(width):
            u = 2 * x / width - 1
            place = y + terms[0] + u * (terms[1] + u * terms[3] + v * terms[4])
            place = min(max(place + v * (terms[2] + v * terms[5]), 0.0), height - 1.0)
            row, t = int(place), place - int(place)
            for channel in range(channels):
                a = np.float64(image[max(row - 1, 0), x, channel])
                b = np.float64(image[row, x, channel])
                c = np.float64(image[min(row + 1, height - 1), x, channel])
                d = np.float64(image[min(row + 2, height - 1), x, channel])
                bend = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
                moved[y, x, channel] = min(max(b + t / 2 * (c - a + t * bend) + 0.5, 0), 255)
    return moved

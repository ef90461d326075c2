"""Rectified pairs are seldom exact: measure how far the right view's rows are off, and undo it.

The offset is a quadratic surface over the right view. Its terms are those of 1, x, y, x², xy and
y², with x and y running from -1 to 1.
"""

import math

import numpy as np

from hstcut.applications.contrast import brightness
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.scene import Scene
from hstcut.solver.kernels.jit import kernel, step

TERMS = 6
PATCHES, RADIUS, STEPS = 2500, 4, 5
FURTHEST = 3.0  # pixels that a patch may move
FEWEST = 60  # patches that must agree, and as a share of those that were tracked:
AGREEING, AGREEMENT = 0.4, 0.35  # pixels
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
    """(term,), from a rough disparity at half size. Zero unless many patches agree on more."""
    stride = max(RADIUS, round(math.sqrt(math.prod(pair.shape) / PATCHES)))
    y, x, offset, variance = _track(
        brightness(pair.left), brightness(pair.right), disparity, stride
    ).T
    if len(y) < FEWEST:
        return np.zeros(TERMS)
    basis = _basis(y / pair.shape[0], x / pair.shape[1])
    weights, misfit = 1 / (variance + FLOOR**2), offset - np.median(offset)
    for scale in (1.0, 0.5, 0.25, 0.15, 0.15):
        weighted = basis.T * (weights / (1 + (misfit / scale) ** 2) ** 2)
        normal = np.einsum("ip,pj->ij", weighted, basis) + np.eye(TERMS) / AGREEMENT**2
        terms = np.linalg.solve(normal, np.einsum("ip,p->i", weighted, offset))
        misfit = offset - (fitted := np.einsum("pi,i->p", basis, terms))
    agreeing = (np.abs(misfit) < AGREEMENT).sum()
    believed = agreeing >= max(FEWEST, AGREEING * len(y)) and np.abs(fitted).mean() > NEGLIGIBLE
    return terms.round(3) * believed


def _mean_offset(terms: np.ndarray) -> float:
    """In pixels, over the view."""
    return float(np.abs(_basis(*np.indices((9, 9)).reshape(2, -1) / 8) @ terms).mean())


def aligned(pair: Pair, terms: np.ndarray) -> Pair:
    if not terms.any():
        return pair
    return pair._replace(right=_resampled(np.ascontiguousarray(pair.right), terms))


def _basis(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    y, x = 2 * down - 1, 2 * across - 1
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)


@kernel
def _track(left: np.ndarray, right: np.ndarray, disparity: np.ndarray, stride: int) -> np.ndarray:
    """By Lucas and Kanade: the place in the right view, the offset and its variance, by patch."""
    height, width = left.shape
    margin, side = RADIUS + int(FURTHEST) + 2, 2 * RADIUS + 1
    found, count = np.empty(((height // stride + 1) * (width // stride + 1), 4)), 0
    own, other = np.empty((3, side * side)), np.empty(side * side)
    for y in range(margin, height - margin, stride):
        for x in range(margin, width - margin, stride):
            match = x - 2 * disparity[y // 2, x // 2]
            if not margin <= match < width - margin:
                continue
            for k in range(side * side):
                j, i = y + k // side - RADIUS, x + k % side - RADIUS
                own[0, k] = left[j, i]
                own[1, k] = (left[j, i + 1] - left[j, i - 1]) / 2
                own[2, k] = (left[j + 1, i] - left[j - 1, i]) / 2
            for row in own:
                row -= row.mean()
            energy, xx, yy = _dot(own[0], own[0]), _dot(own[1], own[1]), _dot(own[2], own[2])
            xy, u, v, misfit = _dot(own[1], own[2]), 0.0, 0.0, np.inf
            determinant = xx * yy - xy * xy
            for _ in range(STEPS if determinant > side**4 / 16 else 0):
                _patch(right, y + v, match + u, other)
                other -= other.mean()
                gain = math.sqrt(energy / (_dot(other, other) + 1e-9))
                for k in range(side * side):
                    other[k] = gain * other[k] - own[0, k]
                along, down, misfit = _dot(other, own[1]), _dot(other, own[2]), _dot(other, other)
                u -= (yy * along - xy * down) / determinant
                v -= (xx * down - xy * along) / determinant
                if not max(abs(u), abs(v)) < FURTHEST:
                    misfit = np.inf
                    break
            if misfit < energy / 4:
                found[count] = float(y), float(match), v, misfit / side * xx / determinant
                count += 1
    return found[:count]


@step
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@step
def _patch(image: np.ndarray, y: float, x: float, out: np.ndarray) -> None:
    down, across, side = y - int(y), x - int(x), 2 * RADIUS + 1
    for k in range(side * side):
        j, i = int(y) + k // side - RADIUS, int(x) + k % side - RADIUS
        upper = image[j, i] + across * (image[j, i + 1] - image[j, i])
        lower = image[j + 1, i] + across * (image[j + 1, i + 1] - image[j + 1, i])
        out[k] = upper + down * (lower - upper)


@kernel
def _resampled(image: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """By Catmull and Rom's cubic, down each column."""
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

"""Slanted surfaces: a Potts MRF in which each pixel takes a plane, or keeps its own disparity.

Steps of whole disparities favour surfaces that face the camera, and a plane crosses a blank wall or
a hidden strip at no cost. The MRF is solved over blocks with every plane, a few times over with
new planes in place of unused ones. Its pixels then choose among the planes of the blocks nearby.
"""

from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.ndimage import uniform_filter

from hstcut.applications import pyramid
from hstcut.applications.contrast import contrast_weights
from hstcut.applications.stereo.costs.census import Census, Features, Pixel, cost_between, pixel_at
from hstcut.applications.stereo.hints import NO_HINT, Hint, hint_cost
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.planes import more_planes
from hstcut.applications.stereo.stages.scene import Scene
from hstcut.solver.energy import distances, metric
from hstcut.solver.energy.problem import Problem
from hstcut.solver.kernels.jit import bare_kernel, step
from hstcut.solver.threads import Band, by_rows

BLOCK, SAMPLED = 8, 4  # a block's side, and the spacing of the pixels sampled for its costs
MOST_PLANES, MOST_KEPT = 127, 80
WEIGHT, EDGE_SCALE, FLOOR = 38.0, 7.0, 0.055
TEXTURE, DOUBTED = 1.5, 0.15  # of the points that planes are fitted to: see `_trust`

# The costs of a disparity, in the units of the matching cost. Pairs are for a pixel that passed
# the left-right check, and for one that failed.
MATCH = np.float32(1.0), np.float32(0.15)
PULL, PULL_REACH = (np.float32(0.2), np.float32(0.5)), np.float32(1.5)  # toward its own value
UNSEEN = np.float32(17)  # in place of a match that is hidden, or off the image
HIDING, DEPTH_STEP = np.float32(2), np.float32(2)  # for hiding what the right view does see
TOO_FAR = np.float32(60)
KEEP, KEEP_ROUGH, KEEP_FAILED = 0.4, 2.0, 2.0  # for keeping its own value
# A plane may leave the range of disparities if it matches this well at so many pixels out there.
PROOF_COST, PROOF_SHARE, PROOF_PIXELS = 13.0, 0.3, 100


class Effort(NamedTuple):
    windows: tuple[int, ...]  # the sides of those in which planes are looked for
    rounds: int  # over blocks
    block_iterations: int
    reach: int  # in blocks, of the planes that a pixel chooses among
    iterations: int  # over pixels; with none, a pixel takes its block's plane


QUICK = Effort(windows=(256, 128, 64), rounds=1, block_iterations=3, reach=0, iterations=0)
THOROUGH = Effort(windows=(256, 128, 64, 32), rounds=2, block_iterations=4, reach=2, iterations=4)


class Evidence(NamedTuple):
    """The (y, x) pictures of a `Scene`, in a form that kernels take."""

    disparity: np.ndarray  # float32, filled from the background where the check failed
    failed: np.ndarray  # the left-right check
    right: np.ndarray  # float32: the right view's disparity; NaN where it failed the check
    hint: Hint  # from a prior and from neighbouring frames; empty without any


# The last two are each pixel's cost of keeping its own value, and the least disparity.
Terms: TypeAlias = tuple[Features, Evidence, np.ndarray, np.float32]


def applies(scene: Scene) -> bool:
    return scene.model.has_surfaces


def run(scene: Scene) -> None:
    pair, features, effort = scene.pair, scene.census.features, QUICK if scene.quick else THOROUGH
    hints = [hint for hint in (pair.hint, scene.hint) if hint] or [NO_HINT]
    evidence = Evidence(scene.disparity, scene.failed, scene.right, reduce(Hint.joined, hints))
    keeping = _cost_of_keeping(evidence)
    terms = features, evidence, keeping, np.float32(pair.first - 0.5)
    planes, coarse = _over_blocks(pair, terms, effort)
    if effort.iterations:
        chosen = _over_pixels(pair, terms, planes, coarse, effort)
    else:
        chosen = pyramid.enlarged(coarse.best, pair.shape, BLOCK)
    _evaluate(planes, chosen, disparity := evidence.disparity.copy())
    if not effort.iterations:
        _keep_better(*terms, disparity)
    scene.unfitted = scene.disparity
    scene.disparity = _within_range(scene.census, chosen, disparity)


def _over_pixels(
    pair: Pair, terms: Terms, planes: np.ndarray, coarse: pyramid.Beliefs, effort: Effort
) -> np.ndarray:
    """Return each pixel's plane, chosen among those of the blocks nearby."""
    keep = len(planes)  # the label with which a pixel keeps its own value
    children = np.column_stack([np.arange(keep + 1), np.full(keep + 1, keep)])
    candidates = pyramid.finer_candidates(
        coarse, children, pair.shape, factor=BLOCK, reach=effort.reach
    )
    costs = np.empty(len(candidates.label), np.float32)
    by_rows(_fill_pixels, pair.shape[0], *terms, planes, candidates.start, candidates.label, costs)
    weights = contrast_weights(pair.left, WEIGHT, EDGE_SCALE, FLOOR)
    problem = candidates.problem(costs, metric.checked(distances.potts(keep + 1)), weights)
    del weights
    return pyramid.rough_labels(problem, effort.iterations)


def _cost_of_keeping(evidence: Evidence) -> np.ndarray:
    cost = np.float32(KEEP) + np.float32(KEEP_FAILED) * evidence.failed
    cost[1:] += KEEP_ROUGH * np.minimum(np.abs(np.diff(evidence.disparity, axis=0)), 3)
    cost[:, 1:] += KEEP_ROUGH * np.minimum(np.abs(np.diff(evidence.disparity, axis=1)), 3)
    return cost


def _trust(features: Features, failed: np.ndarray) -> np.ndarray:
    """Return how likely RANSAC is to draw each pixel, by its texture and left-right check."""
    texture = uniform_filter(np.abs(features.slope), 3)
    return (texture + 0.075) / (texture + TEXTURE) * np.where(failed, np.float32(DOUBTED), 1)


def _over_blocks(pair: Pair, terms: Terms, effort: Effort) -> tuple[np.ndarray, pyramid.Beliefs]:
    """Find planes and solve the MRF over blocks. Return the planes and the blocks' beliefs."""
    (features, evidence, *_), small = terms, pyramid.shrunk(pair.left, BLOCK)
    trust, used_planes = _trust(features, evidence.failed), np.empty((0, 3), np.float32)
    weights = contrast_weights(small, WEIGHT, 1.5 * EDGE_SCALE, FLOOR)
    for seed in range(effort.rounds):
        planes = more_planes(
            used_planes, MOST_PLANES, evidence.disparity, trust, pair.left, seed, effort.windows
        )
        costs = np.zeros((*small.shape[:2], len(planes) + 1), np.float32)
        by_rows(_fill_blocks, len(costs), *terms, planes, costs)
        problem = Problem.grid(costs, distances.potts(len(planes) + 1), weights, copy=False)
        coarse = pyramid.beliefs(problem, effort.block_iterations, WEIGHT)
        uses = np.bincount(coarse.best.ravel(), minlength=len(planes))[: len(planes)]
        used_planes = planes[np.argsort(-uses, kind="stable")[: min(MOST_KEPT, (uses > 1).sum())]]
    return planes, coarse


def _within_range(census: Census, chosen: np.ndarray, disparity: np.ndarray) -> np.ndarray:
    """Clip disparities to the range, but let a plane that matches well exceed the last one."""
    pair = census.pair
    clipped = disparity.clip(pair.first, pair.last)
    beyond = (disparity > pair.last + 1) & (disparity <= np.arange(pair.shape[1]))
    if beyond.sum() < PROOF_PIXELS:
        return clipped
    matched = census.at(disparity)[beyond] < PROOF_COST
    tried, good = (np.bincount(chosen[beyond], w, MOST_PLANES + 1) for w in (None, matched))
    proved = good >= np.maximum(PROOF_SHARE * tried, PROOF_PIXELS)
    return np.where(proved[chosen] & (disparity > pair.last), disparity, clipped)


@step
def _cost(
    features: Features,
    evidence: Evidence,
    least: np.float32,
    pixel: Pixel,
    y: int,
    x: int,
    value: float,
) -> np.float32:
    """Return the cost of the disparity `value` at a pixel."""
    failed = np.uint8(evidence.failed[y, x])
    cost = PULL[failed] * min(abs(value - evidence.disparity[y, x]), PULL_REACH)
    if evidence.disparity[y, x] > x:  # it was filled in along its row, which knows no slant
        cost = np.float32(0)
    if len(evidence.hint.weight):
        cost += hint_cost(evidence.hint, y, x, value)
    column = np.float32(x) - value + np.float32(0.5)
    if value < least:
        return TOO_FAR
    if not 0.5 < column < evidence.right.shape[1] - 0.5:
        return cost + MATCH[failed] * UNSEEN
    match = cost_between(features, pixel, y, x, value)
    if failed:
        ahead = value - evidence.right[y, np.uint64(column)]
        cost += HIDING if ahead > DEPTH_STEP else np.float32(0)
        match = min(match, UNSEEN) if ahead < -DEPTH_STEP else match
    return cost + MATCH[failed] * match


@step
def _value(planes: np.ndarray, plane: int, y: int, x: int) -> np.float32:
    return planes[plane, 0] * np.float32(x) + planes[plane, 1] * np.float32(y) + planes[plane, 2]


@bare_kernel
def _fill_blocks(
    features: Features,
    evidence: Evidence,
    keeping: np.ndarray,
    least: np.float32,
    planes: np.ndarray,
    costs: np.ndarray,
    rows: Band,
) -> None:
    share = np.float32(SAMPLED**2 / BLOCK)  # a block's edge stands for BLOCK edges of pixels
    for y in range(rows[0] * BLOCK, min(rows[1] * BLOCK, len(keeping)), SAMPLED):
        for x in range(y // SAMPLED % 2 * SAMPLED // 2, keeping.shape[1], SAMPLED):
            pixel, out = pixel_at(features, y, x), costs[y // BLOCK, x // BLOCK]
            for k in range(len(planes) + 1):
                value = _value(planes, k, y, x) if k < len(planes) else evidence.disparity[y, x]
                out[k] += share * _cost(features, evidence, least, pixel, y, x, value)
            out[len(planes)] += share * keeping[y, x]


@bare_kernel
def _fill_pixels(
    features: Features,
    evidence: Evidence,
    keeping: np.ndarray,
    least: np.float32,
    planes: np.ndarray,
    start: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    rows: Band,
) -> None:
    width = keeping.shape[1]
    for y in range(*rows):
        for x in range(width):
            pixel = pixel_at(features, y, x)
            for slot in range(np.uint64(start[y * width + x]), np.uint64(start[y * width + x + 1])):
                k = labels[slot]
                value = _value(planes, k, y, x) if k < len(planes) else evidence.disparity[y, x]
                costs[slot] = _cost(features, evidence, least, pixel, y, x, value)
                costs[slot] += keeping[y, x] if k == len(planes) else np.float32(0)


@bare_kernel
def _keep_better(
    features: Features,
    evidence: Evidence,
    keeping: np.ndarray,
    least: np.float32,
    disparity: np.ndarray,
) -> None:
    """Restore a checked pixel's own disparity if its block's plane is far off and costs more."""
    for y in range(len(disparity)):
        for x in range(disparity.shape[1]):
            value = evidence.disparity[y, x]
            if not evidence.failed[y, x] and abs(disparity[y, x] - value) > PULL_REACH:
                pixel = pixel_at(features, y, x)
                cost = _cost(features, evidence, least, pixel, y, x, value) + keeping[y, x] / 4
                if cost < _cost(features, evidence, least, pixel, y, x, disparity[y, x]):
                    disparity[y, x] = value


@bare_kernel
def _evaluate(planes: np.ndarray, chosen: np.ndarray, disparity: np.ndarray) -> None:
    for y in range(len(chosen)):
        for x in range(chosen.shape[1]):
            if chosen[y, x] < len(planes):
                disparity[y, x] = _value(planes, chosen[y, x], y, x)

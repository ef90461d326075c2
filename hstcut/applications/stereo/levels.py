"""The default model's MRF at each size of a pair, with candidates from the size below."""

import math

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.pyramid import Beliefs, Candidates
from hstcut.applications.stereo.matching import Pair, dense_costs, features_of, listed_costs
from hstcut.applications.stereo.models import StereoModel
from hstcut.solver.energy import metric
from hstcut.solver.energy.problem import Problem

ITERATIONS, ROUGH_ITERATIONS = 3, 2  # of the messages; the second for a glance at every label
MARGIN = 0.8  # of the weight: a label whose belief is this near the best is handed on
MOST_DENSE = 12e6  # costs of a level that takes every label
LEAST_SIDE, FEWEST_LABELS = 32, 5  # of a pair that is worth halving


def can_halve(pair: Pair) -> bool:
    return min(pair.shape) >= LEAST_SIDE and pair.count >= FEWEST_LABELS


def coarse_beliefs(half: Pair, model: StereoModel) -> Beliefs:
    return pyramid.beliefs(_guide(half, model), ITERATIONS, MARGIN * model.weight)


def candidates_from(coarse: Beliefs, pair: Pair) -> Candidates:
    """Each disparity at half size stands for its double, and for the two beside that."""
    doubled = 2 * np.arange(pair.first // 2, pair.last // 2 + 1) - pair.first
    children = (doubled[:, None] + [0, -1, 1]).clip(0, pair.count - 1)
    return pyramid.finer(coarse, children, pair.shape)


def rough_disparity(pair: Pair, model: StereoModel, narrow: bool = False) -> np.ndarray:
    """int32 (y, x). With `narrow`, even a pair that is small enough for every label has fewer."""
    labels = pyramid.rough_labels(
        _guide(pair, model, narrow), ITERATIONS if narrow else ROUGH_ITERATIONS
    )
    return labels.astype(np.int32) + pair.first


def _guide(pair: Pair, model: StereoModel, narrow: bool = False) -> Problem:
    distance, weights = metric.checked(model.distance(pair.count)), model.edge_weights(pair.left)
    if can_halve(pair) and (narrow or math.prod(pair.shape) * pair.count > MOST_DENSE):
        candidates = candidates_from(coarse_beliefs(pair.halved(), model), pair)
        costs = listed_costs(features_of(pair, model), pair.first, candidates)
        return candidates.problem(costs, distance, weights)
    costs = dense_costs(features_of(pair, model), pair.first, pair.count)
    return Problem.grid(costs, distance, weights, copy=False)

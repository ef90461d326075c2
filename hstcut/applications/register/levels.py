"""The registration MRF at each size of a pair, with candidates from the size below."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.missing import discount
from hstcut.applications.pyramid import Candidates
from hstcut.applications.register.costs import dense_sift, listed_costs, matching_costs
from hstcut.applications.register.models import RegisterModel
from hstcut.solver.energy import distances, metric
from hstcut.solver.energy.problem import Problem

ITERATIONS, MARGIN = 4, 1.0  # of a solve that only guides another; the margin is in weights
MOST_CANDIDATES = 32
MOST_DENSE, MOST_DENSE_RADIUS = 4e6, 12  # costs and radius of a level that takes every label
LEAST_SIDE = 16
BLIND = 0.6  # of the cap: the cost of a match with a missing pixel


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    missing: np.ndarray | None  # (image, y, x)
    radius: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.first.shape[:2]

    @property
    def moves(self) -> np.ndarray:
        return np.asarray(distances.displacements(self.radius), np.int64)

    def halved(self) -> "Pair":
        images = pyramid.shrunk(self.first), pyramid.shrunk(self.second)
        return Pair(*images, pyramid.shrunk_masks(self.missing), -(-self.radius // 2))


def dense_problem(pair: Pair, model: RegisterModel) -> Problem:
    here, there = (dense_sift(image, model.cell) for image in pair[:2])
    unary = matching_costs(here, there, pair.moves, float(model.cost_cap))
    if pair.missing is not None:
        discount(unary, pair.missing, pair.moves)
    distance = replace(model, coarse_to_fine=False).distance(pair.radius)
    return Problem.grid(unary, distance, model.edge_weights(pair.first), copy=False)


def listed_problem(pair: Pair, model: RegisterModel, candidates: Candidates) -> Problem:
    here, there = (dense_sift(image, model.cell) for image in pair[:2])
    missing = np.zeros((2, *pair.shape), bool) if pair.missing is None else pair.missing
    cap = float(model.cost_cap)
    costs = listed_costs(here, there, pair.moves, cap, candidates, missing.copy(), BLIND * cap)
    del here, there
    distance = metric.checked(model.distance(pair.radius))
    return candidates.problem(costs, distance, model.edge_weights(pair.first))


def candidates_for(pair: Pair, model: RegisterModel) -> Candidates:
    """Each displacement at half size stands for its double, and for the eight around that."""
    half = pair.halved()
    small = min(half.shape) < LEAST_SIDE or half.first[..., 0].size * len(half.moves) <= MOST_DENSE
    if half.radius <= MOST_DENSE_RADIUS and (small or half.radius <= 2):
        problem = dense_problem(half, model)
    else:
        problem = listed_problem(half, model, candidates_for(half, model))
    coarse = pyramid.beliefs(problem, ITERATIONS, MARGIN * model.weight)
    beside = pyramid.nearest_first(1)[:, ::-1]
    places = (2 * half.moves[:, None] + beside).clip(-pair.radius, pair.radius) + pair.radius
    children = places @ [1, 2 * pair.radius + 1]
    return pyramid.finer(coarse, children, pair.shape, reach=2, most=MOST_CANDIDATES)

"""The registration MRF at one size of a pair."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.coarse_to_fine import Level
from hstcut.applications.missing import discount
from hstcut.applications.pyramid import Candidates
from hstcut.applications.register.costs import dense_sift, listed_costs, matching_costs
from hstcut.applications.register.models import RegisterModel
from hstcut.solver.energy import distances, metric
from hstcut.solver.energy.problem import Problem

MOST_DENSE, MOST_DENSE_RADIUS = 4e6, 12  # costs and radius of a level that takes every label
LEAST_SIDE, LEAST_RADIUS = 16, 3  # of a level that is worth halving
MISSING_COST = 0.6  # as a share of the cap: the cost of a match with a missing pixel


@dataclass(frozen=True)
class RegisterLevel(Level):
    first: np.ndarray
    second: np.ndarray
    missing: np.ndarray | None  # (image, y, x)
    radius: int
    model: RegisterModel
    iterations, reach, most_candidates = 4, 2, 32

    @property
    def shape(self) -> tuple[int, ...]:
        return self.first.shape[:2]

    @property
    def moves(self) -> np.ndarray:
        return np.asarray(distances.displacements(self.radius), np.int64)

    @property
    def margin(self) -> float:
        return self.model.weight

    @property
    def takes_every_label(self) -> bool:
        fits = min(self.shape) < LEAST_SIDE or math.prod(self.shape) * len(self.moves) <= MOST_DENSE
        return self.radius < LEAST_RADIUS or (fits and self.radius <= MOST_DENSE_RADIUS)

    def halved(self) -> Self:
        first, second = pyramid.shrunk(self.first), pyramid.shrunk(self.second)
        missing = pyramid.shrunk_masks(self.missing)
        return type(self)(first, second, missing, -(-self.radius // 2), self.model)

    def children(self) -> np.ndarray:
        """Map each displacement at half size to its double and the eight around that."""
        doubled = 2 * np.asarray(distances.displacements(-(-self.radius // 2)), np.int64)
        moves = doubled[:, None] + pyramid.nearest_first(1)[:, ::-1]
        return (moves.clip(-self.radius, self.radius) + self.radius) @ [1, 2 * self.radius + 1]

    def dense_problem(self) -> Problem:
        unary = matching_costs(*self._descriptors(), self.moves, float(self.model.cost_cap))
        if self.missing is not None:
            discount(unary, self.missing, self.moves)
        distance = replace(self.model, coarse_to_fine=False).distance(self.radius)
        return Problem.grid(unary, distance, self.model.edge_weights(self.first), copy=False)

    def listed_problem(self, candidates: Candidates) -> Problem:
        missing = np.zeros((2, *self.shape), bool) if self.missing is None else self.missing.copy()
        cap = float(self.model.cost_cap)
        costs = listed_costs(
            *self._descriptors(), self.moves, cap, candidates, missing, MISSING_COST * cap
        )
        distance = metric.checked(self.model.distance(self.radius))
        return candidates.problem(costs, distance, self.model.edge_weights(self.first))

    def _descriptors(self) -> tuple[np.ndarray, np.ndarray]:
        return dense_sift(self.first, self.model.cell), dense_sift(self.second, self.model.cell)

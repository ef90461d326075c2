"""The stereo MRF at one size of a pair."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.coarse_to_fine import Level
from hstcut.applications.pyramid import Candidates
from hstcut.applications.stereo.costs.named import matching_cost
from hstcut.applications.stereo.inputs.projection import Projection, upright
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair
from hstcut.solver.energy import metric
from hstcut.solver.energy.problem import Problem

ROUGH_ITERATIONS = 2  # of TRW-S, for a rough disparity
MARGIN = 1.6  # in units of the model's weight
MOST_DENSE, ROUGH_DENSE = 12e6, 2e6  # the most costs in a level that takes every label


@dataclass(frozen=True)
class StereoLevel(Level):
    """The stereo MRF at one size. `projection` turns the problems of a turned pair upright."""

    pair: Pair
    model: StereoModel
    projection: Projection | None = None
    most_dense: float = MOST_DENSE
    iterations = 3

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pair.shape

    @property
    def margin(self) -> float:
        return MARGIN * self.model.weight

    @property
    def takes_every_label(self) -> bool:
        return not self.pair.can_halve or math.prod(self.shape) * self.pair.count <= self.most_dense

    def halved(self) -> Self:
        return replace(self, pair=self.pair.halved(), projection=None)

    def children(self) -> np.ndarray:
        """Map each disparity at half size to its double and the two beside that."""
        pair = self.pair
        doubled = 2 * np.arange(pair.first // 2, pair.last // 2 + 1) - pair.first
        return (doubled[:, None] + [0, -1, 1]).clip(0, pair.count - 1)

    def suggested(self) -> np.ndarray | None:
        if not (hint := self.pair.hint):
            return None
        labels = np.rint(hint.disparity[::2, ::2]).astype(np.int64) - self.pair.first
        return np.where((hint.weight[::2, ::2] > 0) & (labels < self.pair.count), labels, -1)

    def dense_problem(self) -> Problem:
        costs = matching_cost(self.pair, self.model).dense()
        if self.pair.hint:
            self.pair.hint.add_to(costs, self.pair.first)
        costs = upright(costs, self.projection)
        distance = self.model.distance(self.pair.count)
        return Problem.grid(costs, distance, self._weights(), copy=False)

    def listed_problem(self, candidates: Candidates) -> Problem:
        costs, projection = matching_cost(self.pair, self.model).listed(candidates), self.projection
        if self.pair.hint:
            self.pair.hint.add_to(costs, self.pair.first, candidates)
        if projection and (projection.vertical or projection.backward):
            pixels = np.arange(math.prod(self.shape)).reshape(self.shape)
            candidates, slots = candidates.rearranged(upright(pixels, projection))
            costs = costs[slots]
        distance = metric.checked(self.model.distance(self.pair.count))
        return candidates.problem(costs, distance, self._weights())

    def rough_disparity(self) -> np.ndarray:
        """Return a rough int32 (y, x) disparity, over every label if the level is small enough."""
        return self._disparity(self.guide())

    def narrowed_disparity(self) -> np.ndarray:
        """Return a rough int32 (y, x) disparity over candidates, which is the quicker way."""
        if not self.pair.can_halve:
            return self.rough_disparity()
        candidates = replace(self, most_dense=ROUGH_DENSE).candidates()
        return self._disparity(self.listed_problem(candidates))

    def _disparity(self, problem: Problem) -> np.ndarray:
        return pyramid.rough_labels(problem, ROUGH_ITERATIONS).astype(np.int32) + self.pair.first

    def _weights(self) -> tuple[np.ndarray, ...]:
        return self.model.edge_weights(upright(self.pair.left, self.projection))

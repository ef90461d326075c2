"""Passing messages until the bound is good enough: for TRW-S and BP, and to open a region."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hstcut.solver.cuts.moves import Limits, engine_for, whole
from hstcut.solver.energy.model import energy, mean_paid_edge
from hstcut.solver.energy.problem import Problem, floor_of, model_of
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.presets import STANDSTILL
from hstcut.solver.settings import Settings

# Gaps, as shares of the energy. Below the first, only the allowance for float32 rounding may be
# left, and a float64 sweep is worth its time. Below the second, the labeling counts as optimal.
NEAR_PROOF, PROOF = 2e-5, 1e-6
# Momentum rises toward the first figure, and its ceiling shrinks each time that the bound falls.
MOST_MOMENTUM, LEAST_MOMENTUM, BRAKE = 0.9, 0.3, 0.9
# Where the relaxation is loose, beliefs say little: the margin is this many gaps per variable.
DOUBT = 10.0


@dataclass
class Search:
    """The best labeling and bound of one problem so far."""

    problem: Problem
    settings: Settings
    labels: np.ndarray
    energy: float
    bound: float = math.nan
    sharpened: tuple[float, int] = (math.inf, 0)  # the energy and sweeps at the last float64 sweep

    def offer(self, labels: np.ndarray) -> None:
        if (reached := energy(model_of(self.problem), labels)) <= self.energy:
            self.labels, self.energy = labels, reached

    @cached_property
    def offset(self) -> float:
        return float(floor_of(self.problem).sum())

    @property
    def size(self) -> float:
        """The energy above each variable's least cost, which no constant shift can change."""
        return self.energy - self.offset

    @cached_property
    def integral(self) -> bool:
        """Whether every energy is a whole number, so that a bound may be rounded up."""
        parts = [self.problem.distance, self.problem.weights, floor_of(self.problem)]
        parts += np.array_split(self.problem.unary, 1 + self.problem.unary.size // 2**18)
        return abs(self.energy) < 2**40 and all((np.floor(part) == part).all() for part in parts)

    def within(self, share: float) -> bool:
        return self.energy - self.bound <= share * self.size < math.inf

    def finished(self, passing: MessagePassing) -> bool:
        """Whether the labeling is proved optimal, or as near as the caller asked."""
        self.bound = passing.bound
        if not self._enough() and self.within(NEAR_PROOF):
            reached, sweeps = self.sharpened
            if self.energy < reached or passing.sweeps >= 2 * sweeps:
                self.sharpened = self.energy, passing.sweeps
                passing.sharpen()
                self.bound = passing.bound
        return self._enough()

    def _enough(self) -> bool:
        if 0 < self.energy - self.bound < 0.99 and self.integral:
            self.bound = self.energy
        return self.settings.gap_reached(self.energy, self.bound) or self.within(PROOF)


def pass_plain_messages(search: Search, limits: Limits) -> None:
    """TRW-S or BP as published: the best of each iteration's labeling."""
    problem, settings = search.problem, search.settings
    passing = MessagePassing(
        model_of(problem), floor_of(problem), reweighted=settings.method != "bp"
    )
    for _ in range(settings.message_iterations):
        passing.sweep()
        search.offer(passing.decode())
        if search.finished(passing) or limits.late():
            return


def find_candidates(search: Search, limits: Limits) -> np.ndarray | None:
    """TRW-S with momentum, each labeling fused with the best so far.

    Returns the (node, block) bits of the labels left open, or None if nothing is left to do.
    """
    problem, settings = search.problem, search.settings
    passing = MessagePassing(model_of(problem), floor_of(problem))
    engine = engine_for(model_of(problem), settings.engine)

    def take(labels: np.ndarray) -> bool:
        if search.energy < math.inf:
            engine.fuse(labels, whole(search.labels))
        search.offer(labels)
        return search.finished(passing)

    ceiling, due = MOST_MOMENTUM, 2
    gaps: dict[int, float] = {}
    for iteration in range(1, settings.message_iterations + 1):
        before = passing.latest_bound
        passing.momentum = min(ceiling, 1 - 1.5 / (iteration + 4) ** 0.75)
        passing.sweep()
        if iteration == settings.message_iterations or limits.late():
            break
        if iteration < due:
            passing.sweep()
        else:
            if take(passing.decode()):
                return None
            due += max(2, iteration // 32)
            gaps[iteration] = search.energy - search.bound
            if settings.gap is None and _worth_no_more(search, gaps, iteration):
                break
        if passing.latest_bound < before:
            ceiling = max(LEAST_MOMENTUM, BRAKE * passing.momentum)
    passing.momentum = None
    labels, candidates = passing.decode_with_candidates(_margin(search))
    return None if take(labels) else candidates


def _margin(search: Search) -> float:
    """How far above the best a belief may be, for its label to stay open."""
    if search.energy == math.inf:
        return 0.0
    edge = mean_paid_edge(model_of(search.problem), search.labels)
    gap = (search.energy - search.bound) / len(search.labels)
    return max(search.settings.effort.margin * edge, DOUBT * gap)


def _worth_no_more(search: Search, gaps: dict[int, float], iteration: int) -> bool:
    """Whether the preset's gap is reached, or the gaps by iteration have stopped falling."""
    effort, problem = search.settings.effort, search.problem
    cheap = iteration * len(problem.weights) * len(problem.distance) < effort.cheap_work
    earlier = [gap for when, gap in gaps.items() if 2 * when <= iteration]
    fall = earlier[-1] - gaps[iteration] if earlier else math.inf
    stalled = fall < (STANDSTILL if cheap else effort.stall) * search.size
    return stalled or (not cheap and search.within(effort.gap))

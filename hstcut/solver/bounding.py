"""Passing messages until the bound is good enough: for TRW-S and BP, and to open a region."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hstcut.solver.model import energy
from hstcut.solver.moves import Limits, engine_for, whole
from hstcut.solver.presets import Effort
from hstcut.solver.problem import Problem
from hstcut.solver.result import relative_gap
from hstcut.solver.settings import Settings
from hstcut.solver.trws import MessagePassing

# A gap below this share of the energy is the bound's own allowance for rounding.
PROOF = 2e-6
# Decoding costs about a sweep, so it is done each time the sweeps have grown by this factor.
GROWTH = 1.25
# Or at least this often, where a late labeling may be worse than an early one.
LONGEST_WAIT = 20


@dataclass
class Search:
    """The best labeling and bound of one problem so far."""

    problem: Problem
    settings: Settings
    labels: np.ndarray
    energy: float
    bound: float = math.nan

    def offer(self, labels: np.ndarray) -> None:
        if (reached := energy(self.problem._model, labels)) < self.energy:
            self.labels, self.energy = labels, reached

    @cached_property
    def offset(self) -> float:
        return float(self.problem._floor.sum())

    @cached_property
    def integral(self) -> bool:
        """Whether every energy is a whole number, so that a bound may be rounded up."""
        parts = [self.problem.distance, self.problem.weights, self.problem._floor]
        parts += np.array_split(self.problem.unary, 1 + self.problem.unary.size // 2**18)
        return abs(self.energy) < 2**50 and all((np.floor(part) == part).all() for part in parts)

    def within(self, share: float) -> bool:
        return self.energy - self.bound <= share * (self.energy - self.offset) < math.inf

    def finished(self) -> bool:
        """Whether the labeling is proved optimal, or as near as the caller asked."""
        if 0 < self.energy - self.bound < 1 and self.integral:
            self.bound = self.energy
        asked = self.settings.gap
        reached = asked is not None and relative_gap(self.energy, self.bound) <= asked
        return bool(reached) or self.within(PROOF)


def pass_messages(search: Search, effort: Effort, limits: Limits) -> np.ndarray | None:
    """Improve the search in place. Returns the open candidates, if there is more to do."""
    problem, settings = search.problem, search.settings
    passing = MessagePassing(problem._model, problem._floor, reweighted=settings.method != "bp")
    engine = engine_for(problem._model, settings.engine) if effort.fuse_decodings else None
    total = 2 * settings.message_iterations - bool(effort.trees)
    target = effort.gap if settings.gap is None else 0.0
    bounds: list[float] = []
    due = min(4, total)
    while len(bounds) < total:
        last = limits.late()
        if len(bounds) + 1 < due and not last:
            passing.sweep()
            bounds.append(passing.bound)
            continue
        labels = passing.decode()
        bounds.append(passing.bound)
        if engine:
            engine.fuse(labels, whole(search.labels))
        search.offer(labels)
        search.bound = passing.bound
        if search.finished() or last:
            return None
        rise = bounds[-1] - bounds[(len(bounds) - 1) // 2]
        stalled = settings.gap is None and rise < effort.stall * (search.energy - search.offset)
        if search.within(target) or stalled:
            break
        due = min(math.ceil(due * GROWTH) + 1, due + LONGEST_WAIT, total)
    if not effort.trees:
        return None
    margin = effort.margin * (search.energy - search.offset) / len(search.labels)
    labels, candidates = passing.decode_with_candidates(margin)
    search.offer(labels)
    search.bound = passing.bound
    return None if search.finished() else candidates

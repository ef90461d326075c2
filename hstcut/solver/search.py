"""The best labeling and bound of one problem so far."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hstcut.solver.cuts.fusion import Proposal
from hstcut.solver.cuts.moves import Engine, Limits, engine_for
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import Model, costs_of, energy, is_integral
from hstcut.solver.messages.general import Passing
from hstcut.solver.settings import Settings

# Gaps, as shares of the energy. Below the first, only the allowance for float32 rounding may be
# left, and a float64 sweep is worth its time. Below the second, the labeling counts as optimal.
NEAR_PROOF, PROOF = 2e-5, 1e-6
SHARPEN_AGAIN = 1.25  # times as many sweeps, unless the energy has fallen
ROUNDING = 0.01  # more than float64 may have added to a bound below 2**40


@dataclass
class Search:
    model: Model
    settings: Settings
    limits: Limits
    labels: np.ndarray
    energy: float
    bound: float = math.nan  # until messages give one
    sharpened: tuple[float, int] = (math.inf, 0)  # the energy and sweeps at the last float64 sweep

    def offer(self, labels: np.ndarray) -> None:
        if (reached := energy(self.model, labels)) <= self.energy:
            self.labels, self.energy = labels, reached

    def fuse(self, labels: np.ndarray) -> None:
        """Take the best of these labels, which are changed, and of those so far."""
        if self.energy < math.inf:
            self.engine.fuse(labels, Proposal(self.nodes, self.labels))
        self.offer(labels)

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.model, self.settings.engine)

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.arange(len(self.labels), dtype=INDEX)

    @cached_property
    def offset(self) -> float:
        return float(self.model.floor.sum()) + self.model.tables.least

    @property
    def size(self) -> float:
        """The energy above each variable's least cost, which no constant shift can change."""
        return self.energy - self.offset

    @cached_property
    def integral(self) -> bool:
        """Whether every energy is a whole number, so that a bound may be rounded up."""
        return abs(self.energy) < 2**40 and is_integral(self.model)

    def smoothness(self) -> float:
        """What the edges cost. Noisy costs add to every energy alike, and this leaves them out."""
        return (
            self.energy - float(costs_of(self.model, self.labels).sum()) - self.model.tables.least
        )

    def is_near(self, share: float) -> bool:
        """Whether the gap is within this share of the energy, and small beside the smoothness."""
        rough = self.settings.effort.roughest * share
        return self.within(share) and (
            rough == math.inf or self.energy - self.bound <= rough * self.smoothness()
        )

    def within(self, share: float) -> bool:
        return self.energy - self.bound <= share * max(self.size, 0) < math.inf

    def finished(self, passing: Passing) -> bool:
        """Whether the labeling is proved optimal, or as near as the caller asked."""
        self.bound = max(passing.bound, self.bound)  # in this order, a NaN gives way
        if not self.is_enough() and self.within(NEAR_PROOF):
            reached, sweeps = self.sharpened
            if self.energy < reached or passing.sweeps >= sweeps * SHARPEN_AGAIN:
                self.sharpened = self.energy, passing.sweeps
                passing.sharpen()
                self.bound = max(passing.bound, self.bound)
        return self.is_enough()

    def is_enough(self) -> bool:
        if (self.energy - self.bound < 1 or self.within(NEAR_PROOF)) and self.integral:
            self.bound = float(math.ceil(self.bound - ROUNDING))
        return self.settings.gap_reached(self.energy, self.bound) or self.within(PROOF)

"""TRW-S with momentum: the one loop of sweeps, whichever kernel makes a sweep."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import LABEL, NO_LABELS, Model

# Momentum rises toward MOST_MOMENTUM. Each time that the bound falls, its ceiling becomes BRAKE
# times the last momentum, but no less than LEAST_MOMENTUM.
MOST_MOMENTUM, LEAST_MOMENTUM, BRAKE = 0.9, 0.3, 0.9


class Momentum(NamedTuple):
    """The momentum of an iteration, which moves each message on along its last change."""

    share: float = 0.0  # of that change
    ceiling: float = MOST_MOMENTUM
    bound: float = -math.inf  # before the iteration


def next_momentum(last: Momentum, iteration: int, bound: float) -> Momentum:
    """Return the momentum of an iteration, counted from 1, that begins at this bound."""
    ceiling = max(LEAST_MOMENTUM, BRAKE * last.share) if bound < last.bound else last.ceiling
    # Momentum is low at first, while messages still change direction.
    return Momentum(min(ceiling, 1 - 1.5 / (iteration + 4) ** 0.75), ceiling, bound)


class MessagePassing(ABC):
    """The messages of one problem under TRW-S, or under BP unless `reweighted`."""

    def __init__(self, model: Model, reweighted: bool) -> None:
        self.model, self.reweighted = model, reweighted
        self.offset = float(model.floor.sum())
        self.bound = self.latest_bound = self.offset + model.tables.least
        self.sweeps = self.iteration = 0
        self._momentum = Momentum()

    @property
    def forward(self) -> bool:
        """Return whether the next sweep runs forward."""
        return self.sweeps % 2 == 0

    def iterate(self, last: int) -> Iterator[int]:
        """Iterate up to number `last`, and yield each iteration's number between its two sweeps.

        The caller may make the backward sweep itself, by decoding. Otherwise it is made when the
        next iteration begins.
        """
        while self.iteration < last:
            if not self.forward:
                self.sweep()
            self.iteration += 1
            self._momentum = next_momentum(self._momentum, self.iteration, self.latest_bound)
            self.sweep(self._momentum.share)
            yield self.iteration

    def run(self, iterations: int) -> None:
        """Run TRW-S up to its last sweep, which the caller makes when it decodes."""
        for _ in self.iterate(iterations):
            pass

    def sweep(self, momentum: float | None = None) -> None:
        """Pass over every node once, in the opposite direction to the last time."""
        self._note(self._sweep(NO_LABELS, momentum if self.forward else None))

    def decode(self) -> np.ndarray:
        """Sweep, and return a labeling."""
        self._note(self._sweep(labels := np.zeros(len(self.model.floor), LABEL), None))
        return labels

    @abstractmethod
    def decode_with_near(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """Decode, and also return a bit for each slot within `margin` of its best belief."""

    @abstractmethod
    def sharpen(self) -> None:
        """Raise the bound by removing its allowance for rounding."""

    @abstractmethod
    def _sweep(self, labels: np.ndarray, momentum: float | None) -> float:
        """Decode into `labels` unless that is empty, and return the bound above `offset`."""

    def _note(self, excess: float) -> None:
        self.sweeps, self.latest_bound = self.sweeps + 1, self.offset + excess
        self.bound = max(self.bound, self.latest_bound) if self.reweighted else math.nan

"""The interface of the matching costs."""

from abc import ABC, abstractmethod

import numpy as np

from hstcut.applications.missing import discount
from hstcut.applications.pyramid import Candidates
from hstcut.applications.stereo.pair import Pair


class MatchingCost(ABC):
    """The cost of matching left[y, x] with right[y, x - disparity], in float32.

    A subclass need only define `dense`. It may override `listed` and `at` to save memory.
    """

    def __init__(self, pair: Pair) -> None:
        self.pair = pair

    @abstractmethod
    def dense(self) -> np.ndarray:
        """Return the (y, x, label) costs. Label k stands for the disparity `pair.first` + k."""

    def listed(self, candidates: Candidates) -> np.ndarray:
        """Return the (slot,) costs of each pixel's candidate labels."""
        pixels = np.arange(len(candidates.start) - 1).repeat(np.diff(candidates.start))
        return self.dense().reshape(-1, self.pair.count)[pixels, candidates.label]

    def at(self, disparity: np.ndarray) -> np.ndarray:
        """Return the (y, x) costs of fractional disparities, by linear interpolation."""
        costs, last = self.dense(), self.pair.count - 1
        label = (disparity - self.pair.first).clip(0, last)[..., None]
        below = label.astype(np.intp)
        low, high = (np.take_along_axis(costs, k.clip(max=last), 2) for k in (below, below + 1))
        return (low + (label - below) * (high - low))[..., 0].astype(np.float32)


class Discounted(MatchingCost):
    """A wrapper that allows for missing pixels in a `cost` that does not handle them."""

    def __init__(self, pair: Pair, cost: MatchingCost) -> None:
        super().__init__(pair)
        self._cost = cost

    def dense(self) -> np.ndarray:
        assert self.pair.missing is not None
        costs, shifts = self._cost.dense(), -np.arange(self.pair.count) - self.pair.first
        discount(costs, self.pair.missing, np.stack([shifts, 0 * shifts], axis=1))
        return costs

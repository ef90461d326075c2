"""Hints: the disparity that a prior or another frame suggests at each pixel, and its weight."""

from typing import NamedTuple

import numpy as np

from hstcut.applications.pyramid import Candidates
from hstcut.solver.kernels.jit import bare_kernel, step

# Beyond this many pixels from a hint, the cost rises no further, so the images can overrule it.
REACH = np.float32(1.5)


class Hint(NamedTuple):
    """A suggested disparity and its weight, both float32 (y, x)."""

    disparity: np.ndarray
    weight: np.ndarray  # in units of the matching cost, for each pixel of disparity

    def halved(self) -> "Hint":
        return Hint(self.disparity[::2, ::2] / 2, self.weight[::2, ::2].copy())

    def mirrored(self) -> "Hint":
        """Return the hint of the mirrored right view, where nearer points hide further ones."""
        other = Hint(np.zeros_like(self.disparity), np.zeros_like(self.weight))
        _carry_over(self, other)
        return other

    def joined(self, other: "Hint") -> "Hint":
        """Combine two hints, keeping the stronger one's disparity at each pixel.

        The weights add where the hints agree, and subtract where they do not.
        """
        agrees = np.abs(self.disparity - other.disparity) < 1
        return Hint(
            np.where(other.weight > self.weight, other.disparity, self.disparity),
            np.where(agrees, self.weight + other.weight, np.abs(self.weight - other.weight)),
        )

    def add_to(self, costs: np.ndarray, first: int, candidates: Candidates | None = None) -> None:
        """Add the hint's cost in place to (y, x, label) `costs`, or to those of the candidates.

        Label 0 is the disparity `first`.
        """
        if candidates is None:
            _add_dense(self, first, costs)
        else:
            _add_listed(self, first, candidates.start, candidates.label, costs)


NO_HINT = Hint(np.empty((0, 0), np.float32), np.empty((0, 0), np.float32))


@step
def hint_cost(hint: Hint, y: int, x: int, disparity: float) -> np.float32:
    return hint.weight[y, x] * min(abs(np.float32(disparity) - hint.disparity[y, x]), REACH)


@bare_kernel
def _add_dense(hint: Hint, first: int, costs: np.ndarray) -> None:
    for y in range(len(costs)):
        for x in range(costs.shape[1]):
            for label in range(costs.shape[2]):
                costs[y, x, label] += hint_cost(hint, y, x, first + label)


@bare_kernel
def _add_listed(
    hint: Hint, first: int, start: np.ndarray, labels: np.ndarray, costs: np.ndarray
) -> None:
    height, width = hint.weight.shape
    for y in range(height):
        for x in range(width):
            for slot in range(start[y * width + x], start[y * width + x + 1]):
                costs[slot] += hint_cost(hint, y, x, first + labels[slot])


@bare_kernel
def _carry_over(hint: Hint, other: Hint) -> None:
    height, width = hint.weight.shape
    for y in range(height):
        for x in range(width):
            value = hint.disparity[y, x]
            column = width - 1 - round(x - value)
            is_seen = hint.weight[y, x] > 0 and 0 <= column < width
            if is_seen and (not other.weight[y, column] or value > other.disparity[y, column]):
                other.disparity[y, column], other.weight[y, column] = value, hint.weight[y, x]

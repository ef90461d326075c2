"""What a solve returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class StageRecord(NamedTuple):
    """A stage that ran, and the best energy and bound once it had."""

    stage: str
    seconds: float
    energy: float  # inf until a labeling of the whole problem has been measured
    lower_bound: float  # NaN before the first bound


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A labeling, and how close to the optimum it is known to be.

    Attributes:
        labels: The int32 label of each variable, in the problem's shape.
        energy: The energy of `labels`. It is `inf` if they could not avoid a forbidden pair.
        lower_bound: No labeling has less energy than this. It is NaN where none was computed,
            and `inf` where every labeling is forbidden.
        seconds: The wall-clock time of the solve.
        component_energy: The (tree,) energy of each tree's labeling, before they are fused. It is
            `energy` where no tree was needed, NaN in tiles, and empty for methods without trees.
        history: A named tuple for each stage that ran, in order, with its `stage` and `seconds`,
            and the best `energy` and `lower_bound` so far.

    Example:
        >>> problem = hstcut.Problem.graph([[0, 9], [9, 0]], [(0, 1)], hstcut.distances.potts(2))
        >>> result = hstcut.solve(problem)
        >>> result.energy, result.lower_bound, result.history[-1].stage
        (1.0, 1.0, 'two labels')
    """

    labels: np.ndarray
    energy: float
    lower_bound: float
    seconds: float
    component_energy: np.ndarray
    history: tuple[StageRecord, ...] = ()

    @property
    def gap(self) -> float:
        """The certified gap, `(energy - lower_bound) / |energy|`. 0 proves the labeling optimal."""
        return float(relative_gap(self.energy, self.lower_bound))

    def __repr__(self) -> str:
        proof = f"lower_bound={self.lower_bound:.10g}, gap={self.gap:.3%}"
        return (
            f"Result(energy={self.energy:.10g}, {'no bound' if np.isnan(self.gap) else proof}, "
            f"shape={self.labels.shape}, seconds={self.seconds:.3g})"
        )


def relative_gap(energy: Any, bound: Any) -> Any:
    """Return (energy - bound) / |energy| of numbers or arrays, and 0 where the two are equal."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.subtract(energy, bound)
        return excess / (np.abs(energy) + (excess == 0))

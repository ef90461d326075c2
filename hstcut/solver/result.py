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
    """A labeling, and how good it is known to be."""

    labels: np.ndarray  # int32, in the problem's shape
    energy: float
    lower_bound: float  # no labeling has less energy; NaN where none was computed
    seconds: float
    component_energy: np.ndarray  # (tree,) of each tree's labeling, before they are fused
    history: tuple[StageRecord, ...] = ()  # a row for each stage that ran, in order

    @property
    def gap(self) -> float:
        """(energy - lower_bound) / |energy|: 0 proves the labeling optimal."""
        return float(relative_gap(self.energy, self.lower_bound))

    def __repr__(self) -> str:
        proof = f"lower_bound={self.lower_bound:.10g}, gap={self.gap:.3%}"
        return (
            f"Result(energy={self.energy:.10g}, {'no bound' if np.isnan(self.gap) else proof}, "
            f"shape={self.labels.shape}, seconds={self.seconds:.3g})"
        )


def relative_gap(energy: Any, bound: Any) -> Any:
    """(energy - bound) / |energy|, of numbers or arrays; 0 where the two are equal."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.subtract(energy, bound)
        return excess / (np.abs(energy) + (excess == 0))

"""The named registration models."""

from dataclasses import dataclass

import numpy as np

from hstcut.applications.contrast import contrast_weights
from hstcut.applications.parameters import added_field
from hstcut.errors import InputError
from hstcut.solver.energy import distances, metric
from hstcut.solver.energy.metric import Distance

# The largest radius with every label at every pixel, and with candidates, whose labels are 16-bit.
MAX_DENSE_RADIUS, MAX_RADIUS = 31, 90
DENSE_UP_TO = 7  # the radius up to which the default model needs no candidates


@dataclass(frozen=True)
class RegisterModel:
    """A registration energy: l1 between unit SIFT descriptors, plus the paper's equation 14."""

    name: str
    weight: float  # kappa
    truncation: float  # M
    cell: int  # side of a descriptor's cell, in pixels
    radius: int = 5
    cost_cap: float = 32.0  # no two descriptors are this far apart
    edge_scale: float = 10.0
    floor: float = 1.0  # share of the weight that is left across the strongest edge
    subpixel: bool = False
    coarse_to_fine: bool = added_field(False)

    def __post_init__(self) -> None:
        most = MAX_RADIUS if self.name == "default" else MAX_DENSE_RADIUS
        if not isinstance(self.radius, int) or not 1 <= self.radius <= most:
            raise InputError(
                f"radius is {self.radius}: in the {self.name} model it must be a whole number from "
                f"1 to {most}. For larger motion, use --downscale"
            )

    def distance(self, radius: int) -> np.ndarray | Distance:
        """Return the distances between displacements. Coarse to fine has too many for a matrix."""
        if not self.coarse_to_fine:
            return distances.truncated_displacement(radius, self.truncation)
        steps = np.minimum(np.arange(2.0 * radius + 1), self.truncation)
        return metric.of_steps(steps[:, None] + steps)

    def edge_weights(self, first: np.ndarray) -> tuple[np.ndarray, ...]:
        return contrast_weights(first, self.weight, self.edge_scale, self.floor)


REGISTER_MODELS = {
    "default": RegisterModel("default", 4.0, 3, cell=1, cost_cap=8.0, floor=0.2, subpixel=True),
    "paper": RegisterModel("paper", 1.0, 5, cell=3),
}

"""The usual label distances, each a (label, label) float64 matrix."""

from hstcut.solver.energy.distances import (
    displacements,
    potts,
    truncated_displacement,
    truncated_linear,
    truncated_quadratic,
)

__all__ = [
    "displacements",
    "potts",
    "truncated_displacement",
    "truncated_linear",
    "truncated_quadratic",
]

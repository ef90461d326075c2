"""The usual label distances, each a (label, label) float64 matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.energy import checks
from hstcut.solver.errors import InputError

__all__ = [
    "displacements",
    "potts",
    "truncated_displacement",
    "truncated_linear",
    "truncated_quadratic",
]

# Shortest-path sums and the like are symmetric only up to rounding.
_SYMMETRY_TOLERANCE = 1e-12


def potts(labels: int) -> np.ndarray:
    """1 between different labels."""
    return truncated_linear(labels, 1)


def truncated_linear(labels: int, cap: float = math.inf) -> np.ndarray:
    """min(|i - j|, cap)."""
    return _capped(_steps(labels), cap)


def truncated_quadratic(labels: int, cap: float = math.inf) -> np.ndarray:
    """min((i - j)^2, cap)."""
    return _capped(_steps(labels) ** 2, cap)


def displacements(radius: int) -> np.ndarray:
    """The (label, 2) horizontal and vertical shifts within `radius`; horizontal varies fastest."""
    side = 2 * checks.whole_number("radius", radius, 0) + 1
    vertical, horizontal = np.divmod(np.arange(side * side), side)
    return np.stack([horizontal, vertical], axis=1) - radius


def truncated_displacement(radius: int, cap: float = math.inf) -> np.ndarray:
    """The paper's equation 14 over `displacements(radius)`; its kappa is the edge weight."""
    shifts = displacements(radius).astype(np.float64)
    return _capped(np.abs(shifts[:, None] - shifts), cap).sum(axis=-1)


def checked(distance: ArrayLike) -> np.ndarray:
    """A private float64 copy of a semi-metric, or an InputError that says why it is none."""
    matrix = checks.numeric("distance", distance)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"distance has shape {matrix.shape}: it must be square, (label, label)")
    matrix = checks.non_negative("distance", matrix)
    on_diagonal = np.eye(len(matrix), dtype=bool) & (matrix != 0)
    checks.refuse_where("distance", matrix, on_diagonal, "the diagonal must be zero")
    uneven = np.abs(matrix - matrix.T) > _SYMMETRY_TOLERANCE * matrix
    if uneven.any():
        i, j = checks.first_true(uneven)
        raise InputError(
            f"distance[{i}, {j}] is {matrix[i, j]:.15g} but distance[{j}, {i}] is "
            f"{matrix[j, i]:.15g}: the distance must be symmetric"
        )
    return np.ascontiguousarray(np.minimum(matrix, matrix.T))


def _steps(labels: int) -> np.ndarray:
    index = np.arange(checks.whole_number("labels", labels, 1), dtype=np.float64)
    return np.abs(index[:, None] - index)


def _capped(values: np.ndarray, cap: float) -> np.ndarray:
    return values if cap == math.inf else np.minimum(values, checks.real_number("cap", cap, 0))

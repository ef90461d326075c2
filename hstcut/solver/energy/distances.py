"""Label distances: the usual ones, and the check that a matrix is a semi-metric."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.energy import checks
from hstcut.solver.errors import InputError

# Shortest-path sums and the like are symmetric only up to rounding.
_SYMMETRY_TOLERANCE = 1e-12
# Units in the last place by which a computed distance, such as 1 - cosine, may be off.
_ROUNDINGS = 64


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
    matrix = matrix.astype(np.float64)
    diagonal = np.eye(len(matrix), dtype=bool)
    if matrix.min() >= 0 and not matrix[diagonal].any() and (matrix == matrix.T).all():
        return np.ascontiguousarray(checks.non_negative("distance", matrix))
    slack = _rounding(matrix)
    matrix[(np.abs(matrix) <= slack) & (diagonal | (matrix < 0))] = 0
    checks.non_negative("distance", matrix)
    checks.refuse_where("distance", matrix, diagonal & (matrix != 0), "the diagonal must be zero")
    uneven = np.abs(matrix - matrix.T) > np.maximum(_SYMMETRY_TOLERANCE * matrix, slack)
    if uneven.any():
        i, j = checks.first_true(uneven)
        raise InputError(
            f"distance[{i}, {j}] is {matrix[i, j]:.15g} but distance[{j}, {i}] is "
            f"{matrix[j, i]:.15g}: the distance must be symmetric"
        )
    return np.ascontiguousarray(np.minimum(matrix, matrix.T))


def _rounding(matrix: np.ndarray) -> float:
    """How far arithmetic may have moved an entry. Whole numbers are meant as they stand."""
    if not np.isfinite(matrix).all() or not (matrix % 1).any():
        return 0.0
    single = np.abs(matrix).max() < 1e30 and (matrix.astype(np.float32) == matrix).all()
    # Not the largest entry, which may stand for "forbidden".
    typical = float(np.median(np.abs(matrix[matrix != 0])))
    return _ROUNDINGS * float(np.finfo(np.float32 if single else np.float64).eps) * typical


def _steps(labels: int) -> np.ndarray:
    index = np.arange(checks.whole_number("labels", labels, 1), dtype=np.float64)
    return np.abs(index[:, None] - index)


def _capped(values: np.ndarray, cap: float) -> np.ndarray:
    return values if cap == math.inf else np.minimum(values, checks.real_number("cap", cap, 0))

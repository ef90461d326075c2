"""The usual label distances, each a (label, label) float64 matrix."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hstcut.solver.energy import checks


def potts(labels: int) -> np.ndarray:
    """1 between different labels."""
    return truncated_linear(labels, 1)


def truncated_linear(labels: int, cap: float = math.inf) -> np.ndarray:
    """min(|i - j|, cap)."""
    return _by_step(_capped(_steps(labels), cap))


def truncated_quadratic(labels: int, cap: float = math.inf) -> np.ndarray:
    """min((i - j)^2, cap)."""
    return _by_step(_capped(_steps(labels) ** 2, cap))


def displacements(radius: int) -> np.ndarray:
    """The (label, 2) horizontal and vertical shifts within `radius`; horizontal varies fastest."""
    side = 2 * checks.whole_number("radius", radius, 0) + 1
    vertical, horizontal = np.divmod(np.arange(side * side), side)
    return np.stack([horizontal, vertical], axis=1) - radius


def truncated_displacement(radius: int, cap: float = math.inf) -> np.ndarray:
    """The paper's equation 14 over `displacements(radius)`; its kappa is the edge weight."""
    shifts = displacements(radius).astype(np.float64)
    return _capped(np.abs(shifts[:, None] - shifts), cap).sum(axis=-1)


def _by_step(steps: np.ndarray) -> np.ndarray:
    """The matrix whose entry (i, j) is steps[|i - j|]."""
    return sliding_window_view(np.r_[steps[:0:-1], steps], len(steps))[::-1].copy()


def _steps(labels: int) -> np.ndarray:
    return np.arange(checks.whole_number("labels", labels, 1), dtype=np.float64)


def _capped(values: np.ndarray, cap: float) -> np.ndarray:
    return values if cap == math.inf else np.minimum(values, checks.real_number("cap", cap, 0))

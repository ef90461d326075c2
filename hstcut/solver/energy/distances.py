"""The usual label distances, each a (label, label) float64 matrix."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hstcut.solver.energy import checks


def potts(labels: int) -> np.ndarray:
    """Return the distance that is 1 between different labels.

    Args:
        labels: How many labels there are.

    Example:
        >>> hstcut.distances.potts(3)[0].tolist()
        [0.0, 1.0, 1.0]
    """
    return truncated_linear(labels, 1)


def truncated_linear(labels: int, cap: float = math.inf) -> np.ndarray:
    """Return the distance `min(|i - j|, cap)`, which suits labels in order with a few large jumps.

    Args:
        labels: How many labels there are.
        cap: The largest distance.

    Example:
        >>> hstcut.distances.truncated_linear(4, 2)[0].tolist()
        [0.0, 1.0, 2.0, 2.0]
    """
    return _by_step(_capped(_steps(labels), cap))


def truncated_quadratic(labels: int, cap: float = math.inf) -> np.ndarray:
    """Return the distance `min((i - j)², cap)`, which prefers gentle slopes to steps.

    Args:
        labels: How many labels there are.
        cap: The largest distance.

    Example:
        >>> hstcut.distances.truncated_quadratic(4, 6)[0].tolist()
        [0.0, 1.0, 4.0, 6.0]
    """
    return _by_step(_capped(_steps(labels) ** 2, cap))


def displacements(radius: int) -> np.ndarray:
    """Return the (label, 2) horizontal and vertical shifts. The horizontal one varies fastest.

    Args:
        radius: The largest shift along each axis, in pixels.

    Example:
        >>> hstcut.distances.displacements(1)[:4].tolist()
        [[-1, -1], [0, -1], [1, -1], [-1, 0]]
    """
    side = 2 * checks.whole_number("radius", radius, 0) + 1
    vertical, horizontal = np.divmod(np.arange(side * side), side)
    return np.stack([horizontal, vertical], axis=1) - radius


def truncated_displacement(radius: int, cap: float = math.inf) -> np.ndarray:
    """Return `min(|Δu|, cap) + min(|Δv|, cap)` between the shifts of `displacements(radius)`.

    This is the paper's equation 14, whose κ is the edge weight.

    Args:
        radius: The largest shift along each axis, in pixels.
        cap: The largest distance along one axis.

    Example:
        >>> hstcut.distances.truncated_displacement(1, 1)[0, :5].tolist()
        [0.0, 1.0, 1.0, 1.0, 2.0]
    """
    shifts = displacements(radius).astype(np.float64)
    return _capped(np.abs(shifts[:, None] - shifts), cap).sum(axis=-1)


def _by_step(steps: np.ndarray) -> np.ndarray:
    """Return the matrix whose entry (i, j) is steps[|i - j|]."""
    return sliding_window_view(np.r_[steps[:0:-1], steps], len(steps))[::-1].copy()


def _steps(labels: int) -> np.ndarray:
    return np.arange(checks.whole_number("labels", labels, 1), dtype=np.float64)


def _capped(values: np.ndarray, cap: float) -> np.ndarray:
    return values if cap == math.inf else np.minimum(values, checks.real_number("cap", cap, 0))

"""Recognising special distances from the matrix alone."""

import numpy as np

from hstcut.errors import InputError

# Far below float32 rounding, which the messages allow for.
TOLERANCE = 1e-10


def depends_on_step(distance: np.ndarray) -> bool:
    """Return whether d(i, j) is a function of |i - j| alone."""
    index = np.arange(len(distance))
    return _close(distance[0][np.abs(index[:, None] - index)], distance)


def convex_extension(steps: np.ndarray, length: int) -> np.ndarray | None:
    """Return a convex g of this length with steps = min(g, max(steps)), or None if none exists."""
    cap = steps.max()
    reach = int(np.argmax(steps >= cap * (1 - TOLERANCE)))
    slopes = np.diff(steps[:reach])
    if (steps[reach:] < cap * (1 - TOLERANCE)).any():
        return None
    if (np.diff(slopes) < -TOLERANCE * slopes[1:]).any():
        return None
    if reach == 0:
        return np.zeros(length)
    slope = max(slopes.max(initial=0), cap - steps[reach - 1])
    return np.r_[steps[:reach], steps[reach - 1] + slope * np.arange(1, length - reach + 1)]


def convex_steps(distance: np.ndarray, method: str) -> np.ndarray:
    """Return the convex g with d(i, j) = min(g(|i - j|), max d), or refuse `method` without one."""
    if not depends_on_step(distance):
        cause = "does not depend on |i - j| alone"
    elif (steps := convex_extension(distance[0], len(distance) + 1)) is None:
        cause = "is not convex in |i - j| up to its largest value"
    else:
        return steps
    raise InputError(
        f"{method} needs a truncated convex distance, such as truncated linear or quadratic, but "
        f"this distance {cause}: use method hst, expansion or swap"
    )


def summands(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Split a separable distance into its parts along a row and along a column, or return None.

    A distance is separable if the labels fill a table, row by row, and it is a sum over the axes.
    """
    labels = len(distance)
    widths = [columns for columns in range(2, labels // 2 + 1) if labels % columns == 0]
    for columns in sorted(widths, key=lambda columns: columns + labels // columns):
        across, down = distance[:columns, :columns], distance[::columns, ::columns]
        if _close((down[:, None, :, None] + across[:, None]).reshape(distance.shape), distance):
            return across, down
    return None


def _close(a: np.ndarray, b: np.ndarray) -> bool:
    return bool((np.abs(a - b) <= TOLERANCE * b).all())

"""Binning a figure along a corpus of any length into a bounded number of stretches."""

import numpy as np


def stretch_starts(count: int, most: int) -> np.ndarray:
    """Return the first index of each stretch. Their lengths differ by one at most."""
    return np.linspace(0, count, min(most, count), endpoint=False).astype(int)


def extremes(values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest finite value of each stretch, or NaN if it has none."""
    finite = np.where(np.isfinite(values), values, np.nan)
    return np.fmin.reduceat(finite, starts), np.fmax.reduceat(finite, starts)

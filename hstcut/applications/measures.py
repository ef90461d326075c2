"""Shared parts of the accuracy measures. A measure is NaN where no truth is known."""

import math
from typing import NamedTuple

import numpy as np


class Measure(NamedTuple):
    """The title of a measure in reports, and whether a larger value is better."""

    title: str
    larger_is_better: bool = False


def outliers(error: np.ndarray, size: np.ndarray) -> float:
    """Return the percentage of errors above both 3 pixels and 5% of `size`, as in KITTI."""
    return 100 * mean((error > 3) & (error > 0.05 * size))


def mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else math.nan

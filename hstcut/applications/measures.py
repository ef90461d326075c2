"""What the measures of accuracy share. Each is NaN where no truth is known."""

import math
from typing import NamedTuple

import numpy as np


class Measure(NamedTuple):
    """How a report names a figure, and which end of it is bad."""

    title: str
    larger_is_better: bool = False


def outliers(error: np.ndarray, size: np.ndarray) -> float:
    """KITTI's rule: off by more than 3 pixels and by more than 5%."""
    return 100 * mean((error > 3) & (error > 0.05 * size))


def mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else math.nan

"""The rounding of results. Without the digits that are noise, they take a fifth of the space."""

import numpy as np

STEPS = np.float32(64)  # in a pixel of disparity, and from no confidence to all
DEPTH_BITS = 12  # of float32's 23 after the point


def in_steps(values: np.ndarray) -> np.ndarray:
    """Round values to multiples of 1 / STEPS."""
    return np.rint(values * STEPS) / STEPS + np.float32(0)  # adding 0 turns -0.0 into 0.0


def in_bits(depth: np.ndarray) -> np.ndarray:
    """Round depth to DEPTH_BITS bits of mantissa."""
    fraction, exponent = np.frexp(depth)
    return np.ldexp(np.rint(np.ldexp(fraction, DEPTH_BITS + 1)), exponent - DEPTH_BITS - 1)

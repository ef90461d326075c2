"""A smooth first guess at missing pixels."""

import numpy as np

SWEEPS = 30  # at each scale; the coarser scale has already carried values across large holes


def fill_holes(image: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return float32 (y, x, channel) with each missing pixel near the mean of its neighbours."""
    known = observed[..., None]
    values = np.where(known, image, 0).astype(np.float32)
    if observed.all() or not observed.any():
        return values
    total, count = _halved(values), _halved(known.astype(np.float32))
    coarse = fill_holes(total / np.maximum(count, 1), count[..., 0] > 0)
    guess = coarse.repeat(2, 0).repeat(2, 1)[: len(values), : values.shape[1]]
    for _ in range(SWEEPS):
        padded = np.pad(np.where(known, values, guess), ((1, 1), (1, 1), (0, 0)), "edge")
        guess = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    return np.where(known, values, guess)


def _halved(values: np.ndarray) -> np.ndarray:
    """Return the sums over blocks of 2 x 2 pixels."""
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis)
    return values

"""Matching costs where a pixel of either image is missing."""

import numpy as np


def discount(costs: np.ndarray, missing: np.ndarray, moves: np.ndarray) -> None:
    """Replace, in place, the matching costs that involve a missing pixel.

    `costs` is (y, x, label), `missing` (2, y, x), and `moves` (label, 2) with x first. A missing
    pixel costs nothing. A match with one costs halfway between the pixel's least and median cost:
    a lower cost would attract the pixels around every hole.
    """
    height, width, _ = costs.shape
    columns = (np.arange(width)[:, None] + moves[:, 0]).clip(0, width - 1)
    for y in range(height):
        hits_missing = missing[1][(y + moves[:, 1]).clip(0, height - 1), columns]
        if (affected := hits_missing.any(axis=1)).any():
            row = costs[y, affected]
            neutral = (row.min(axis=1) + np.median(row, axis=1)) / 2
            costs[y, affected] = np.where(hits_missing[affected], neutral[:, None], row)
    costs[missing[0]] = 0

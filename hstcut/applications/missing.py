"""Matching costs where a pixel of either image is missing."""

import numpy as np


def discount(costs: np.ndarray, missing: np.ndarray, moves: np.ndarray) -> None:
    """In place. `costs` is (y, x, label), `missing` (2, y, x), and `moves` (label, 2), x first.

    A missing pixel costs nothing. A match with one costs halfway between a pixel's best match and
    its usual one: for less, it would draw in the pixels around every hole.
    """
    height, width, _ = costs.shape
    columns = (np.arange(width)[:, None] + moves[:, 0]).clip(0, width - 1)
    for y in range(height):
        blind = missing[1][(y + moves[:, 1]).clip(0, height - 1), columns]
        if (some := blind.any(axis=1)).any():
            row = costs[y, some]
            neutral = (row.min(axis=1) + np.median(row, axis=1)) / 2
            costs[y, some] = np.where(blind[some], neutral[:, None], row)
    costs[missing[0]] = 0

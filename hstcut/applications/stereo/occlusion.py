"""The left-right check: find the pixels that only the left view sees, and give them a disparity."""

import numpy as np


def inconsistent(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(y, x) bool: the match is off the right image, or its own disparity differs by over 1."""
    width = left.shape[1]
    match = np.arange(width) - left
    back = np.take_along_axis(right, match.clip(0, width - 1), axis=1)
    return (match < 0) | (match >= width) | (np.abs(back - left) > 1)


def fill_from_background(disparity: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    """What is hidden lies behind: take the lesser of the nearest sound values along the row."""
    width = disparity.shape[1]
    columns = np.arange(width)
    before = np.maximum.accumulate(np.where(flagged, -1, columns), axis=1)
    after = np.minimum.accumulate(np.where(flagged, width, columns)[:, ::-1], axis=1)[:, ::-1]
    padded = np.pad(disparity, ((0, 0), (1, 1)), constant_values=np.inf)
    nearest = np.minimum(*(np.take_along_axis(padded, at + 1, axis=1) for at in (before, after)))
    return np.where(np.isfinite(nearest), nearest, disparity)

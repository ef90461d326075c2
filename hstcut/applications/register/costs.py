"""A SIFT descriptor at every pixel, and the costs of matching two such images."""

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter

from hstcut.applications.contrast import brightness
from hstcut.applications.pyramid import Candidates
from hstcut.solver.kernels.jit import kernel, step

ORIENTATIONS = 8
CELLS = 4  # along each axis
UNIT = 512  # a descriptor of length 1, in the bytes that hold it
CLAMP = 0.2  # Lowe's limit on one entry, against changes of lighting
FLAT = 4.0  # gradients far weaker than this are noise, and are not scaled up to length 1


def dense_sift(image: np.ndarray, cell: int) -> np.ndarray:
    """Return uint8 (y, x, 128) descriptors of a (y, x, channel) image, with `cell`-pixel cells."""
    grey = gaussian_filter(brightness(image), 0.5, mode="nearest")
    down, across = (correlate1d(grey, [-0.5, 0, 0.5], axis, mode="nearest") for axis in (0, 1))
    turn = np.arctan2(down, across)[..., None] * np.float32(ORIENTATIONS / (2 * np.pi))
    half = ORIENTATIONS / 2
    away = np.abs((turn - np.arange(ORIENTATIONS, dtype=np.float32) + half) % ORIENTATIONS - half)
    votes = np.hypot(down, across)[..., None] * np.maximum(1 - away, 0)
    # Cell centres lie at -1.5, -0.5, 0.5 and 1.5 cells: between pixels, if `cell` is odd.
    taps = np.arange(1 - cell, cell + cell % 2) - cell % 2 / 2
    tent = 1 - np.abs(taps) / cell
    for axis in (0, 1):
        votes = correlate1d(votes, tent / tent.sum(), axis, mode="nearest")
    offsets = np.ceil((np.arange(CELLS) - 1.5) * cell).astype(np.int64)
    return _descriptors(np.ascontiguousarray(votes, np.float32), offsets)


@kernel
def _descriptors(votes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    height, width, _ = votes.shape
    length = CELLS * CELLS * ORIENTATIONS
    descriptors = np.empty((height, width, length), np.uint8)
    entries = np.empty(length, np.float32)
    for y in range(height):
        for x in range(width):
            squares = 0.0
            for place in range(CELLS * CELLS):
                row = min(max(y + offsets[place // CELLS], 0), height - 1)
                column = min(max(x + offsets[place % CELLS], 0), width - 1)
                for k in range(ORIENTATIONS):
                    entries[place * ORIENTATIONS + k] = votes[row, column, k]
                    squares += votes[row, column, k] ** 2
            limit = np.float32(CLAMP * np.sqrt(squares))
            squares = 0.0
            for k in range(length):
                entries[k] = min(entries[k], limit)
                squares += entries[k] ** 2
            scale = np.float32(UNIT / np.sqrt(squares + FLAT**2))
            for k in range(length):
                descriptors[y, x, k] = np.uint8(min(entries[k] * scale + 0.5, 255))
    return descriptors


@kernel
def matching_costs(
    first: np.ndarray, second: np.ndarray, moves: np.ndarray, cap: float
) -> np.ndarray:
    """Return the float32 (y, x, label) l1 distances between descriptors, capped at `cap`.

    A displacement that leaves the image stops at its border.
    """
    height, width, _ = first.shape
    costs = np.empty((height, width, len(moves)), np.float32)
    for y in range(height):
        for x in range(width):
            for label in range(len(moves)):
                row, column = _destination(first, y, x, moves[label])
                costs[y, x, label] = min(_l1_distance(first[y, x], second[row, column]), cap)
    return costs


@kernel
def listed_costs(
    first: np.ndarray,
    second: np.ndarray,
    moves: np.ndarray,
    cap: float,
    candidates: Candidates,
    missing: np.ndarray,
    missing_cost: float,
) -> np.ndarray:
    """Return the (slot,) `matching_costs` of each pixel's candidates.

    A missing pixel costs nothing, and a match with one costs `missing_cost`.
    """
    costs, width = np.zeros(len(candidates.label), np.float32), first.shape[1]
    for pixel in range(len(candidates.start) - 1):
        y, x = pixel // width, pixel % width
        for slot in range(candidates.start[pixel], candidates.start[pixel + 1]):
            row, column = _destination(first, y, x, moves[candidates.label[slot]])
            cost = min(_l1_distance(first[y, x], second[row, column]), cap)
            costs[slot] = (
                0 if missing[0, y, x] else missing_cost if missing[1, row, column] else cost
            )
    return costs


@step
def _destination(image: np.ndarray, y: int, x: int, move: np.ndarray) -> tuple[int, int]:
    height, width, _ = image.shape
    return min(max(y + move[1], 0), height - 1), min(max(x + move[0], 0), width - 1)


@step
def _l1_distance(here: np.ndarray, there: np.ndarray) -> float:
    total = np.int32(0)
    for k in range(len(here)):
        # Staying in 32 bits lets the compiler use sums of absolute byte differences.
        total = np.int32(total + abs(np.int32(np.int32(here[k]) - np.int32(there[k]))))
    return total / UNIT

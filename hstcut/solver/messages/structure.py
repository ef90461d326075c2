"""A distance laid out for the fastest message kernel that its shape allows."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.shapes import convex_extension, depends_on_step, summands
from hstcut.solver.messages.vectors import LANES

GENERAL, BANDED, CONVEX, SEPARABLE = range(4)
# Beyond this half-width, the convex envelope is faster than trying every step of the band.
WIDEST_CONVEX_BAND = 15


class Structure(NamedTuple):
    """A distance divided by its largest entry, in float32. Unused tables are empty."""

    kind: int
    labels: int
    width: int  # labels, rounded up to whole vectors
    rows: np.ndarray  # (label, width): the matrix
    band: int  # BANDED: d is 1 beyond this many steps. Potts is a band of 0
    profile: np.ndarray  # BANDED, CONVEX: d(i, j) is min(profile[width + i - j], 1)
    across: np.ndarray  # SEPARABLE: (column, padded column) distance within a row of labels
    down: np.ndarray  # SEPARABLE: (row, row)


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def general(distance: np.ndarray) -> Structure:
    """The plain path, which takes any distance."""
    labels, empty = len(distance), np.empty((0, 0), np.float32)
    rows = _padded_rows(_unit(distance))
    return Structure(GENERAL, labels, padded(labels), rows, 0, empty.ravel(), empty, empty)


def structure_of(distance: np.ndarray) -> Structure:
    """The fastest path that computes exact messages for this distance."""
    plain, unit = general(distance), _unit(distance)
    if depends_on_step(unit):
        band = int(np.flatnonzero(unit[0] < 1).max())
        extended = convex_extension(unit[0], plain.width + 1)
        if band > WIDEST_CONVEX_BAND and extended is not None:
            return plain._replace(kind=CONVEX, profile=_mirrored(extended))
        if band <= len(unit) // 2:
            steps = np.pad(unit[0], (0, plain.width + 1 - len(unit)), constant_values=1)
            return plain._replace(kind=BANDED, band=band, profile=_mirrored(steps))
    if len(unit) > 2 * LANES and (axes := summands(unit)):
        across, down = _padded_rows(axes[0]), axes[1].astype(np.float32, order="C")
        return plain._replace(kind=SEPARABLE, across=across, down=down)
    return plain


def _unit(distance: np.ndarray) -> np.ndarray:
    return distance / (distance.max() or 1.0)


def _mirrored(steps: np.ndarray) -> np.ndarray:
    return np.r_[steps[:0:-1], steps].astype(np.float32)


def aligned_zeros(size: int) -> np.ndarray:
    """float32 zeros that start on a cache line."""
    raw = np.zeros(size + LANES, np.float32)
    start = -raw.ctypes.data % (4 * LANES) // 4
    return raw[start : start + size]


def _padded_rows(matrix: np.ndarray) -> np.ndarray:
    rows = aligned_zeros(len(matrix) * padded(len(matrix))).reshape(len(matrix), -1)
    rows[:, : len(matrix)] = matrix
    return rows

"""A distance laid out for the fastest message kernel that its shape allows."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.metric import Distance, is_potts, matrix_of, steps_of
from hstcut.solver.energy.model import Model, is_listed, slot_counts
from hstcut.solver.energy.shapes import convex_extension, depends_on_step, summands
from hstcut.solver.kernels.vectors import LANES

# From LISTED on, variables have candidates. Under RAMP they fit one vector, and the distance rises
# in a straight line to its cap, as Potts does too.
GENERAL, BANDED, CONVEX, SEPARABLE, LISTED, RAMP = range(6)
# Keeps a ramp that is computed in float32 below the true distance, and so the bound true.
RAMP_ROUNDING = 2.0**-22
# Beyond this half-width, the convex envelope is faster than trying every step of the band.
WIDEST_CONVEX_BAND = 15


class Structure(NamedTuple):
    """A distance divided by its largest entry, in float32. Unused tables are empty."""

    kind: int
    labels: int  # the most that a variable has
    width: int  # `labels`, rounded up to whole vectors
    values: np.ndarray  # d(i, j) is values[row[i] + column[j]], as in a Distance
    row: np.ndarray
    band: int  # BANDED, LISTED: d is 1 beyond this many steps. Potts is a band of 0
    # BANDED, CONVEX: d(i, j) is min(profile[width + i - j], 1). RAMP: the slope and the drop.
    profile: np.ndarray
    across: np.ndarray  # SEPARABLE: (column, padded column) distance within a row of labels
    down: np.ndarray  # SEPARABLE: (row, row)
    codes: np.ndarray  # LISTED: (slot,) the column of each slot's label


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def general(distance: Distance) -> Structure:
    """Return the structure for the general kernel, which takes any distance over all labels."""
    return _plain(GENERAL, len(distance.row), distance)


def structure_of(model: Model) -> Structure:
    """Return the structure for the fastest kernel that computes this model's messages exactly."""
    distance = model.distance
    if is_listed(model):
        return _listed(model)
    plain, matrix = general(distance), matrix_of(distance)
    if distance.step_axes == 1 or depends_on_step(matrix):
        unit = matrix[0] / (distance.longest or 1.0)
        band = int(np.flatnonzero(unit < 1).max())
        extended = convex_extension(unit, plain.width + 1) if band > WIDEST_CONVEX_BAND else None
        if extended is not None:
            return plain._replace(kind=CONVEX, profile=_mirrored(extended))
        if band <= len(unit) // 2:
            steps = np.concatenate([unit, np.ones(plain.width + 1 - len(unit))])
            return plain._replace(kind=BANDED, band=band, profile=_mirrored(steps))
    if len(matrix) > 2 * LANES and (axes := summands(matrix / (distance.longest or 1.0))):
        across, down = _padded_rows(axes[0]), axes[1].astype(np.float32, order="C")
        return plain._replace(kind=SEPARABLE, across=across, down=down)
    return plain


def _listed(model: Model) -> Structure:
    distance, labels = model.distance, model.costs.label
    # A vector of codes may be read from the last slot on.
    codes = np.zeros(len(labels) + LANES, np.uint16)
    codes[: len(labels)] = distance.column[labels] if distance.step_axes == 2 else labels
    plain = _plain(LISTED, int(slot_counts(model).max()), distance)
    if plain.width == LANES and (ramp := _ramp(distance)) is not None:
        return plain._replace(kind=RAMP, profile=ramp, codes=codes)
    return plain._replace(band=0 if is_potts(distance) else len(distance.row), codes=codes)


def _ramp(distance: Distance) -> np.ndarray | None:
    """Return (slope, drop) if d(i, j) is slope * |i - j| - drop, clipped to [0, 1], else None."""
    by_step = distance.step_axes == 1 or (
        not distance.step_axes and depends_on_step(matrix_of(distance))
    )
    if not by_step or len(distance.row) < 3 or not distance.longest:
        return None
    unit = steps_of(distance) / distance.longest
    slope = unit[2] - unit[1] if unit[2] < 1 else max(unit[1], 1 - unit[1])
    drop = slope - unit[1]
    line = (slope * np.arange(len(unit)) - drop).clip(0, 1)
    fits = 0 <= drop <= 2 * slope / 3 and np.allclose(line, unit, rtol=1e-12, atol=0)
    return np.array([slope * (1 - RAMP_ROUNDING), drop], np.float32) if fits else None


def _plain(kind: int, labels: int, distance: Distance) -> Structure:
    values = np.ones(len(distance.values) + LANES, np.float32)
    np.divide(distance.values, distance.longest or 1.0, out=values[:-LANES], casting="same_kind")
    none, codes = np.empty((0, 0), np.float32), np.empty(0, np.uint16)
    return Structure(
        kind, labels, padded(labels), values, distance.row, 0, none.ravel(), none, none, codes
    )


def _mirrored(steps: np.ndarray) -> np.ndarray:
    return np.concatenate([steps[:0:-1], steps], dtype=np.float32, casting="same_kind")


def aligned_zeros(size: int) -> np.ndarray:
    """Return float32 zeros that start on a cache line."""
    raw = np.zeros(size + LANES, np.float32)
    start = -raw.ctypes.data % (4 * LANES) // 4
    return raw[start : start + size]


def _padded_rows(matrix: np.ndarray) -> np.ndarray:
    rows = aligned_zeros(len(matrix) * padded(len(matrix))).reshape(len(matrix), -1)
    rows[:, : len(matrix)] = matrix
    return rows

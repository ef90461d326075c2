"""Recover the one label distance behind a model's pairwise tables.

This only proposes a distance. Every table is then fitted to it, and refused if it does not fit.
"""

from typing import NamedTuple

import numpy as np

from hstcut.applications.modelfiles.blocks import Block, weighted_distance


class Recovered(NamedTuple):
    distance: np.ndarray  # (label, label)
    tolerance: float  # how far the file's rounding may have moved an entry
    source: str  # the factor that it was first read from


class Witness(NamedTuple):
    """The table of a block that rounding disturbs least."""

    block: Block
    table: int
    labels: np.ndarray  # those that both variables allow
    scaled: np.ndarray  # w*d over them

    @property
    def tolerance(self) -> float:
        return float(self.block.tolerance[self.table])

    def weight(self, distance: np.ndarray) -> float:
        """Its w against what is known of the distance (NaN elsewhere); 0 if that does not tell."""
        known = np.nan_to_num(distance[np.ix_(self.labels, self.labels)])
        return float((known * self.scaled).sum() / (known**2).sum()) if known.any() else 0.0


def recover_distance(blocks: list[Block], labels: int) -> Recovered:
    witnesses = [_witness(block) for block in blocks if (block.strength > block.tolerance).any()]
    witnesses.sort(key=lambda w: (-len(w.labels), -w.block.strength[w.table]))
    if not witnesses:
        return Recovered(1 - np.eye(labels), 0.0, "no factor")
    distance = np.where(np.eye(labels), 0.0, np.nan)
    _fill_from_squares(distance, [w for w in witnesses if (w.scaled > w.tolerance).any()])
    for witness in witnesses:
        _fill_from_margins(distance, witness)
    # No factor reaches the entries that are left, so any value serves.
    distance = np.nan_to_num(distance, nan=np.nanmax(distance) or 1.0).clip(0)
    first = witnesses[0]
    source = first.block.factors.describe(first.block.members[first.table])
    return Recovered(*_tidied(distance, first.tolerance), source)


def _witness(block: Block) -> Witness:
    clarity = block.strength / np.maximum(block.tolerance, np.finfo(float).tiny)
    # Among tables that are about as clear, the first: refusals then name the later, odd one.
    table = int(np.argmax(clarity >= 0.99 * clarity.max()))
    labels, squares = block.square()
    return Witness(block, table, labels, weighted_distance(squares[table]))


def _fill(distance: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
    i, j = np.nonzero(np.isnan(distance[np.ix_(rows, columns)]))
    distance[rows[i], columns[j]] = distance[columns[j], rows[i]] = values[i, j]


def _fill_from_squares(distance: np.ndarray, pending: list[Witness]) -> None:
    """Between labels that both variables allow, a table fixes d up to its weight."""
    while pending and np.isnan(distance).any():
        waiting = []
        for witness in pending:
            if (weight := witness.weight(distance)) > 0:
                _fill(distance, witness.labels, witness.labels, witness.scaled / weight)
            else:
                waiting.append(witness)
        if len(waiting) == len(pending):
            seed = waiting.pop(0)
            _fill(distance, seed.labels, seed.labels, seed.scaled)
        pending = waiting


def _fill_from_margins(distance: np.ndarray, witness: Witness) -> None:
    """Where only one variable allows a label, its a or b is free unless d is known already."""
    rows, columns = witness.block.rows, witness.block.columns
    known = distance[np.ix_(rows, columns)]
    if not np.isnan(known).any():
        return
    weight = witness.weight(distance)
    table = witness.block.values[witness.table] / (weight if weight > 0 else 1.0)
    rest, floor = table - known, np.nanmax(distance) or 1.0
    # Anchor a on the rows that share a known entry with the best-known column.
    a = rest[:, np.isfinite(rest).sum(axis=0).argmax()].copy()
    if np.isnan(a).all():
        a[0] = 0
    b = _level(rest - a[:, None], table - a[:, None], floor)
    a = _level((rest - b).T, (table - b).T, floor)
    _fill(distance, rows, columns, table - a[:, None] - b)


def _level(rest: np.ndarray, table: np.ndarray, floor: float) -> np.ndarray:
    """Each column's constant: its known rest, else one that keeps its distances above `floor`."""
    pinned = np.fmin.reduce(rest, axis=0)
    return np.where(np.isnan(pinned), np.fmin.reduce(table, axis=0) - floor, pinned)


def _tidied(distance: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """Scale the smallest step to 1, and restore whole numbers, so that Potts is exactly Potts."""
    steps = distance[distance > tolerance]
    if not len(steps):
        return distance, tolerance
    unit = float(steps.min())
    whole = np.rint(distance / unit)
    fitted = (whole * distance).sum() / (whole**2).sum()
    if np.abs(distance - fitted * whole).max() <= tolerance / 2:
        return whole, tolerance / unit
    return distance / unit, tolerance / unit

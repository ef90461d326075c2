"""What a pairwise table tells by itself: the labels it allows, and whether it is a distance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hstcut.formats.factors import Factors, Rounding, equal_rows
from hstcut.solver.errors import InputError

# Costs from here up usually stand for "forbidden"; their size must not excuse errors elsewhere.
PROHIBITIVE = 1e6
# Taking a(i) and b(j) out of a table adds up the rounding of four entries.
ROUNDINGS = 4
# Entries examined at once, so that the arithmetic's temporaries stay small beside a large file.
BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class Block:
    """Some tables of one group that allow the same labels, cut down to those labels."""

    factors: Factors
    members: np.ndarray  # (table,) places in factors.tables
    rows: np.ndarray  # labels of the first variable
    columns: np.ndarray  # labels of the second
    rounding: Rounding

    @property
    def values(self) -> np.ndarray:
        """(table, row, column), finite."""
        return self.factors.tables[np.ix_(self.members, self.rows, self.columns)]

    @cached_property
    def strength(self) -> np.ndarray:
        """(table,) size of the part that is no a(i) + b(j)."""
        return largest(centred(self.values))

    @cached_property
    def tolerance(self) -> np.ndarray:
        """(table,) the largest misfit that the file's rounding explains."""
        sizes = np.abs(self.values)
        usual = np.maximum(largest(np.where(sizes < PROHIBITIVE, sizes, 0)), self.strength)
        error = self.rounding.absolute + self.rounding.relative * usual + 1e-15 * largest(sizes)
        return ROUNDINGS * error

    def square(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels that both variables allow, and the tables over them."""
        labels, rows, columns = np.intersect1d(self.rows, self.columns, return_indices=True)
        return labels, self.values[:, rows[:, None], columns]

    def refusal(self, table: int, reason: str) -> InputError:
        return InputError(f"{self.factors.describe(self.members[table])} {reason}")


def centred(tables: np.ndarray) -> np.ndarray:
    """Tables (..., row, column) less their best a(row) + b(column)."""
    across = tables - tables.mean(axis=-1, keepdims=True)
    return across - across.mean(axis=-2, keepdims=True)


def largest(tables: np.ndarray) -> np.ndarray:
    return np.abs(tables).max(axis=(-2, -1))


def weighted_distance(squares: np.ndarray) -> np.ndarray:
    """w*d(i,j) of tables (..., label, label) that equal w*d(i,j) + a(i) + b(j)."""
    agreeing = np.diagonal(squares, axis1=-2, axis2=-1)
    excess = squares - agreeing[..., :, None]
    return (excess + excess.swapaxes(-2, -1)) / 2


def blocks_of(factors: Factors, rounding: Rounding) -> Iterator[Block]:
    """Split pairwise tables by the labels that they forbid with a whole row or column of +inf."""
    finite = np.isfinite(factors.tables)
    rows, columns = finite.any(axis=2), finite.any(axis=1)
    hard = ~finite & rows[:, :, None] & columns[:, None, :]
    if hard.any():
        table, i, j = np.argwhere(hard)[0]
        raise InputError(
            f"{factors.describe(table)} is no weighted semi-metric: it forbids the pair of labels "
            f"({i}, {j}) while allowing each of them in another pair. Give the pair a finite cost"
        )
    for _, members in equal_rows(np.packbits(np.hstack([rows, columns]), axis=1)):
        i, j = np.flatnonzero(rows[members[0]]), np.flatnonzero(columns[members[0]])
        step = max(1, BLOCK_VALUES // (len(i) * len(j)))
        for start in range(0, len(members), step):
            yield Block(factors, members[start : start + step], i, j, rounding)


def check_semi_metric(block: Block) -> None:
    """Refuse the first table that no distance at all could explain."""
    labels, squares = block.square()
    if len(labels) < 2:
        return
    distance = weighted_distance(squares)
    lopsided = largest(centred(squares - distance))
    bad = np.maximum(lopsided, -distance.min(axis=(1, 2))) > block.tolerance
    if not bad.any():
        return
    k = int(bad.argmax())
    i, j = labels[list(np.unravel_index(distance[k].argmin(), distance[k].shape))]
    if lopsided[k] > block.tolerance[k]:
        reason = (
            "is no weighted semi-metric: whatever is taken out as a(i) + b(j), its table stays "
            f"asymmetric (by {2 * lopsided[k]:.3g})"
        )
    else:
        kind = "repulsive" if distance[k].max() <= block.tolerance[k] else "no weighted semi-metric"
        reason = (
            f"is {kind}: labels {i} and {j} cost {-distance[k].min():.3g} less when they differ "
            "than when they agree"
        )
    raise block.refusal(k, f"{reason}. Only tables w*d(i,j) + a(i) + b(j) with w >= 0 are solved")

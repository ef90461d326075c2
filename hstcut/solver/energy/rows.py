"""An edge's costs once one of its ends has a label, for loops over the labels of the other end."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import Model, label_at
from hstcut.solver.kernels.jit import Whole, step


class Row(NamedTuple):
    at: Whole  # in the values of the tables, or of the distance
    stride: Whole  # in those of the tables
    weight: float


@step
def row_of(model: Model, edge: int, is_earlier: bool, label: int) -> Row:
    """Return the costs of an edge whose earlier node has this label, or else its later one."""
    weight, labels = model.graph.weight[edge], np.int64(len(model.distance.row))
    if not len(model.tables.values):
        return Row(np.int64(model.distance.row[label]), np.int64(1), weight)
    code = model.tables.of_edge[edge]
    table = (code >> 1) * labels * labels
    if (code & 1) == is_earlier:
        return Row(table + np.int64(label), labels, weight)
    return Row(table + np.int64(label) * labels, np.int64(1), weight)


@step
def cost_in(model: Model, row: Row, first: int, k: int) -> float:
    """Return the cost if the other end takes the k-th slot from its `first`."""
    label = label_at(model, first, k)
    if not len(model.tables.values):
        return row.weight * model.distance.values[np.uint64(row.at + model.distance.column[label])]
    value = model.tables.values[np.uint64(row.at + np.int64(label) * row.stride)]
    return min(row.weight * value, model.tables.forbidden)


@step
def add_row(
    model: Model, row: Row, first: int, count: int, factor: float, out: np.ndarray, at: int
) -> None:
    for k in range(count):
        out[np.uint64(at + k)] += factor * cost_in(model, row, first, k)


@step
def lower_to_row(
    model: Model, row: Row, first: int, count: int, base: float, scale: float, out: np.ndarray
) -> None:
    """One source's part of a min-sum message."""
    for k in range(count):
        out[np.uint64(k)] = min(out[np.uint64(k)], base + scale * cost_in(model, row, first, k))


@step
def least_with_row(
    model: Model, row: Row, first: int, count: int, bases: np.ndarray, scale: float
) -> float:
    """One target's value of a min-sum message."""
    least = np.inf
    for k in range(count):
        least = min(least, bases[np.uint64(k)] + scale * cost_in(model, row, first, k))
    return least

"""An edge's costs once one of its ends has a label, for loops over the labels of the other end."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import Model, label_at
from hstcut.solver.kernels.jit import Whole, step


class Row(NamedTuple):
    """The place and the weight of an edge's costs, once one of its ends has a label."""

    at: Whole  # the row's start in the values of the tables, or of the distance
    stride: Whole  # between its entries, in the values of the tables
    weight: float


@step
def row_of(model: Model, edge: int, is_earlier: bool, label: int) -> Row:
    """Return the row of an edge whose earlier node, or else its later node, has this label."""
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
    """Return the edge's cost if its other end takes the k-th slot from its `first`."""
    label = label_at(model, first, k)
    if not len(model.tables.values):
        return row.weight * model.distance.values[np.uint64(row.at + model.distance.column[label])]
    value = model.tables.values[np.uint64(row.at + np.int64(label) * row.stride)]
    return min(row.weight * value, model.tables.forbidden)


@step
def add_row(
    model: Model, row: Row, first: int, count: int, factor: float, out: np.ndarray, at: int
) -> None:
    """Add `factor` times the row's costs for `count` slots to `out`, from index `at`."""
    for k in range(count):
        out[np.uint64(at + k)] += factor * cost_in(model, row, first, k)


@step
def lower_to_row(
    model: Model, row: Row, first: int, count: int, base: float, scale: float, out: np.ndarray
) -> None:
    """Lower a min-sum message `out` to `base + scale * cost`, for one label of the sender."""
    for k in range(count):
        out[np.uint64(k)] = min(out[np.uint64(k)], base + scale * cost_in(model, row, first, k))


@step
def least_with_row(
    model: Model, row: Row, first: int, count: int, bases: np.ndarray, scale: float
) -> float:
    """Return a min-sum message's value for one label of the receiver."""
    least = np.inf
    for k in range(count):
        least = min(least, bases[np.uint64(k)] + scale * cost_in(model, row, first, k))
    return least

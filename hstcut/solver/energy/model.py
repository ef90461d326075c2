"""A problem as the kernels see it: compact arrays, and the energy (equation 1) over them."""

import math
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.graph import Graph
from hstcut.solver.energy.metric import Distance, between
from hstcut.solver.kernels.jit import Whole, bare_kernel, step
from hstcut.solver.threads import for_each

LABEL = np.uint16
ABSENT = -1  # the slot of a label that a variable may not take
SUMMED_AT_ONCE = 1 << 15  # nodes whose energy one thread sums in one call
NO_SINGLES, NO_DOUBLES = np.empty(0, np.float32), np.empty(0)
NO_STARTS, NO_LABELS = np.empty(0, np.int64), np.empty(0, LABEL)


class Costs(NamedTuple):
    """The unary costs. A variable has a slot for each label that it may take, in ascending order.

    The costs are in one of two arrays, so that one compiled kernel serves both types.
    """

    single: np.ndarray  # (slot,) float32, or empty
    double: np.ndarray  # (slot,) float64, or empty
    start: np.ndarray  # (node + 1,) each variable's first slot; empty if all have every label
    label: np.ndarray  # (slot,) each slot's label; empty if `start` is


class Tables(NamedTuple):
    """Pairwise costs that are not a distance. A forbidden pair outweighs all other costs."""

    values: np.ndarray  # (table * label * label,) float64
    of_edge: np.ndarray  # (edge,) twice the table, plus 1 if its rows are the later node's labels
    least: float  # the least that all edges could cost together
    forbidden: float  # the finite cost that stands for +inf
    ceiling: float  # an energy above this has a forbidden pair


NO_TABLES = Tables(NO_DOUBLES, NO_STARTS, 0.0, np.inf, np.inf)


class Model(NamedTuple):
    """A problem as the kernels see it."""

    costs: Costs
    floor: np.ndarray  # (node,) float64, each variable's least cost
    distance: Distance  # with tables, Potts: it then only shapes the trees
    graph: Graph
    tables: Tables = NO_TABLES
    label_costs: np.ndarray = NO_DOUBLES  # (label,), or empty


def with_subgraph(model: Model, graph: Graph, edge_numbers: np.ndarray) -> Model:
    """Return the model on a subgraph, whose edges have these numbers in the model's graph."""
    of_edge = model.tables.of_edge
    tables = model.tables._replace(of_edge=of_edge[edge_numbers] if len(of_edge) else of_edge)
    return model._replace(graph=graph, tables=tables)


@step
def pair_cost(model: Model, edge: int, earlier: int, later: int) -> float:
    """Return the cost of an edge, given the labels of its earlier and its later node."""
    weight, (values, of_edge, _, forbidden, _) = model.graph.weight[edge], model.tables
    if not len(values):
        return weight * between(model.distance, earlier, later)
    code, labels = of_edge[edge], len(model.distance.row)
    row, column = (later, earlier) if code & 1 else (earlier, later)
    at = ((code >> 1) * labels + np.int64(row)) * labels + np.int64(column)
    return min(weight * values[np.uint64(at)], forbidden)


@step
def arc_cost(model: Model, node: int, arc: int, label: int, other_label: int) -> float:
    """Return the cost of an arc's edge, given the labels of `node` and of its neighbour."""
    if arc < model.graph.later[node]:
        return pair_cost(model, model.graph.edge[arc], other_label, label)
    return pair_cost(model, model.graph.edge[arc], label, other_label)


def make_costs(
    values: np.ndarray, start: np.ndarray = NO_STARTS, label: np.ndarray = NO_LABELS
) -> Costs:
    if values.dtype == np.float32:
        return Costs(values, NO_DOUBLES, start, label)
    return Costs(NO_SINGLES, values, start, label)


def values_of(costs: Costs) -> np.ndarray:
    return costs.single if len(costs.single) else costs.double


def is_listed(model: Model) -> bool:
    """Return whether variables list their candidate labels."""
    return len(model.costs.start) > 0


def label_count(model: Model) -> int:
    return len(model.distance.row)


def slot_counts(model: Model) -> np.ndarray:
    """Return the (node,) number of labels that each variable may take."""
    if is_listed(model):
        return np.diff(model.costs.start)
    return np.broadcast_to(label_count(model), len(model.floor))


def first_slots(model: Model, nodes: np.ndarray) -> np.ndarray:
    return model.costs.start[nodes] if is_listed(model) else nodes * label_count(model)


def labels_of_slots(model: Model, chosen: np.ndarray) -> np.ndarray:
    return model.costs.label[chosen] if is_listed(model) else chosen % label_count(model)


def runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Concatenate the ranges of these starts and lengths, such as the slots of some variables."""
    counts = counts.astype(np.int64, copy=False)
    return np.arange(counts.sum()) + (starts - (counts.cumsum() - counts)).repeat(counts)


@step
def slots(model: Model, node: int) -> tuple[Whole, Whole]:
    """Return the variable's first slot, and its number of slots."""
    start = model.costs.start
    if len(start):
        return start[node], start[np.uint64(node + 1)] - start[node]
    return np.int64(node) * len(model.distance.row), len(model.distance.row)


@step
def label_at(model: Model, first: int, k: int) -> np.uint16:
    """Return the label of the k-th slot of the variable whose slots begin at `first`."""
    return model.costs.label[np.uint64(first + k)] if len(model.costs.start) else np.uint16(k)


@step
def cost_at(model: Model, slot: int) -> float:
    single, double, _, _ = model.costs
    return np.float64(single[np.uint64(slot)]) if len(single) else double[np.uint64(slot)]


@step
def slot_of(model: Model, node: int, label: int) -> int:
    first, count = slots(model, node)
    if not len(model.costs.start):
        return first + label
    while count > 1:
        half = count >> 1
        first += half if model.costs.label[np.uint64(first + half)] <= label else 0
        count -= half
    return first if model.costs.label[np.uint64(first)] == label else ABSENT


@step
def unary_cost(model: Model, node: int, label: int) -> float:
    slot = slot_of(model, node, label)
    return np.inf if slot == ABSENT else cost_at(model, slot)


@bare_kernel
def _read_costs(model: Model, labels: np.ndarray, out: np.ndarray) -> None:
    for node in range(len(labels)):
        out[node] = unary_cost(model, node, labels[node])


def costs_of(model: Model, labels: np.ndarray) -> np.ndarray:
    """Return the (node,) unary cost of each variable's label."""
    _read_costs(model, labels, out := np.empty(len(labels)))
    return out


@bare_kernel
def _find_cheapest(model: Model, out: np.ndarray) -> None:
    for node in range(len(out)):
        first, count = slots(model, node)
        k = 0
        while k < count - 1 and cost_at(model, first + k) > model.floor[node]:
            k += 1
        out[node] = label_at(model, first, k)


def cheapest_labels(model: Model) -> np.ndarray:
    _find_cheapest(model, out := np.empty(len(model.floor), LABEL))
    return out


def energy_parts(model: Model, labels: np.ndarray) -> tuple[float, float]:
    """Return the energy without label costs, as a sum and the rounding error of that sum."""
    if len(labels) <= SUMMED_AT_ONCE:
        return energy_from(model, labels, 0)
    starts = range(0, len(labels), SUMMED_AT_ONCE)
    terms = list(chain(*for_each(partial(energy_from, model, labels), starts)))
    if not math.isfinite(total := sum(terms)):
        return total, 0.0
    return total, math.fsum([*terms, -total])


@bare_kernel
def energy_from(model: Model, labels: np.ndarray, start: int) -> tuple[float, float]:
    """Return `energy_parts` of SUMMED_AT_ONCE nodes from `start`, and their edges to later ones."""
    first, later, neighbour, edge, _ = model.graph
    total = error = 0.0
    for node in range(np.uint32(start), np.uint32(min(start + SUMMED_AT_ONCE, len(labels)))):
        total, error = _add(total, error, unary_cost(model, node, labels[node]))
        for arc in range(later[node], first[node + 1]):
            if labels[node] != labels[neighbour[arc]] or len(model.tables.values):
                term = pair_cost(model, edge[arc], labels[node], labels[neighbour[arc]])
                total, error = _add(total, error, term)
    return total, error if abs(total) < np.inf else 0.0


@step
def _add(total: float, error: float, term: float) -> tuple[float, float]:
    """Add a term to a total and to its rounding error, by Knuth's two-sum."""
    rounded = total + term
    part = rounded - total
    return rounded, error + ((total - (rounded - part)) + (term - part))


def energy(model: Model, labels: np.ndarray) -> float:
    return sum(energy_parts(model, labels)) + paid_for_labels(model, labels)


def paid_for_labels(model: Model, labels: np.ndarray) -> float:
    """Return the sum of the label costs of the labels in use."""
    costs = model.label_costs
    return float(costs[np.bincount(labels, minlength=len(costs)) > 0].sum()) if len(costs) else 0.0


@bare_kernel
def mean_paid_edge(model: Model, labels: np.ndarray) -> float:
    """Return the mean cost of the edges that cost anything, or 0 if none does."""
    first, later, neighbour, edge, weight = model.graph
    total, paid = 0.0, 0
    for node in range(len(labels)):
        for arc in range(later[node], first[node + 1]):
            if labels[node] != labels[neighbour[arc]]:
                term = weight[edge[arc]] * between(
                    model.distance, labels[node], labels[neighbour[arc]]
                )
                total += term
                paid += term > 0
    return total / max(paid, 1)


@bare_kernel
def is_integral(model: Model) -> bool:
    """Return whether all costs, weights and distances are whole numbers, and so every energy."""
    fractions = 0
    for value in model.costs.single:
        fractions += value != np.floor(value)
    for values in (
        model.costs.double,
        model.distance.values,
        model.graph.weight,
        model.tables.values,
        model.label_costs,
    ):
        for value in values:
            fractions += value != np.floor(value)
    return fractions == 0

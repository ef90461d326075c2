"""The problem inside a box, and the changes to its costs that stand in for what is outside."""

import math

import numpy as np

from hstcut.solver.energy.costs import dense_costs
from hstcut.solver.energy.graph import edges_of, graph_of
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    costs_of,
    first_slots,
    is_listed,
    labels_of_slots,
    make_costs,
    runs,
    slot_counts,
    values_of,
)
from hstcut.solver.energy.problem import Problem, model_of, problem_of
from hstcut.solver.tiles.tiling import Box, are_inside, nodes_at, places_of, shape_of


def part_of(problem: Problem, box: Box) -> Problem:
    """Return the problem of a grid's variables in the box, with the edges between them."""
    model, whole = model_of(problem), tuple(slice(0, size) for size in problem.shape)
    first, later, neighbour, edge, weight = model.graph
    nodes = nodes_at(places_of(np.arange(math.prod(shape_of(box))), box), whole)
    onward = first[nodes + 1] - later[nodes]
    tails, arcs = np.arange(len(nodes)).repeat(onward), runs(later[nodes], onward)
    heads = places_of(neighbour[arcs], whole)
    inside = are_inside(heads, box)
    ends = np.c_[tails[inside], nodes_at(heads[inside], box)]
    graph = graph_of(len(nodes), ends, weight[edge[arcs[inside]]])
    if is_listed(model):
        counts, (_, slots) = slot_counts(model)[nodes], _slots_of(model, nodes)
        values, start = values_of(model.costs)[slots], np.r_[0, counts.cumsum()]
        costs = make_costs(values, start, model.costs.label[slots])
    else:
        costs, _ = dense_costs(problem.unary.reshape(*problem.shape, -1)[box], True)
    return problem_of(Model(costs, model.floor[nodes], model.distance, graph), shape_of(box))


def with_added(problem: Problem, nodes: np.ndarray, extra: np.ndarray) -> Problem:
    """Return the problem with (node, slot) `extra` added, rounded down. `nodes` may repeat."""
    model = model_of(problem)
    rows, slots = _slots_of(model, nodes)
    changed, which = np.unique(slots, return_inverse=True)
    values = values_of(model.costs).copy()
    added = extra[rows, slots - first_slots(model, nodes)[rows]]
    exact = values[changed] + np.bincount(which, added, len(changed))
    with np.errstate(over="ignore"):
        rounded = exact.astype(values.dtype)
    values[changed] = np.where(rounded > exact, np.nextafter(rounded, -np.inf), rounded)
    return _with_costs(problem, values, nodes)


def with_fixed(problem: Problem, nodes: np.ndarray, labels: np.ndarray) -> Problem:
    """Return the problem in which each of `nodes` may take only its label in `labels`."""
    model = model_of(problem)
    rows, slots = _slots_of(model, nodes)
    values = values_of(model.costs).copy()
    values[slots[labels_of_slots(model, slots) != labels[rows]]] = np.inf
    return _with_costs(problem, values, nodes)


def energy_of(problem: Problem, labels: np.ndarray, inner: Box) -> float:
    """Return the unary costs of the variables in `inner`, plus their edges to later variables."""
    model, flat = model_of(problem), labels.astype(LABEL).ravel()
    is_inner = np.zeros(problem.shape, bool)
    is_inner[inner] = True
    tails, heads = edges_of(model.graph).T
    paid = np.flatnonzero(is_inner.ravel()[tails] & (flat[tails] != flat[heads]))
    values, row, column, _, _ = model.distance
    distances = values[row[flat[tails[paid]]] + column[flat[heads[paid]]]]
    return float(
        costs_of(model, flat)[is_inner.ravel()].sum() + (model.graph.weight[paid] * distances).sum()
    )


def _with_costs(problem: Problem, values: np.ndarray, changed: np.ndarray) -> Problem:
    model = model_of(problem)
    floor, (rows, slots) = model.floor.copy(), _slots_of(model, changed)
    floor[changed] = np.inf
    np.minimum.at(floor, changed[rows], values[slots])
    costs = make_costs(values, model.costs.start, model.costs.label)
    return problem_of(model._replace(costs=costs, floor=floor), problem.shape)


def _slots_of(model: Model, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each slot of `nodes`, its variable's index in `nodes` and the slot itself."""
    counts = slot_counts(model)[nodes]
    return np.arange(len(nodes)).repeat(counts), runs(first_slots(model, nodes), counts)

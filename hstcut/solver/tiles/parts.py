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
    """The variables of a grid that are in the box, and the edges between them."""
    model, whole = model_of(problem), tuple(slice(0, size) for size in problem.shape)
    first, later, neighbour, edge, weight = model.graph
    nodes = nodes_at(places_of(np.arange(math.prod(shape_of(box))), box), whole)
    onward = first[nodes + 1] - later[nodes]
    tails, arcs = np.arange(len(nodes)).repeat(onward), runs(later[nodes], onward)
    heads = places_of(neighbour[arcs], whole)
    kept = are_inside(heads, box)
    ends = np.c_[tails[kept], nodes_at(heads[kept], box)]
    graph = graph_of(len(nodes), ends, weight[edge[arcs[kept]]])
    if is_listed(model):
        counts, (_, own) = slot_counts(model)[nodes], _slots_of(model, nodes)
        values, start = values_of(model.costs)[own], np.r_[0, counts.cumsum()]
        costs = make_costs(values, start, model.costs.label[own])
    else:
        costs, _ = dense_costs(problem.unary.reshape(*problem.shape, -1)[box], True)
    return problem_of(Model(costs, model.floor[nodes], model.distance, graph), shape_of(box))


def with_added(problem: Problem, nodes: np.ndarray, extra: np.ndarray) -> Problem:
    """With (node, slot) `extra` added to the costs, rounded down. A variable may come twice."""
    model = model_of(problem)
    rows, own = _slots_of(model, nodes)
    changed, which = np.unique(own, return_inverse=True)
    values = values_of(model.costs).copy()
    added = extra[rows, own - first_slots(model, nodes)[rows]]
    exact = values[changed] + np.bincount(which, added, len(changed))
    with np.errstate(over="ignore"):
        rounded = exact.astype(values.dtype)
    values[changed] = np.where(rounded > exact, np.nextafter(rounded, -np.inf), rounded)
    return _with_costs(problem, values, nodes)


def with_fixed(problem: Problem, nodes: np.ndarray, labels: np.ndarray) -> Problem:
    """These variables may take no label but the one given."""
    model = model_of(problem)
    rows, own = _slots_of(model, nodes)
    values = values_of(model.costs).copy()
    values[own[labels_of_slots(model, own) != labels[rows]]] = np.inf
    return _with_costs(problem, values, nodes)


def energy_of(problem: Problem, labels: np.ndarray, inner: Box) -> float:
    """What the variables in `inner` pay, with the edges that lead on from them."""
    model, flat = model_of(problem), labels.astype(LABEL).ravel()
    own = np.zeros(problem.shape, bool)
    own[inner] = True
    tails, heads = edges_of(model.graph).T
    paid = np.flatnonzero(own.ravel()[tails] & (flat[tails] != flat[heads]))
    values, row, column, _, _ = model.distance
    apart = values[row[flat[tails[paid]]] + column[flat[heads[paid]]]]
    return float(
        costs_of(model, flat)[own.ravel()].sum() + (model.graph.weight[paid] * apart).sum()
    )


def _with_costs(problem: Problem, values: np.ndarray, changed: np.ndarray) -> Problem:
    model = model_of(problem)
    floor, (rows, own) = model.floor.copy(), _slots_of(model, changed)
    floor[changed] = np.inf
    np.minimum.at(floor, changed[rows], values[own])
    costs = make_costs(values, model.costs.start, model.costs.label)
    return problem_of(model._replace(costs=costs, floor=floor), problem.shape)


def _slots_of(model: Model, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of their slots, its variable's place in `nodes`; and the slots."""
    counts = slot_counts(model)[nodes]
    return np.arange(len(nodes)).repeat(counts), runs(first_slots(model, nodes), counts)

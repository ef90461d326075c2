"""Annealing within a budget of work, by moves of single variables or of whole trees of them.

A tree of variables is relabeled exactly, by dynamic programming over costs with Gumbel noise
(perturb-and-MAP). That gets past hard constraints, which no single variable can leave.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.annealing.walk import Walk, gumbel, keep_if_best, random_below, rise_of, take
from hstcut.solver.energy.model import Model, label_at, label_count, slot_counts, slots, values_of
from hstcut.solver.energy.rows import add_row, lower_to_row, row_of
from hstcut.solver.kernels.jit import bare_kernel, step
from hstcut.solver.messages.plain_sweep import least_place

SLOT_WORK = 4  # the work of trying one slot, in costs that are read
LARGEST_TREE = 1 << 8


class Cooling(NamedTuple):
    """A schedule whose temperature falls geometrically from `hot` to `cold` over the `work`."""

    hot: float
    cold: float
    work: float


class Forest(NamedTuple):
    """The arrays for one tree of variables, among which the graph has no other edge."""

    arcs: np.ndarray  # each variable's arcs, the strongest first
    members: np.ndarray  # in the order of growing, from the root
    parents: np.ndarray  # by member: its parent, and the parent's arc to it
    touches: np.ndarray  # (node,) its arcs into the tree
    costs: np.ndarray  # (slot,)
    message: np.ndarray  # (label,)


def typical_rise(model: Model, walk: Walk) -> float:
    """Return the median cost of a variable's cheapest step uphill."""
    counts = slot_counts(model)
    rises = walk.field - walk.field[walk.held].repeat(counts)
    least = np.minimum.reduceat(np.where(rises > 0, rises, np.inf), counts.cumsum() - counts)
    least = least[least < model.tables.forbidden / 4]
    return float(np.median(least)) if len(least) else 1.0


def forest_for(model: Model, rng: np.random.Generator) -> Forest:
    graph, labels, nodes = model.graph, label_count(model), len(model.floor)
    strength = graph.weight * rng.uniform(1, 2, len(graph.weight))
    if len(model.tables.values):
        tables = np.minimum(model.tables.values, 1e30).reshape(-1, labels * labels)
        strength *= (tables.mean(axis=1) - tables.min(axis=1))[model.tables.of_edge >> 1]
    owners = np.arange(nodes).repeat(np.diff(graph.first))
    return Forest(
        np.lexsort((-strength[graph.edge], owners)),
        np.empty(LARGEST_TREE, np.int64),
        np.empty((LARGEST_TREE, 2), np.int64),
        np.zeros(nodes, np.int64),
        np.empty(len(values_of(model.costs))),
        np.empty(labels),
    )


@step
def _heat(walk: Walk, cooling: Cooling) -> float:
    return cooling.hot * (cooling.cold / cooling.hot) ** (walk.tally[0].work / cooling.work)


@bare_kernel
def cool_by_sites(model: Model, walk: Walk, cooling: Cooling) -> None:
    """Anneal single variables by heat bath, which takes a step that costs nothing half the time."""
    while walk.tally[0].work < cooling.work:
        heat = _heat(walk, cooling)
        for node in range(len(walk.labels)):
            first, count = slots(model, node)
            for k in range(count):
                rise = rise_of(model, walk, node, first + k, label_at(model, first, k))
                if rise < 12 * heat and rise < heat * (gumbel(walk) - gumbel(walk)):
                    take(model, walk, node, k)
        walk.tally[0].work += SLOT_WORK * len(walk.field)
        keep_if_best(walk)


@bare_kernel
def cool_by_trees(model: Model, walk: Walk, cooling: Cooling, forest: Forest) -> None:
    """Anneal by relabeling random trees of variables."""
    while walk.tally[0].work < cooling.work:
        heat, covered = _heat(walk, cooling), 0
        while covered < len(walk.labels):
            size = _grow(model, walk, forest, 2 << random_below(walk, 8))
            _pass_up(model, walk, forest, size, heat)
            _choose_down(model, walk, forest, size)
            covered += size
        keep_if_best(walk)


@step
def _grow(model: Model, walk: Walk, forest: Forest, largest: int) -> int:
    """Grow a tree breadth first from a random root, and return its size."""
    graph, members, size = model.graph, forest.members, 1
    members[0] = random_below(walk, len(walk.labels))
    _touch(model, walk, forest, members[0], 1)
    for place in range(largest):
        if place == size or size == largest:
            break
        node = members[place]
        for rank in range(graph.first[node], graph.first[node + 1]):
            arc = forest.arcs[rank]
            if forest.touches[graph.neighbour[arc]] == 1 and size < largest:
                members[size] = graph.neighbour[arc]
                forest.parents[size, 0], forest.parents[size, 1] = node, arc
                _touch(model, walk, forest, members[size], 1)
                size += 1
    for place in range(size):
        _touch(model, walk, forest, members[place], -1)
    return size


@step
def _touch(model: Model, walk: Walk, forest: Forest, node: int, change: int) -> None:
    """Add or remove a member's counts in `touches`. It counts itself twice, to join only once."""
    forest.touches[node] += 2 * change
    for arc in range(model.graph.first[node], model.graph.first[node + 1]):
        forest.touches[model.graph.neighbour[arc]] += change
        walk.tally[0].work += 2


@step
def _pass_up(model: Model, walk: Walk, forest: Forest, size: int, heat: float) -> None:
    """Pass min-sum messages to the root, leaving in `costs` each slot's least subtree cost."""
    costs, message = forest.costs, forest.message
    for place in range(size):
        node = forest.members[place]
        first, count = slots(model, node)
        for k in range(count):
            rise = rise_of(model, walk, node, first + k, label_at(model, first, k))
            costs[first + k] = rise - heat * gumbel(walk)
        walk.tally[0].work += 4 * SLOT_WORK * (count + 4)
    for place in range(size - 1, 0, -1):
        node, parent = forest.members[place], forest.parents[place, 0]
        arc = forest.parents[place, 1]
        (first, count), (parent_first, parent_count) = slots(model, node), slots(model, parent)
        edge, is_earlier = model.graph.edge[arc], node < parent
        # The field has this edge's costs at the present labels.
        row = row_of(model, edge, not is_earlier, walk.labels[parent])
        add_row(model, row, first, count, -1.0, costs, first)
        row = row_of(model, edge, is_earlier, walk.labels[node])
        add_row(model, row, parent_first, parent_count, -1.0, costs, parent_first)
        for j in range(parent_count):
            message[j] = np.inf
        for k in range(count):
            row = row_of(model, edge, is_earlier, label_at(model, first, k))
            lower_to_row(model, row, parent_first, parent_count, costs[first + k], 1.0, message)
        for j in range(parent_count):
            costs[parent_first + j] += message[j]
        walk.tally[0].work += count * (parent_count + 4)


@step
def _choose_down(model: Model, walk: Walk, forest: Forest, size: int) -> None:
    for place in range(size):
        node = forest.members[place]
        first, count = slots(model, node)
        if place:
            parent, edge = forest.parents[place, 0], model.graph.edge[forest.parents[place, 1]]
            row = row_of(model, edge, parent < node, walk.labels[parent])
            add_row(model, row, first, count, 1.0, forest.costs, first)
        take(model, walk, node, least_place(forest.costs, first, count))

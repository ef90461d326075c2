"""Range moves for truncated convex distances: a whole interval of labels in one cut.

Range swap (Veksler, CVPR 2007) lets the variables whose label is in an interval take any label in
it. Range expansion (Kumar and Torr, NIPS 2008) lets every variable keep its label or take any in
the interval. Each variable becomes a chain of nodes, cut once, on which a convex distance is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from hstcut.errors import InputError
from hstcut.solver.cuts.fusion import Proposal
from hstcut.solver.cuts.maxflow import (
    FIRST_ARC,
    FIRST_NODE,
    NONE,
    SOURCE,
    Network,
    add_link,
    add_node,
    empty_network,
    minimum_cut,
)
from hstcut.solver.cuts.moves import Engine, Limits, descend, swap
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.metric import between, matrix_of
from hstcut.solver.energy.model import LABEL, Model, unary_cost
from hstcut.solver.energy.shapes import TOLERANCE, convex_steps
from hstcut.solver.kernels.jit import bare_kernel, step
from hstcut.solver.options import LONGEST_INTERVAL

_MOST_LINKS = 2**31 - 2


class Interval(NamedTuple):
    """A variable's states: its own label if `keep` is 1, then `length` labels from `low`."""

    low: int
    length: int
    keep: int


class Chains(NamedTuple):
    """The network of a range move, in which each variable is a chain of nodes."""

    network: Network
    slot: np.ndarray  # (node,) the first node of its chain, or NONE
    steps: np.ndarray  # the distance before truncation, by |i - j|
    table: np.ndarray  # (state, state) the costs of the edge in hand


def range_swap(engine: Engine, labels: np.ndarray, limits: Limits) -> None:
    """Run range swap in place. Intervals stop short of the truncation, so each move is exact."""
    distance = matrix_of(engine.model.distance)
    steps = convex_steps(distance, "range-swap")
    exact = np.count_nonzero(steps <= distance.max() * (1 + TOLERANCE))
    length = min(int(exact), LONGEST_INTERVAL, len(distance))
    intervals = [Interval(low, length, 0) for low in range(len(distance) - length + 1)]
    # Labels that share no interval still trade places, by plain swaps.
    while length > 1 and not limits.late():
        _descend(engine, labels, steps, intervals, limits)
        before = labels.copy()
        swap(engine, labels, limits)
        if (before == labels).all():
            return


def range_expansion(engine: Engine, labels: np.ndarray, limits: Limits) -> None:
    """Run range expansion in place, on intervals sqrt(2) times the distance's untruncated range."""
    distance = matrix_of(engine.model.distance)
    steps, count = convex_steps(distance, "range-expansion"), len(distance)
    reach = np.count_nonzero(steps < distance.max() * (1 - TOLERANCE))
    length = min(max(math.ceil(math.sqrt(2) * reach), 1), LONGEST_INTERVAL, count)
    ends = [(max(low, 0), min(low + length, count)) for low in range(1 - length, count)]
    _descend(engine, labels, steps, [Interval(a, b - a, 1) for a, b in ends], limits)


def _descend(
    engine: Engine, labels: np.ndarray, steps: np.ndarray, intervals: list[Interval], limits: Limits
) -> None:
    chains = chains_for(engine.model, steps, max(i.length + i.keep for i in intervals))

    def move(k: int) -> float:
        return engine.replace(labels, range_move(engine.model, chains, labels, intervals[k]))

    descend(move, len(intervals), limits)


def chains_for(model: Model, steps: np.ndarray, states: int) -> Chains:
    nodes = len(model.graph.later)
    links = (states - 1) * (nodes + (states - 1) * len(model.graph.weight))
    if links > _MOST_LINKS:
        raise InputError(
            f"a range move on this problem needs up to {links:,} links and the limit is "
            f"{_MOST_LINKS:,}: use method hst"
        )
    network = empty_network(nodes * (states - 1), links)
    return Chains(network, np.zeros(nodes, INDEX), steps, np.empty((states, states)))


def range_move(model: Model, chains: Chains, labels: np.ndarray, interval: Interval) -> Proposal:
    """Return the best labels of one move, under costs that are exact for the current labeling."""
    inside = (labels >= interval.low) & (labels < interval.low + interval.length)
    nodes = np.flatnonzero(inside | bool(interval.keep)).astype(INDEX)
    proposal = Proposal(nodes, np.empty(len(nodes), LABEL))
    _cut_chains(model, chains, labels, interval, proposal)
    return proposal


@bare_kernel
def _cut_chains(
    model: Model, chains: Chains, labels: np.ndarray, interval: Interval, out: Proposal
) -> None:
    """Build and cut the chains. A variable's state is its number of nodes on the source side."""
    _, later, neighbour, edge, weight = model.graph
    height = interval.length + interval.keep - 1
    for k in range(len(out.nodes)):
        chains.slot[out.nodes[k]] = FIRST_NODE + k * height
    arcs = FIRST_ARC
    for node in out.nodes:
        arcs = _add_chain(model, chains, labels, interval, node, arcs)
    for node in out.nodes:
        for arc in range(later[node], model.graph.first[node + 1]):
            other = neighbour[arc]
            if chains.slot[other] != NONE:
                _fill_table(model, chains, interval, labels[node], labels[other])
                a, b = chains.slot[node], chains.slot[other]
                arcs = _join_chains(chains, a, b, height, weight[edge[arc]], arcs)
    minimum_cut(chains.network, FIRST_NODE + len(out.nodes) * height)
    for k in range(len(out.nodes)):
        node, state = out.nodes[k], 0
        for level in range(height):
            state += chains.network.nodes[chains.slot[node] + level].tree == SOURCE
        out.labels[k] = _label(interval, state, labels[node])
        chains.slot[node] = NONE


@step
def _label(interval: Interval, state: int, current: int) -> int:
    return current if state < interval.keep else interval.low + state - interval.keep


@step
def _add_chain(
    model: Model, chains: Chains, labels: np.ndarray, interval: Interval, node: int, arcs: int
) -> int:
    """Add a chain whose cut after `state` nodes costs that state's unary and fixed-edge terms."""
    first, _, neighbour, edge, weight = model.graph
    height, costs, cheapest = interval.length + interval.keep - 1, chains.table[0], np.inf
    for state in range(height + 1):
        label = _label(interval, state, labels[node])
        costs[state] = unary_cost(model, node, label)
        for arc in range(first[node], first[node + 1]):
            if chains.slot[neighbour[arc]] == NONE:
                costs[state] += weight[edge[arc]] * between(
                    model.distance, label, labels[neighbour[arc]]
                )
        cheapest = min(cheapest, costs[state])
    bottom = np.int64(chains.slot[node])
    for level in range(height):
        add_node(chains.network, bottom + level, 0.0)
    chains.network.nodes[bottom].excess += costs[0] - cheapest
    chains.network.nodes[bottom + height - 1].excess -= costs[height] - cheapest
    for state in range(1, height):
        upper = bottom + state
        add_link(chains.network, arcs, upper - 1, upper, costs[state] - cheapest, np.inf)
        arcs += 2
    return arcs


@step
def _fill_table(
    model: Model, chains: Chains, interval: Interval, label: int, other_label: int
) -> None:
    """Tabulate an edge's costs by states: convex within the interval, and submodular throughout.

    Where one end keeps its label, the cost is the least overestimate that stays submodular.
    """
    table, steps, keep = chains.table, chains.steps, interval.keep
    for i in range(interval.length):
        for j in range(interval.length):
            table[keep + i, keep + j] = steps[abs(i - j)]
    if keep:
        table[0, 0] = between(model.distance, label, other_label)
        row = between(model.distance, label, interval.low)
        column = between(model.distance, interval.low, other_label)
        deficit = max(table[0, 0] - row - column, 0.0)
        row, column = row + deficit / 2, column + deficit / 2
        for k in range(interval.length):
            row = max(row, between(model.distance, label, interval.low + k) - steps[k])
            column = max(column, between(model.distance, interval.low + k, other_label) - steps[k])
            table[0, 1 + k], table[1 + k, 0] = row + steps[k], column + steps[k]


@step
def _join_chains(chains: Chains, a: int, b: int, height: int, weight: float, arcs: int) -> int:
    """Link two chains, with one link for each mixed second difference of the table."""
    table, nodes = chains.table, chains.network.nodes
    for i in range(height):
        nodes[a + i].excess -= weight * (table[i + 1, 0] - table[i, 0])
        nodes[b + i].excess -= weight * (table[0, i + 1] - table[0, i])
        for j in range(height):
            mixed = table[i + 1, j] + table[i, j + 1]
            bend = mixed - table[i, j] - table[i + 1, j + 1]
            if bend > TOLERANCE * mixed:
                half = weight * bend / 2
                nodes[a + i].excess += half
                nodes[b + j].excess += half
                add_link(chains.network, arcs, a + i, b + j, half, half)
                arcs += 2
    return arcs

"""The exact minimum over two labels: settle what needs no cut, and cut the rest.

A variable whose preference for one label outweighs its edges takes that label in some optimum. Its
neighbours then prefer the label more, so settling spreads. Where edges are too strong for it to
start, whole sets are settled: those in which each member's preference outweighs its edges to
variables outside the set. The largest such sets are found by peeling.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hstcut.solver.cuts.maxflow import (
    FIRST_ARC,
    FIRST_NODE,
    Network,
    add_link,
    add_node,
    empty_network,
)
from hstcut.solver.cuts.pseudoflow import BRANCH, source_side
from hstcut.solver.energy.graph import INDEX, Graph
from hstcut.solver.energy.model import LABEL, Model, label_count, unary_cost
from hstcut.solver.kernels.jit import bare_kernel, step

# A variable's side is its label, or OPEN, or CLAIMED plus the label of a set that it is in.
OPEN, CLAIMED = 2, 4
PULL, IS_UNSETTLED = np.array([-1.0, 1, 0, 0, 0, 0]), np.array([0.0, 0, 1, 1, 1, 1])  # by side
WORTHWHILE = 0.1  # share of the open variables that a sweep must settle, for another to follow
MOSTLY = 2 / 3  # sets are tried if the first sweep leaves more than this share open


class Settling(NamedTuple):
    """The state of a two-label problem while its variables are settled."""

    graph: Graph
    step_cost: float  # the distance between the two labels
    side: np.ndarray  # (node,) uint8
    preference: np.ndarray  # (node,) the cost of label 0 less that of label 1


def minimum_of(model: Model) -> np.ndarray:
    """Return the (node,) labels of least energy, for a semi-metric over one label or two."""
    count, graph = len(model.floor), model.graph
    if label_count(model) == 1:
        return np.zeros(count, LABEL)
    side, nodes = np.full(count, OPEN, np.uint8), np.arange(count, dtype=INDEX)
    state = Settling(graph, model.distance.longest, side, np.empty(count))
    _prefer(model, state.preference)
    places = np.empty(count, INDEX)
    for sweep in itertools.count():
        before, nodes = len(nodes), nodes[: _sweep(state, nodes)]
        if sweep and len(nodes) >= (1 - WORTHWHILE) * before:
            break
        if not sweep and len(nodes) > MOSTLY * before:
            _peel(state, nodes, np.empty(count), places)
            nodes = nodes[side[nodes] == OPEN]
        nodes = nodes[::-1].copy()
    nodes = nodes[::-1].copy() if sweep % 2 else nodes
    links = int((graph.first[nodes + 1] - graph.later[nodes]).sum())
    _pose(state, nodes, places, network := empty_network(len(nodes), links, BRANCH))
    side[nodes] = source_side(network)
    return side.astype(LABEL)


@bare_kernel
def _prefer(model: Model, preference: np.ndarray) -> None:
    for node in range(len(preference)):
        preference[node] = unary_cost(model, node, 0) - unary_cost(model, node, 1)


@step
def _weight(state: Settling, arc: int) -> float:
    return state.step_cost * state.graph.weight[state.graph.edge[arc]]


@step
def _edges_to(state: Settling, node: int, side: int) -> float:
    """Return the total weight of the node's edges to variables on this side."""
    total = 0.0
    for arc in range(state.graph.first[node], state.graph.first[np.uint32(node + 1)]):
        total += _weight(state, arc) * (state.side[state.graph.neighbour[arc]] == side)
    return total


@step
def _balance(state: Settling, node: int) -> tuple[float, float]:
    """Return the preference given the settled neighbours, and the weight of the other edges."""
    pull = unsettled = 0.0
    for arc in range(state.graph.first[node], state.graph.first[np.uint32(node + 1)]):
        side, weight = state.side[state.graph.neighbour[arc]], _weight(state, arc)
        pull, unsettled = pull + weight * PULL[side], unsettled + weight * IS_UNSETTLED[side]
    return state.preference[node] + pull, unsettled


@bare_kernel
def _sweep(state: Settling, nodes: np.ndarray) -> int:
    """Settle single variables. Move the open ones to the front of `nodes`, and count them."""
    still_open = 0
    for node in nodes:
        preference, unsettled = _balance(state, node)
        if abs(preference) >= unsettled:
            state.side[node] = preference > 0
        else:
            nodes[still_open] = node
            still_open += 1
    return still_open


@bare_kernel
def _peel(state: Settling, nodes: np.ndarray, slack: np.ndarray, stack: np.ndarray) -> None:
    """Settle whole sets of variables, by peeling off each member whose slack is negative.

    `slack` is how far a member's preference outweighs its edges out of its set.
    """
    (first, _, neighbour, _, _), side, height = state.graph, state.side, 0
    for node in nodes:
        slack[node] = _balance(state, node)[0]
        side[node] = CLAIMED + (slack[node] > 0)
    for node in nodes:
        slack[node] = abs(slack[node]) - _edges_to(state, node, side[node] ^ 1)
    for start in nodes:
        if side[start] != OPEN and slack[start] < 0:
            stack[0], height = start, 1
        while height:
            height -= 1
            node = stack[height]
            old_side, side[node] = side[node], OPEN
            for arc in range(first[node], first[np.uint32(node + 1)]):
                other = neighbour[arc]
                if side[other] == old_side and slack[other] >= 0:
                    slack[other] -= _weight(state, arc)
                    if slack[other] < 0 and other < start:
                        stack[height] = other
                        height += 1
    for node in nodes:
        if side[node] != OPEN:
            side[node] -= CLAIMED


@bare_kernel
def _pose(state: Settling, nodes: np.ndarray, places: np.ndarray, network: Network) -> None:
    """Build the network of the open `nodes`, which are ascending. The source side is label 1."""
    graph, arcs = state.graph, FIRST_ARC
    for place in range(len(nodes)):
        node = nodes[place]
        places[node] = FIRST_NODE + place
        add_node(network, places[node], _balance(state, node)[0])
        for arc in range(graph.first[node], graph.later[node]):
            other, capacity = graph.neighbour[arc], _weight(state, arc)
            if state.side[other] == OPEN:
                add_link(network, arcs, places[other], places[node], capacity, capacity)
                arcs += 2

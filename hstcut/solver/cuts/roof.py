"""The fusion move under any tables, by roof duality (QPBO), and with label costs.

A cut of the truncated move comes first. If any edge was repulsive, a cut of the doubled graph then
overrules it wherever that settles a variable, which can only lower the energy (Kolmogorov and
Rother, PAMI 2007), and single flips follow. Each label cost is one more variable (Delong et al.,
IJCV 2012).
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.cuts.fusion import FLOW_ROUNDING, NO_FLOW, ROUNDING, Proposal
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
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import LABEL, Model, arc_cost, label_count, pair_cost, unary_cost
from hstcut.solver.jit import bare_kernel, step

BARRED = 1e150  # in place of +inf, for a label that a swap passes through
FLIP_ROUNDS = 4
# Between variables a and b. It costs `forward` if only a changes, and `backward` if only b does.
# One that repels costs `forward` if both do or neither, and has a negative `backward`.
LINK = np.dtype(
    [
        ("a", INDEX),
        ("b", INDEX),
        ("edge", INDEX),
        ("forward", np.float64),
        ("backward", np.float64),
    ],
    align=True,
)


class Move(NamedTuple):
    """Its variables count from FIRST_NODE: the members, and then those of label costs."""

    slot: np.ndarray  # (node,) its variable; NONE between moves
    members: Proposal
    price: np.ndarray  # of changing
    changes: np.ndarray  # bool
    pull: np.ndarray  # what flipping would cost
    links: np.ndarray
    uses: np.ndarray  # (3, label): by other nodes, by members now, and as proposed


class RoofEngine:
    def __init__(self, model: Model) -> None:
        nodes, labels = len(model.floor), label_count(model)
        most = FIRST_NODE + nodes + len(model.label_costs)
        links = len(model.graph.weight) + 2 * nodes * bool(len(model.label_costs))
        self.model, self.network = model, empty_network(2 * most, 2 * links)
        self.move = Move(
            np.zeros(nodes, INDEX),
            Proposal(np.empty(most, INDEX), np.empty(most, LABEL)),
            np.empty(most),
            np.empty(most, bool),
            np.empty(most),
            np.empty(links, LINK),
            np.empty((3, labels), np.int64),
        )

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> float:
        return _fuse(self.model, self.move, self.network, labels, proposal, flow, True)

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float:
        return _fuse(self.model, self.move, self.network, labels, proposal, NO_FLOW, False)


@bare_kernel
def _fuse(
    model: Model,
    move: Move,
    network: Network,
    labels: np.ndarray,
    proposal: Proposal,
    flow: np.ndarray,
    cut: bool,
) -> float:
    members = _enrol(model, move, labels, proposal)
    if cut:
        edges, repels = _link_edges(model, move, labels, flow, members)
        end, links = _link_labels(model, move, labels, members, edges)
        _cut(move, network, end, links, False)
        for k in range(edges if len(flow) else 0):
            if move.links[k].backward >= 0:
                flow[move.links[k].edge] -= network.arcs[FIRST_ARC + 2 * k].residual
        if repels:
            _cut(move, network, end, links, True)
            _flip(move, end, links)
    return _commit(model, move, labels, members)


@step
def _own_rise(model: Model, node: int, old: int, new: int) -> float:
    return min(unary_cost(model, node, new), BARRED) - min(unary_cost(model, node, old), BARRED)


@step
def _enrol(model: Model, move: Move, labels: np.ndarray, proposal: Proposal) -> int:
    end = FIRST_NODE
    for k in range(len(proposal.nodes)):
        node, label = proposal.nodes[k], proposal.labels[k]
        if label != labels[node] and unary_cost(model, node, label) < np.inf:
            move.slot[node], move.members.nodes[end], move.members.labels[end] = end, node, label
            move.price[end], move.changes[end] = _own_rise(model, node, labels[node], label), True
            end += 1
    return end


@step
def _add(move: Move, count: int, a: int, b: int, forward: float, backward: float) -> int:
    link = move.links[count]
    link.a, link.b, link.forward, link.backward = a, b, forward, backward
    return count + 1


@step
def _link_edges(
    model: Model, move: Move, labels: np.ndarray, flow: np.ndarray, end: int
) -> tuple[int, bool]:
    """`flow` is used and left as by the semi-metric's fusion."""
    first, later, neighbour, edge, _ = model.graph
    count, repels = 0, False
    for a in range(FIRST_NODE, end):
        node, new = move.members.nodes[a], move.members.labels[a]
        old, noise = labels[node], 0.0
        for arc in range(first[node], first[node + 1]):
            b, kept = move.slot[neighbour[arc]], labels[neighbour[arc]]
            if b == NONE:
                move.price[a] += arc_cost(model, node, arc, new, kept) - arc_cost(
                    model, node, arc, old, kept
                )
            elif arc >= later[node]:
                taken, neither = move.members.labels[b], pair_cost(model, edge[arc], old, kept)
                only_a = pair_cost(model, edge[arc], new, kept) - neither
                only_b = pair_cost(model, edge[arc], old, taken) - neither
                both = pair_cost(model, edge[arc], new, taken) - neither
                slack = only_a + only_b - both
                forward = only_a - both / 2 - (flow[edge[arc]] if len(flow) else 0.0)
                forward = min(max(forward, 0.0), slack) if slack >= 0 else slack / 2
                move.links[count].edge = edge[arc]
                if len(flow):
                    flow[edge[arc]] = only_a - both / 2 if slack >= 0 else 0.0
                move.price[a] += only_a - forward
                move.price[b] += both - (only_a - forward)
                count = _add(move, count, a, b, abs(forward), slack - forward)
                repels |= slack < 0
            noise += abs(flow[edge[arc]]) if len(flow) else 0.0
        if 0 < -move.price[a] < noise * FLOW_ROUNDING < np.inf:
            move.price[a] = 0.0
    return count, repels


@step
def _count_uses(model: Model, move: Move, labels: np.ndarray, end: int) -> None:
    """Of the members, only those that change count as such."""
    for label in range(len(model.label_costs)):
        move.uses[0, label] = move.uses[1, label] = move.uses[2, label] = 0
    for node in range(len(labels) if len(model.label_costs) else 0):
        a = move.slot[node]
        if a != NONE and move.changes[a]:
            move.uses[1, labels[node]] += 1
            move.uses[2, move.members.labels[a]] += 1
        else:
            move.uses[0, labels[node]] += 1


@step
def _link_labels(
    model: Model, move: Move, labels: np.ndarray, members: int, count: int
) -> tuple[int, int]:
    """A label that only members hold may vanish, and one that only they are offered may appear."""
    _count_uses(model, move, labels, members)
    end, costs, variable = members, model.label_costs, move.uses[0]
    for label in range(len(costs)):
        held, offered = move.uses[1, label] > 0, move.uses[2, label] > 0
        is_open = costs[label] > 0 and not variable[label] and held != offered
        variable[label] = end if is_open else NONE
        if is_open:
            move.price[end] = costs[label] if offered else -costs[label]
            end += 1
    for a in range(FIRST_NODE, members if len(costs) else 0):
        old, new = labels[move.members.nodes[a]], move.members.labels[a]
        if variable[old] != NONE:
            count = _add(move, count, variable[old], a, costs[old], 0.0)
        if variable[new] != NONE:
            count = _add(move, count, a, variable[new], costs[new], 0.0)
    return end, count


@step
def _cut(move: Move, network: Network, end: int, links: int, doubled: bool) -> None:
    """In the doubled graph, each variable has a mirror that is a source if it does not change."""
    mirror, arc = end - FIRST_NODE, FIRST_ARC
    for a in range(FIRST_NODE, end):
        add_node(network, a, -move.price[a])
        if doubled:
            add_node(network, a + mirror, move.price[a])
    for link in move.links[:links]:
        a, b, forward, backward = int(link.a), int(link.b), link.forward, link.backward
        if backward >= 0:
            add_link(network, arc, a, b, forward, backward)
            if doubled:
                add_link(network, arc + 2, b + mirror, a + mirror, forward, backward)
        elif doubled:
            add_link(network, arc, a, b + mirror, forward, forward)
            add_link(network, arc + 2, b, a + mirror, forward, forward)
        arc += 4 if doubled else 2
    minimum_cut(network, end + mirror if doubled else end)
    for a in range(FIRST_NODE, end):
        changes = network.nodes[a].tree == SOURCE
        if not doubled or changes != (network.nodes[a + mirror].tree == SOURCE):
            move.changes[a] = changes


@step
def _link_cost(forward: float, backward: float, a: bool, b: bool) -> float:
    if backward < 0:
        return forward if a == b else 0.0
    return 0.0 if a == b else forward if a else backward


@step
def _flip(move: Move, end: int, links: int) -> None:
    """Each round flips the variables that gain by it, and more than any linked one does."""
    changes, pull = move.changes, move.pull
    for _ in range(FLIP_ROUNDS):
        for a in range(FIRST_NODE, end):
            pull[a] = -move.price[a] if changes[a] else move.price[a]
        for link in move.links[:links]:
            one, other = changes[link.a], changes[link.b]
            now = _link_cost(link.forward, link.backward, one, other)
            pull[link.a] += _link_cost(link.forward, link.backward, not one, other) - now
            pull[link.b] += _link_cost(link.forward, link.backward, one, not other) - now
        for link in move.links[:links]:
            if max(pull[link.a], pull[link.b]) < 0:
                pull[link.a if pull[link.a] > pull[link.b] else link.b] = 0
        for a in range(FIRST_NODE, end):
            changes[a] ^= pull[a] < 0


@step
def _commit(model: Model, move: Move, labels: np.ndarray, end: int) -> float:
    """Give the members that change their proposed labels, if the true energy falls."""
    first, later, neighbour, _, _ = model.graph
    rise = size = 0.0
    for a in range(FIRST_NODE, end):
        if not move.changes[a]:
            continue
        node, new = move.members.nodes[a], move.members.labels[a]
        own = _own_rise(model, node, labels[node], new)
        rise, size = rise + own, size + abs(own)
        for arc in range(first[node], first[node + 1]):
            b, kept = move.slot[neighbour[arc]], labels[neighbour[arc]]
            moves = b != NONE and move.changes[b]
            if not moves or arc >= later[node]:
                after = arc_cost(model, node, arc, new, move.members.labels[b] if moves else kept)
                before = arc_cost(model, node, arc, labels[node], kept)
                rise, size = rise + (after - before), size + abs(after) + abs(before)
    _count_uses(model, move, labels, end)
    for label in range(len(model.label_costs)):
        if not move.uses[0, label]:
            rise += model.label_costs[label] * (
                int(move.uses[2, label] > 0) - int(move.uses[1, label] > 0)
            )
            size += model.label_costs[label]
    falls = rise < -ROUNDING * size * end**0.5
    for a in range(FIRST_NODE, end):
        move.slot[move.members.nodes[a]] = NONE
        if falls and move.changes[a]:
            labels[move.members.nodes[a]] = move.members.labels[a]
    return -rise if falls else 0.0

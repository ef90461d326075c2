"""The fusion move under any tables, by roof duality (QPBO), and with label costs.

The truncated move is cut first. If any edge was repulsive, a cut of the doubled graph then
overrules it wherever that settles a variable, which can only lower the energy (Kolmogorov and
Rother, PAMI 2007), and single flips follow. Each label cost is one more variable (Delong et al.,
IJCV 2012).
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.cuts.fusion import (
    NO_FLOW,
    Proposal,
    Workspace,
    build,
    commit,
    enrol,
    keep_source_side,
    remember,
    workspace_for,
)
from hstcut.solver.cuts.maxflow import (
    FIRST_ARC,
    FIRST_NODE,
    NONE,
    SINK,
    SOURCE,
    Network,
    add_link,
    add_node,
    empty_network,
    minimum_cut,
)
from hstcut.solver.energy.model import Model
from hstcut.solver.kernels.jit import bare_kernel, step

FLIP_ROUNDS = 4


class Scratch(NamedTuple):
    """The arrays that a move needs besides its `Workspace`."""

    truncated: np.ndarray  # by network node: its tree after the first cut
    outside: np.ndarray  # (label,) how many non-members hold the label
    held: np.ndarray  # (label,) how many members hold it
    offered: np.ndarray  # (label,) how many members are offered it
    node: np.ndarray  # (label,) the network node of its cost, or NONE


class QpboEngine:
    """Fusion moves for a model with tables or label costs."""

    def __init__(self, model: Model) -> None:
        priced = len(model.label_costs)
        nodes = len(model.floor) + priced
        links = len(model.graph.weight) + 2 * len(model.floor) * bool(priced)
        self.model = model
        self.workspace = workspace_for(model, empty_network(2 * nodes, 3 * links))
        self.scratch = Scratch(
            np.empty(FIRST_NODE + nodes, np.uint8),
            *np.empty((4, priced), np.int64),
        )

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> float:
        return _fuse(self.model, self.workspace, self.scratch, labels, proposal, flow, True)

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float:
        return _fuse(self.model, self.workspace, self.scratch, labels, proposal, NO_FLOW, False)


@bare_kernel
def _fuse(
    model: Model,
    space: Workspace,
    scratch: Scratch,
    labels: np.ndarray,
    proposal: Proposal,
    flow: np.ndarray,
    cut: bool,
) -> float:
    members = enrol(model, space, labels, proposal)
    if cut:
        of_edges = build(model, True, space, labels, flow, members)
        end, arcs = _link_labels(model, space, scratch, labels, members, of_edges)
        minimum_cut(space.network, end)
        remember(space, flow, of_edges)
        if _repels(space, of_edges):
            _overrule(space, scratch, end, arcs)
            _flip(space.network, end)
        members = keep_source_side(space, members)
    return commit(model, True, space, labels, members, _saved(model, space, scratch, labels))


@step
def _count_uses(space: Workspace, scratch: Scratch, labels: np.ndarray) -> None:
    for label in range(len(scratch.outside)):
        scratch.outside[label] = scratch.held[label] = scratch.offered[label] = 0
    for node in range(len(labels) if len(scratch.outside) else 0):
        member = space.slot[node]
        if member == NONE:
            scratch.outside[labels[node]] += 1
        else:
            scratch.held[labels[node]] += 1
            scratch.offered[space.members.labels[member]] += 1


@step
def _saving(model: Model, scratch: Scratch, label: int) -> float:
    """Return how much of the label's cost is saved if every member takes its proposed label."""
    uses = int(scratch.held[label] > 0) - int(scratch.offered[label] > 0)
    return 0.0 if scratch.outside[label] else uses * model.label_costs[label]


@step
def _saved(model: Model, space: Workspace, scratch: Scratch, labels: np.ndarray) -> float:
    """Return the total of label costs that is saved if every member takes its proposed label."""
    _count_uses(space, scratch, labels)
    total = 0.0
    for label in range(len(model.label_costs)):
        total += _saving(model, scratch, label)
    return total


@step
def _link_labels(
    model: Model, space: Workspace, scratch: Scratch, labels: np.ndarray, members: int, arcs: int
) -> tuple[int, int]:
    """Add a node for each label cost that the move can change. Return the ends of nodes and arcs.

    A label that only members hold may vanish, and one that only members are offered may appear.
    """
    _count_uses(space, scratch, labels)
    end, costs = members, model.label_costs
    for label in range(len(costs)):
        saving, scratch.node[label] = _saving(model, scratch, label), NONE
        if saving:
            add_node(space.network, end, saving)
            scratch.node[label] = end
            end += 1
    for a in range(FIRST_NODE, members if len(costs) else 0):
        old, new = labels[space.members.nodes[a]], space.members.labels[a]
        for tail, head, label in ((scratch.node[old], a, old), (a, scratch.node[new], new)):
            if scratch.node[label] != NONE:
                add_link(space.network, arcs, tail, head, costs[label], 0.0)
                space.repulsion[arcs >> 1] = 0.0
                arcs += 2
    return end, arcs


@step
def _repels(space: Workspace, arcs: int) -> bool:
    """Return whether any edge was non-submodular, and so was truncated."""
    count = 0
    for arc in range(FIRST_ARC, arcs, 2):
        count += space.repulsion[arc >> 1] > 0
    return count > 0


@step
def _overrule(space: Workspace, scratch: Scratch, end: int, arcs: int) -> None:
    """Cut QPBO's doubled graph, and overrule the truncated cut wherever that settles a node.

    Each node gets a mirror, which stands for its negation. The first cut's residual network has the
    same cuts as the original, so the second cut starts from it.
    """
    network, nodes = space.network, space.network.nodes
    mirror, free = end - FIRST_NODE, arcs
    for a in range(FIRST_NODE, end):
        scratch.truncated[a] = nodes[a].tree
        add_node(network, a + mirror, -nodes[a].excess)
    for arc in range(FIRST_ARC, arcs, 2):
        forward, backward = network.arcs[arc], network.arcs[arc + 1]
        a, b, repulsion = int(backward.head), int(forward.head), space.repulsion[arc >> 1]
        if repulsion > 0:
            add_link(network, free, a, b + mirror, repulsion, repulsion)
            add_link(network, free + 2, b, a + mirror, repulsion, repulsion)
        else:
            add_link(network, free, b + mirror, a + mirror, forward.residual, backward.residual)
        free += 4 if repulsion > 0 else 2
    minimum_cut(network, end + mirror)
    for a in range(FIRST_NODE, end):
        changes = nodes[a].tree == SOURCE
        settled = changes != (nodes[a + mirror].tree == SOURCE)
        _place(network, a, mirror, changes if settled else scratch.truncated[a] == SOURCE)


@step
def _place(network: Network, node: int, mirror: int, changes: bool) -> None:
    network.nodes[node].tree = SOURCE if changes else SINK
    network.nodes[node + mirror].tree = SINK if changes else SOURCE


@step
def _flip(network: Network, end: int) -> None:
    """Move each node in turn to its better side, and its mirror to the other side."""
    mirror = end - FIRST_NODE
    for _ in range(FLIP_ROUNDS):
        flips = 0
        for a in range(FIRST_NODE, end):
            gain = _gain_as_source(network, a) - _gain_as_source(network, a + mirror)
            if gain < 0 if network.nodes[a].tree == SOURCE else gain > 0:
                _place(network, a, mirror, gain > 0)
                flips += 1
        if not flips:
            return


@step
def _gain_as_source(network: Network, node: int) -> float:
    gain, arc = network.nodes[node].excess, network.nodes[node].first
    while arc != NONE:
        link = network.arcs[arc]
        beside_source = network.nodes[link.head].tree == SOURCE
        gain += network.arcs[arc ^ 1].residual if beside_source else -link.residual
        arc = link.next
    return gain

"""The fusion move: each variable keeps its label or takes the proposed one, by one minimum cut.

A non-submodular edge is truncated by raising its two mixed costs. The labeling and the proposal
keep their exact energies and nothing is underestimated, so a move is never worse than either.
"""

from typing import NamedTuple

import numpy as np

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
from hstcut.solver.energy.metric import between
from hstcut.solver.energy.model import LABEL, Model, unary_cost
from hstcut.solver.jit import bare_kernel, step

# A change must beat the rounding of its own terms, or two equal labelings could alternate forever.
ROUNDING = 1e-14
# Remembered flows are float32. What their rounding leaves at a node is not worth a search.
FLOW_ROUNDING = 2.0**-23
NO_FLOW = np.empty(0, np.float32)


class Proposal(NamedTuple):
    """New labels for some variables."""

    nodes: np.ndarray  # INDEX, ascending
    labels: np.ndarray  # LABEL


class Workspace(NamedTuple):
    network: Network
    slot: np.ndarray  # (node,) its node in the network; NONE between moves
    members: Proposal  # by network node: the variable and its proposed label
    saving: np.ndarray  # by network node: its unary cost now, less that of the proposed label
    links: np.ndarray  # by pair of arcs: the edge


class NativeEngine:
    """Cuts on our own max-flow, over just the variables where the proposal differs."""

    def __init__(self, model: Model) -> None:
        nodes, edges = len(model.graph.later), len(model.graph.weight)
        self.model = model
        self.workspace = Workspace(
            empty_network(nodes, edges),
            np.zeros(nodes, INDEX),
            Proposal(np.empty(FIRST_NODE + nodes, INDEX), np.empty(FIRST_NODE + nodes, LABEL)),
            np.empty(FIRST_NODE + nodes),
            np.empty(FIRST_ARC // 2 + edges, INDEX),
        )

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> float:
        """Fuse the proposal into `labels`, in place, and return how far the energy fell.

        `flow` (edge,), zero at first, carries the dual variables from one fusion of this proposal
        to the next, as in the primal-dual scheme. Any values give the same move.
        """
        return _fuse(self.model, self.workspace, labels, proposal, flow)

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float:
        """Take the whole proposal, in place, if that lowers the energy."""
        return _replace(self.model, self.workspace, labels, proposal)


@bare_kernel
def _fuse(
    model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal, flow: np.ndarray
) -> float:
    end = _enrol(model, space, labels, proposal)
    arcs = _build(model, space, labels, flow, end)
    minimum_cut(space.network, end)
    if len(flow):
        _remember(space, flow, arcs)
    return _commit(model, space, labels, _keep_source_side(space, end))


@bare_kernel
def _replace(model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal) -> float:
    return _commit(model, space, labels, _enrol(model, space, labels, proposal))


@step
def _enrol(model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal) -> int:
    """Give a network node to each variable that can change. Source side will mean: it does."""
    end = FIRST_NODE
    for k in range(len(proposal.nodes)):
        node, label = proposal.nodes[k], proposal.labels[k]
        if label != labels[node]:
            cost = unary_cost(model, node, label)
            if cost < np.inf:
                space.slot[node] = end
                space.members.nodes[end], space.members.labels[end] = node, label
                space.saving[end] = unary_cost(model, node, labels[node]) - cost
                add_node(space.network, end, space.saving[end])
                end += 1
    return end


@step
def _build(model: Model, space: Workspace, labels: np.ndarray, flow: np.ndarray, end: int) -> int:
    first, _, neighbour, edge, weight = model.graph
    distance, nodes = model.distance, space.network.nodes
    arcs = FIRST_ARC
    for a in range(FIRST_NODE, end):
        node, new = space.members.nodes[a], space.members.labels[a]
        old = labels[node]
        excess, noise = nodes[a].excess, 0.0
        for arc in range(first[node], first[node + 1]):
            other, e = neighbour[arc], edge[arc]
            b, kept, w = space.slot[other], labels[other], weight[e]
            if b == NONE:
                excess += w * (between(distance, old, kept) - between(distance, new, kept))
            elif b > a:
                taken = space.members.labels[b]
                both = w * (between(distance, new, taken) - between(distance, old, kept))
                only_a = w * (between(distance, new, kept) - between(distance, old, kept))
                only_b = w * (between(distance, old, taken) - between(distance, old, kept))
                slack = only_a + only_b - both
                only_a -= min(slack, 0.0) / 2
                slack = max(slack, 0.0)
                # The arc a -> b is cut when only a changes. The rest of `only_a` is a's to pay.
                forward = only_a - both / 2 - (flow[e] if len(flow) else 0.0)
                forward = min(max(forward, 0.0), slack)
                excess -= only_a - forward
                nodes[b].excess -= both - (only_a - forward)
                add_link(space.network, arcs, a, b, forward, slack - forward)
                if len(flow):
                    space.links[arcs >> 1] = e
                    flow[e] = only_a - both / 2
                arcs += 2
            if len(flow):
                noise += abs(flow[e])
        nodes[a].excess = 0.0 if 0 < excess < noise * FLOW_ROUNDING < np.inf else excess
    return arcs


@step
def _remember(space: Workspace, flow: np.ndarray, arcs: int) -> None:
    """`_build` left each arc's capacity in `flow`; the flow is that, less what remains."""
    for arc in range(FIRST_ARC, arcs, 2):
        flow[space.links[arc >> 1]] -= space.network.arcs[arc].residual


@step
def _keep_source_side(space: Workspace, end: int) -> int:
    nodes, labels = space.members
    kept = FIRST_NODE
    for member in range(FIRST_NODE, end):
        node = nodes[member]
        space.slot[node] = NONE
        if space.network.nodes[member].tree == SOURCE:
            space.slot[node] = kept
            nodes[kept], labels[kept] = node, labels[member]
            space.saving[kept] = space.saving[member]
            kept += 1
    return kept


@step
def _commit(model: Model, space: Workspace, labels: np.ndarray, end: int) -> float:
    """Give the members their proposed labels if the true energy falls."""
    first, _, neighbour, edge, weight = model.graph
    distance, before, after, size = model.distance, 0.0, 0.0, 0.0
    for a in range(FIRST_NODE, end):
        node, new = space.members.nodes[a], space.members.labels[a]
        gain = space.saving[a]
        before += max(gain, 0.0)
        after -= min(gain, 0.0)
        for arc in range(first[node], first[node + 1]):
            other = neighbour[arc]
            b = space.slot[other]
            if b == NONE or b > a:
                then = labels[other] if b == NONE else space.members.labels[b]
                before += weight[edge[arc]] * between(distance, labels[node], labels[other])
                after += weight[edge[arc]] * between(distance, new, then)
        size += 1
    falls = after * (1 + ROUNDING * size**0.5) < before
    for a in range(FIRST_NODE, end):
        space.slot[space.members.nodes[a]] = NONE
        if falls:
            labels[space.members.nodes[a]] = space.members.labels[a]
    return before - after if falls else 0.0

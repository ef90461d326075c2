"""The fusion move: each variable keeps its label or takes the proposed one, by one minimum cut.

A non-submodular edge is truncated by raising its two mixed costs. The labeling and the proposal
keep their exact energies and nothing is underestimated, so a move is never worse than either.

`qpbo.py` builds on the same steps. Their argument `general` is a constant at every call, so the
semi-metric's kernels are compiled without any code for tables.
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
from hstcut.solver.energy.model import LABEL, Model, arc_cost, unary_cost
from hstcut.solver.kernels.jit import bare_kernel, step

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
    """The arrays that fusion moves reuse. A member is a variable with a node in the network."""

    network: Network
    slot: np.ndarray  # (node,) its node in the network; NONE between moves
    members: Proposal  # by network node: the variable and its proposed label
    saving: np.ndarray  # by network node: its unary cost now, less that of the proposed label
    links: np.ndarray  # by pair of arcs: the edge
    repulsion: np.ndarray  # by pair of arcs, if `general`: what truncation added to each mixed cost


def workspace_for(model: Model, network: Network) -> Workspace:
    members, edges = FIRST_NODE + len(model.floor), len(model.graph.weight)
    return Workspace(
        network,
        np.zeros(len(model.floor), INDEX),
        Proposal(np.empty(members, INDEX), np.empty(members, LABEL)),
        np.empty(members),
        np.empty(FIRST_ARC // 2 + edges, INDEX),
        np.empty(len(network.arcs) // 2),
    )


class NativeEngine:
    """Fusion moves by `maxflow.py`, over only the variables where the proposal differs."""

    def __init__(self, model: Model) -> None:
        network = empty_network(len(model.floor), len(model.graph.weight))
        self.model, self.workspace = model, workspace_for(model, network)

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> float:
        """Fuse the proposal into `labels`, in place, and return how far the energy fell.

        `flow` (edge,), zero at first, carries the dual variables from one fusion of this proposal
        to the next, as in the primal-dual scheme. Any values give the same move.
        """
        return _fuse(self.model, self.workspace, labels, proposal, flow)

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float:
        """Apply the whole proposal, in place, if that lowers the energy. Return how far it fell."""
        return _replace(self.model, self.workspace, labels, proposal)


@bare_kernel
def _fuse(
    model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal, flow: np.ndarray
) -> float:
    end = enrol(model, space, labels, proposal)
    arcs = build(model, False, space, labels, flow, end)
    minimum_cut(space.network, end)
    remember(space, flow, arcs)
    return commit(model, False, space, labels, keep_source_side(space, end), 0.0)


@bare_kernel
def _replace(model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal) -> float:
    return commit(model, False, space, labels, enrol(model, space, labels, proposal), 0.0)


@step
def _cost(model: Model, general: bool, node: int, arc: int, label: int, other_label: int) -> float:
    if general:
        return arc_cost(model, node, arc, label, other_label)
    return model.graph.weight[model.graph.edge[arc]] * between(model.distance, label, other_label)


@step
def enrol(model: Model, space: Workspace, labels: np.ndarray, proposal: Proposal) -> int:
    """Give a network node to each variable that can change, and return the end of the nodes.

    A variable whose node is on the source side of the cut takes its proposed label.
    """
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
def build(
    model: Model, general: bool, space: Workspace, labels: np.ndarray, flow: np.ndarray, end: int
) -> int:
    """Add the edges' costs to the network, starting from `flow`. Return the end of the arcs."""
    first, _, neighbour, edge, _ = model.graph
    nodes, arcs = space.network.nodes, FIRST_ARC
    for a in range(FIRST_NODE, end):
        node, new = space.members.nodes[a], space.members.labels[a]
        old = labels[node]
        excess, noise = nodes[a].excess, 0.0
        for arc in range(first[node], first[node + 1]):
            other, e = neighbour[arc], edge[arc]
            b, other_old = space.slot[other], labels[other]
            if b == NONE:
                neither = _cost(model, general, node, arc, old, other_old)
                excess += neither - _cost(model, general, node, arc, new, other_old)
            elif b > a:
                other_new = space.members.labels[b]
                neither = _cost(model, general, node, arc, old, other_old)
                both = _cost(model, general, node, arc, new, other_new) - neither
                only_a = _cost(model, general, node, arc, new, other_old) - neither
                only_b = _cost(model, general, node, arc, old, other_new) - neither
                slack = only_a + only_b - both
                only_a -= min(slack, 0.0) / 2
                if general:
                    space.repulsion[arcs >> 1] = -min(slack, 0.0) / 2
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
def remember(space: Workspace, flow: np.ndarray, arcs: int) -> None:
    """Turn the capacities that `build` left in `flow` into flows, by subtracting the residuals."""
    for arc in range(FIRST_ARC, arcs if len(flow) else 0, 2):
        flow[space.links[arc >> 1]] -= space.network.arcs[arc].residual


@step
def keep_source_side(space: Workspace, end: int) -> int:
    """Keep only the members on the source side of the cut, and return their new end."""
    nodes, labels = space.members
    new_end = FIRST_NODE
    for member in range(FIRST_NODE, end):
        node = nodes[member]
        space.slot[node] = NONE
        if space.network.nodes[member].tree == SOURCE:
            space.slot[node] = new_end
            nodes[new_end], labels[new_end] = node, labels[member]
            space.saving[new_end] = space.saving[member]
            new_end += 1
    return new_end


@step
def _tally(sums: tuple[float, float], was: float, will_be: float) -> tuple[float, float]:
    """Add a term to the energies before and after. Both sums only grow, so neither cancels."""
    before, after = sums
    return before + max(was, 0.0) - min(will_be, 0.0), after + max(will_be, 0.0) - min(was, 0.0)


@step
def commit(
    model: Model, general: bool, space: Workspace, labels: np.ndarray, end: int, saved: float
) -> float:
    """Give the members their proposed labels if the true energy falls, and return the fall.

    `saved` is what the change saves in label costs.
    """
    first, _, neighbour, _, _ = model.graph
    sums = _tally((0.0, 0.0), saved, 0.0)
    for a in range(FIRST_NODE, end):
        node, new = space.members.nodes[a], space.members.labels[a]
        sums = _tally(sums, space.saving[a], 0.0)
        for arc in range(first[node], first[node + 1]):
            other = neighbour[arc]
            b = space.slot[other]
            if b == NONE or b > a:
                other_new = labels[other] if b == NONE else space.members.labels[b]
                was = _cost(model, general, node, arc, labels[node], labels[other])
                sums = _tally(sums, was, _cost(model, general, node, arc, new, other_new))
    before, after = sums
    falls = after * (1 + ROUNDING * (end - FIRST_NODE) ** 0.5) < before
    for a in range(FIRST_NODE, end):
        space.slot[space.members.nodes[a]] = NONE
        if falls:
            labels[space.members.nodes[a]] = space.members.labels[a]
    return before - after if falls else 0.0

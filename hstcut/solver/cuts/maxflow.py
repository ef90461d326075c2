"""Minimum st-cut by two search trees that are repaired, not rebuilt, after each augmentation.

The algorithm is Boykov and Kolmogorov's (PAMI 2004), written from their paper. Only the source
side of the cut is wanted, so the search ends once the source tree cannot grow: after a warm start,
most of the sink tree is never visited.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.kernels.jit import step

FREE, SOURCE, SINK = 0, 1, 2
# Slots 0 of the nodes and 0 and 1 of the arcs are not used, so that these can mark "none".
NONE = ORPHAN = 0
TERMINAL = 1
FIRST_NODE, FIRST_ARC = 1, 2
UNREACHABLE = 1 << 30
# With more than this share of the nodes still sources, it pays to gather their excess first.
CROWDED = 0.1

NODE = np.dtype(
    [
        ("excess", np.float64),  # residual capacity from the source; to the sink if negative
        ("first", np.uint32),  # head of the list of arcs that leave the node
        ("parent", np.uint32),  # the arc to its parent, TERMINAL or ORPHAN
        ("next_active", np.uint32),
        ("stamp", np.uint32),  # the augmentation at which `depth` was last known to be right
        ("depth", np.uint32),
        ("tree", np.uint8),
        ("queued", np.uint8),  # FREE, or the tree that it was in when it became active
    ],
    align=True,
)
# Arcs come in pairs: arc ^ 1 is the reverse.
ARC = np.dtype([("residual", np.float64), ("head", np.uint32), ("next", np.uint32)], align=True)
SEARCH = np.dtype(
    [(name, np.int64) for name in ("front", "back", "active_sources", "orphans", "adopted", "time")]
)


class Network(NamedTuple):
    nodes: np.ndarray
    arcs: np.ndarray
    orphans: np.ndarray  # a circular queue
    search: np.ndarray  # one SEARCH record


def empty_network(nodes: int, links: int, record: np.dtype = NODE) -> Network:
    """Allocate a network. Its pages of memory are touched only as far as a cut uses them."""
    return Network(
        np.empty(FIRST_NODE + nodes, record),
        np.empty(FIRST_ARC + 2 * links, ARC),
        np.empty(FIRST_NODE + nodes, np.uint32),
        np.zeros(1, SEARCH),
    )


@step
def add_node(network: Network, node: int, excess: float) -> None:
    network.nodes[node].excess = excess
    network.nodes[node].first = NONE


@step
def add_link(network: Network, arc: int, a: int, b: int, forward: float, backward: float) -> None:
    """Add the arc from a to b at index `arc`, and its reverse at the next index."""
    _add_arc(network, arc, a, b, forward)
    _add_arc(network, arc + 1, b, a, backward)


@step
def _add_arc(network: Network, arc: int, tail: int, head: int, capacity: float) -> None:
    record = network.arcs[arc]
    record.residual = capacity
    record.head = head
    record.next = network.nodes[tail].first
    network.nodes[tail].first = arc


@step
def minimum_cut(network: Network, end: int) -> None:
    """Cut the nodes before `end`. The smallest source side is left with `tree == SOURCE`."""
    search = network.search[0]
    _plant(network, end)
    while search.active_sources:
        node = _next_active(network)
        bridge = _grow(network, node)
        while bridge != NONE:
            search.time += 1
            _augment(network, bridge)
            while search.adopted != search.orphans:
                orphan = network.orphans[search.adopted]
                search.adopted = _after(network, search.adopted)
                _adopt(network, orphan)
            search.adopted = search.orphans = 0
            bridge = _grow(network, node)


@step
def _plant(network: Network, end: int) -> None:
    """Start the search trees, with a root at each node that has an excess or a deficit."""
    search = network.search[0]
    search.front = search.back = NONE
    search.active_sources = search.orphans = search.adopted = search.time = 0
    sources = 0
    for node in range(FIRST_NODE, end):
        if network.nodes[node].excess > 0:
            _spill(network, node)
            sources += network.nodes[node].excess > 0
    if sources > CROWDED * end:
        for node in range(FIRST_NODE, end):
            _gather(network, node)
    for node in range(FIRST_NODE, end):
        record = network.nodes[node]
        record.tree = SOURCE if record.excess > 0 else SINK if record.excess < 0 else FREE
        record.parent = TERMINAL
        record.queued = FREE
        record.stamp = record.depth = 0
        if record.tree == SOURCE:
            _activate(network, node)
    if search.active_sources:
        for node in range(FIRST_NODE, end):
            if network.nodes[node].tree == SINK:
                _activate(network, node)


@step
def _spill(network: Network, node: int) -> None:
    """Send the node's excess straight to neighbours with a deficit, which needs no search tree."""
    record = network.nodes[node]
    arc = record.first
    while arc != NONE:
        link = network.arcs[arc]
        other = network.nodes[link.head]
        flow = max(min(record.excess, link.residual, -other.excess), 0.0)
        record.excess -= flow
        other.excess += flow
        push(network, arc, flow)
        arc = link.next


@step
def _gather(network: Network, node: int) -> None:
    """Hand the whole excess, of either sign, to a later neighbour if an arc can carry it.

    That changes no cut's cost, and leaves fewer terminals to find paths for.
    """
    record = network.nodes[node]
    best, widest = np.uint32(NONE), abs(record.excess)
    arc = record.first if record.excess != 0 else np.uint32(NONE)
    while arc != NONE:
        link = network.arcs[arc]
        room = network.arcs[_outward(arc, SOURCE if record.excess > 0 else SINK)].residual
        if link.head > node and room > widest:
            best, widest = arc, room
        arc = link.next
    if best != NONE:
        push(network, best, record.excess)
        network.nodes[network.arcs[best].head].excess += record.excess
        record.excess = 0.0


@step
def push(network: Network, arc: int, flow: float) -> None:
    network.arcs[arc].residual -= flow
    network.arcs[reverse(arc)].residual += flow


@step
def reverse(arc: int) -> np.uint32:
    return np.uint32(arc ^ 1)


@step
def _outward(arc: int, tree: int) -> np.uint32:
    """Return whichever of `arc` and its reverse carries flow, if `arc` leads away from the root."""
    return np.uint32(arc ^ (tree >> 1))


@step
def _activate(network: Network, node: int) -> None:
    search, record = network.search[0], network.nodes[node]
    if record.queued == FREE:
        record.next_active = NONE
        if search.front == NONE:
            search.front = node
        else:
            network.nodes[search.back].next_active = node
        search.back = node
    if record.queued != SOURCE:
        record.queued = record.tree
        search.active_sources += record.tree == SOURCE


@step
def _next_active(network: Network) -> np.uint32:
    search = network.search[0]
    node = np.uint32(search.front)
    record = network.nodes[node]
    search.front = record.next_active
    search.active_sources -= record.queued == SOURCE
    record.queued = FREE
    return node


@step
def _grow(network: Network, node: int) -> np.uint32:
    """Add the node's free neighbours to its tree. Return an arc that joins the trees, or NONE."""
    record = network.nodes[node]
    tree = record.tree
    arc = record.first if tree != FREE else np.uint32(NONE)
    while arc != NONE:
        link = network.arcs[arc]
        if network.arcs[_outward(arc, tree)].residual > 0:
            other = network.nodes[link.head]
            if other.tree == FREE:
                other.tree = tree
                _attach(network, link.head, reverse(arc), node)
                _activate(network, link.head)
            elif other.tree != tree:
                return _outward(arc, tree)
            elif other.stamp <= record.stamp and other.depth > record.depth + 1:
                _attach(network, link.head, reverse(arc), node)
        arc = link.next
    return np.uint32(NONE)


@step
def _attach(network: Network, node: int, arc: int, parent: int) -> None:
    record = network.nodes[node]
    record.parent = arc
    record.stamp = network.nodes[parent].stamp
    record.depth = network.nodes[parent].depth + 1


@step
def _augment(network: Network, bridge: int) -> None:
    tail, head = network.arcs[reverse(bridge)].head, network.arcs[bridge].head
    flow = network.arcs[bridge].residual
    flow = min(flow, _bottleneck(network, tail), _bottleneck(network, head))
    push(network, bridge, flow)
    _send(network, tail, flow)
    _send(network, head, flow)


@step
def _bottleneck(network: Network, node: int) -> float:
    record = network.nodes[node]
    tree, least = record.tree, np.inf
    while record.parent != TERMINAL:
        least = min(least, network.arcs[_outward(reverse(record.parent), tree)].residual)
        record = network.nodes[network.arcs[record.parent].head]
    return min(least, abs(record.excess))


@step
def _send(network: Network, node: int, flow: float) -> None:
    """Push flow between a node and its terminal. A node whose parent arc saturates is orphaned."""
    tree = network.nodes[node].tree
    while network.nodes[node].parent != TERMINAL:
        up = network.nodes[node].parent
        carrier = _outward(reverse(up), tree)
        push(network, carrier, flow)
        if network.arcs[carrier].residual == 0:
            _orphan(network, node)
        node = network.arcs[up].head
    network.nodes[node].excess -= flow if tree == SOURCE else -flow
    if network.nodes[node].excess == 0:
        _orphan(network, node)


@step
def _orphan(network: Network, node: int) -> None:
    search = network.search[0]
    network.nodes[node].parent = ORPHAN
    network.orphans[search.orphans] = node
    search.orphans = _after(network, search.orphans)


@step
def _after(network: Network, place: int) -> int:
    return place + 1 if place + 1 < len(network.orphans) else 0


@step
def _adopt(network: Network, node: int) -> None:
    """Give an orphan the parent that is nearest to the terminal, or set it free."""
    record = network.nodes[node]
    best, least = np.uint32(NONE), UNREACHABLE
    arc = record.first
    while arc != NONE:
        link = network.arcs[arc]
        if (
            network.arcs[_outward(reverse(arc), record.tree)].residual > 0
            and network.nodes[link.head].tree == record.tree
        ):
            depth = _depth(network, link.head)
            if depth < least:
                best, least = arc, depth
        arc = link.next
    if best != NONE:
        _attach(network, node, best, network.arcs[best].head)
    else:
        _release(network, node)


@step
def _depth(network: Network, node: int) -> int:
    """Return the arcs from the node to its root, or UNREACHABLE below an orphan. Stamp the path."""
    time = network.search[0].time
    record, depth = network.nodes[node], 0
    while record.stamp != time:
        if record.parent == ORPHAN:
            return UNREACHABLE
        if record.parent == TERMINAL:
            record.stamp, record.depth = time, 0
        else:
            record = network.nodes[network.arcs[record.parent].head]
            depth += 1
    depth += record.depth
    record, remaining = network.nodes[node], depth
    while record.stamp != time:
        record.stamp, record.depth = time, remaining
        record = network.nodes[network.arcs[record.parent].head]
        remaining -= 1
    return depth


@step
def _release(network: Network, node: int) -> None:
    """Free an orphan that found no parent. Orphan its children, and activate its neighbours."""
    record = network.nodes[node]
    arc = record.first
    while arc != NONE:
        link = network.arcs[arc]
        other = network.nodes[link.head]
        if other.tree == record.tree:
            if network.arcs[_outward(reverse(arc), record.tree)].residual > 0:
                _activate(network, link.head)
            if other.parent == reverse(arc):
                _orphan(network, link.head)
        arc = link.next
    record.tree = FREE

"""Minimum st-cut by Hochbaum's pseudoflow (Operations Research 2008), highest label first.

Nodes form trees, and only a root holds an excess or a deficit. A tree with an excess is hung from a
node one level below it, and the excess is sent toward the new root. The tree splits wherever an arc
cannot carry it. No search tree has to be regrown, so long paths through an image cost a third of
what they do in `maxflow`, which in turn is quicker on the few short paths of a move.
"""

import numpy as np

from hstcut.solver.cuts.maxflow import FIRST_NODE, NONE, Network, push, reverse
from hstcut.solver.kernels.jit import Whole, bare_kernel, step

CUT_OFF = 1 << 30  # the level of a node that can reach no deficit

BRANCH = np.dtype(
    [
        ("excess", np.float64),  # a deficit if negative
        ("first", np.uint32),  # head of the list of arcs that leave the node
        ("untried", np.uint32),  # the arcs before this one lead no lower
        ("parent", np.uint32),  # the arc to its parent, or NONE
        ("child", np.uint32),  # head of the list of its children
        ("sibling", np.uint32),  # of a root with an excess: the next that waits on its level
        ("level", np.int32),  # Hochbaum's label; it rises by at most one from parent to child
    ],
    align=True,
)
LEVEL = np.dtype([("nodes", np.uint32), ("front", np.uint32), ("back", np.uint32)])


def source_side(network: Network) -> np.ndarray:
    """Return whether each node is on the source side of a minimum cut.

    The nodes are BRANCH records, and every link has the same capacity in both directions.
    """
    nodes = network.nodes[FIRST_NODE:]
    # Excess that finds no deficit must climb until it is cut off, so the scarcer kind is moved.
    is_reversed = bool(nodes["excess"].sum() > 0)
    _cut_off_excess(network, np.zeros(len(nodes) + 2, LEVEL), -1.0 if is_reversed else 1.0)
    return (nodes["level"] == CUT_OFF) != is_reversed


@bare_kernel
def _cut_off_excess(network: Network, levels: np.ndarray, sign: float) -> None:
    for node in range(FIRST_NODE, len(network.nodes)):
        record = network.nodes[node]
        record.excess *= sign
        record.untried, record.level = record.first, record.excess > 0
        record.parent = record.child = NONE
        levels[record.level].nodes += 1
        if record.excess > 0:
            _wait(network, levels, node)
    highest = 1
    while highest >= 0:
        highest += _discharge(network, levels, np.uint32(highest))


@step
def _discharge(network: Network, levels: np.ndarray, level: Whole) -> int:
    """Process the next root on the highest level, and return the change in the highest level."""
    root = levels[level].front
    if root == NONE:
        return -1
    levels[level].front = network.nodes[root].sibling
    if level and not levels[np.uint32(level - 1)].nodes:
        _cut_off(network, levels, root)
        return 0
    arc = _way_down(network, levels, root)
    if arc == NONE:
        _wait(network, levels, root)
        return 1
    _hang(network, arc)
    _send(network, levels, root)
    return 0


@step
def _wait(network: Network, levels: np.ndarray, root: int) -> None:
    """Queue a root that has an excess."""
    record = network.nodes[root]
    level = levels[np.uint32(record.level)]
    record.sibling = NONE
    if level.front == NONE:
        level.front = root
    else:
        network.nodes[level.back].sibling = root
    level.back = root


@step
def _cut_off(network: Network, levels: np.ndarray, root: int) -> None:
    """Mark a tree that lies above an empty level as cut off from every deficit."""
    stack, height = network.orphans, 1
    stack[0] = root
    while height:
        height -= 1
        record = network.nodes[stack[height]]
        levels[np.uint32(record.level)].nodes -= 1
        record.level, child = CUT_OFF, record.child
        while child != NONE:
            stack[height], child = child, network.nodes[child].sibling
            height += 1


@step
def _way_down(network: Network, levels: np.ndarray, root: int) -> np.uint32:
    """Return an arc from the root's level of its tree to the level below, or else NONE.

    The search is depth first, and a node without such an arc rises after its children have.
    """
    nodes, node, level = network.nodes, np.uint32(root), network.nodes[root].level
    while True:
        arc = _arc_to(network, node, level - 1)
        if arc != NONE:
            return arc
        following = _first_on(network, nodes[node].child, level)
        while following == NONE:
            record = nodes[node]
            record.level, record.untried = level + 1, record.first
            levels[np.uint32(level)].nodes -= 1
            levels[np.uint32(level + 1)].nodes += 1
            if node == root:
                return np.uint32(NONE)
            following = _first_on(network, record.sibling, level)
            node = network.arcs[record.parent].head
        node = following


@step
def _arc_to(network: Network, node: int, level: int) -> np.uint32:
    """Return the node's next unsaturated arc to a node on this level, or NONE."""
    arc = network.nodes[node].untried
    while arc != NONE:
        link = network.arcs[arc]
        if link.residual > 0 and network.nodes[link.head].level == level:
            break
        arc = link.next
    network.nodes[node].untried = arc
    return arc


@step
def _first_on(network: Network, sibling: Whole, level: int) -> np.uint32:
    """Return the first node on this level in a list of siblings, or NONE."""
    while sibling != NONE and network.nodes[sibling].level != level:
        sibling = network.nodes[sibling].sibling
    return sibling


@step
def _hang(network: Network, arc: Whole) -> None:
    """Hang a tree from the head of `arc`, by turning over the path from its tail to the root."""
    node = network.arcs[reverse(arc)].head
    while True:
        record, parent = network.nodes[node], network.nodes[network.arcs[arc].head]
        former = record.parent
        if former != NONE:
            _detach(network, node)
        record.parent, record.sibling, parent.child = arc, parent.child, node
        if former == NONE:
            return
        node, arc = network.arcs[former].head, reverse(former)


@step
def _detach(network: Network, node: int) -> None:
    record = network.nodes[node]
    parent = network.nodes[network.arcs[record.parent].head]
    record.parent = NONE
    if parent.child == node:
        parent.child = record.sibling
        return
    elder = network.nodes[parent.child]
    while elder.sibling != node:
        elder = network.nodes[elder.sibling]
    elder.sibling = record.sibling


@step
def _send(network: Network, levels: np.ndarray, node: Whole) -> None:
    """Send a node's excess toward its root. What an arc cannot carry starts a new tree."""
    record, held = network.nodes[node], 0.0
    while record.parent != NONE and record.excess > 0:
        arc = record.parent
        above, flow = network.arcs[arc].head, min(record.excess, network.arcs[arc].residual)
        push(network, arc, flow)
        record.excess -= flow
        if record.excess > 0:
            _detach(network, node)
            _wait(network, levels, node)
        node, record = above, network.nodes[above]
        held = record.excess
        record.excess += flow
    if held <= 0 < record.excess:
        _wait(network, levels, node)

"""The move making algorithm over one tree (section 4.2): solve the children, then fuse them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hstcut.solver.cuts.fusion import Proposal
from hstcut.solver.cuts.moves import Engine, Limits, constant, fuse_all
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.trees.hst import Tree


class Subtrees:
    """A cache of the labelings of solved subtrees, most of which a mixture's trees share.

    The cache only saves time, so it stops growing at `room` bytes and is empty after pickling.
    """

    def __init__(self, room: int) -> None:
        self.room = room
        self.solved: dict[Hashable, Proposal] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Subtrees, (self.room,)

    def keep(self, shape: Hashable, proposal: Proposal) -> None:
        if (len(self.solved) + 1) * proposal.labels.nbytes <= self.room:
            self.solved[shape] = proposal


def solve_tree(
    engine: Engine,
    tree: Tree,
    takers: Sequence[np.ndarray],
    start: np.ndarray,
    limits: Limits,
    subtrees: Subtrees,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """Solve the tree from the leaves up. Return the root's labeling, or `start` if time runs out.

    At each node, a variable that may take one of the node's labels must do so. The others stay
    at `start`. With `rng`, children go in random order, so that equal trees find different
    labelings; without, in the order of their lowest labels.
    """
    labels = start.copy()
    shapes: list[Hashable] = []  # nested tuples of labels, in the order that they are fused
    lowest: list[int] = []
    offered: list[bool] = []  # whether any variable may take one of the node's labels
    waiting: dict[int, Proposal] = {}
    for node, children in enumerate(tree.children()):
        if limits.late():
            return start
        children.sort(key=lowest.__getitem__)
        lowest.append(lowest[children[0]] if children else node)
        offered.append(
            any(offered[child] for child in children) if children else len(takers[node]) > 0
        )
        if rng and offered[node]:
            rng.shuffle(children)
        shapes.append(tuple(shapes[child] for child in children) or node)
        if not children or not offered[node]:
            continue
        parts = [
            waiting.pop(c) if c in waiting else constant(takers[c], c)
            for c in children
            if offered[c]
        ]
        if (solved := subtrees.solved.get(shapes[node])) is None:
            solved = _combine(engine, labels, parts, limits)
            subtrees.keep(shapes[node], solved)
        waiting[node] = solved
    for root in waiting.values():
        labels[root.nodes] = root.labels
    return labels


def _combine(
    engine: Engine, labels: np.ndarray, children: list[Proposal], limits: Limits
) -> Proposal:
    """Fuse the children's labelings (equations 2 and 3). `labels` is scratch, and is restored."""
    if len(children) == 1:
        return children[0]
    nodes = _union(children, len(labels))
    borrowed = labels[nodes]
    for child in reversed(children):
        labels[child.nodes] = child.labels
    # One cut already chooses between two children.
    limits = replace(limits, sweeps=1) if len(children) == 2 else limits
    fuse_all(engine, labels, children.__getitem__, len(children), limits, done=1)
    combined = Proposal(nodes, labels[nodes])
    labels[nodes] = borrowed
    return combined


def _union(proposals: list[Proposal], count: int) -> np.ndarray:
    if sum(len(proposal.nodes) for proposal in proposals) < count // 32:
        return np.unique(np.concatenate([proposal.nodes for proposal in proposals]))
    member = np.zeros(count, bool)
    for proposal in proposals:
        if len(proposal.nodes) == count:
            return proposal.nodes
        member[proposal.nodes] = True
    return np.flatnonzero(member).astype(INDEX)

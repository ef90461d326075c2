"""The move making algorithm over one tree (section 4.2): solve the children, then fuse them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hstcut.solver.fusion import Proposal
from hstcut.solver.hst import Tree
from hstcut.solver.model import INDEX
from hstcut.solver.moves import Engine, Limits, constant, fuse_all


def solve_tree(
    engine: Engine,
    tree: Tree,
    takers: Sequence[np.ndarray],
    start: np.ndarray,
    limits: Limits,
    rng: np.random.Generator,
) -> np.ndarray:
    """The root's labeling, or `start` if time runs out first.

    At each node, a variable that may take one of the node's labels must do so. The others stay
    at `start`. Children go in random order, so that equal trees still find different labelings.
    """
    labels = start.copy()
    solved: dict[int, Proposal] = {}
    for node, children in enumerate(tree.children()):
        if limits.late():
            return start
        if children:
            proposals = [
                solved.pop(child) if child in solved else constant(takers[child], child)
                for child in rng.permutation(children).tolist()
            ]
            solved[node] = _combine(engine, labels, [p for p in proposals if len(p.nodes)], limits)
    for root in solved.values():
        labels[root.nodes] = root.labels
    return labels


def _combine(
    engine: Engine, labels: np.ndarray, children: list[Proposal], limits: Limits
) -> Proposal:
    """Equations 2 and 3. `labels` is borrowed, and left as it was."""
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
    member = np.zeros(count, bool)
    for proposal in proposals:
        if len(proposal.nodes) == count:
            return proposal.nodes
        member[proposal.nodes] = True
    return np.flatnonzero(member).astype(INDEX)

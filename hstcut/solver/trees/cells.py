"""Mixtures in closed form, where the distance depends only on the steps between labels.

A tree halves the labels into cells, again and again, from a shifted origin. Cells that are as wide
as the distance's truncation hang from the root, so Potts gives a star.
"""

import numpy as np

from hstcut.solver.energy.metric import Distance, steps_of
from hstcut.solver.trees.hst import ROOT, Tree

NEAREST = 4  # the distortion is taken over labels fewer than this many steps apart


def cell_trees(
    distance: Distance, count: int, r: float, rng: np.random.Generator
) -> tuple[list[Tree], float]:
    """Return r-HSTs that dominate the distance, and the distortion of their uniform mixture."""
    steps = steps_of(distance)
    lengths = [0.0]  # from a node of each level to its children
    while 2 ** (len(lengths) - 1) < len(steps):
        widest = steps[(slice(2 ** len(lengths)),) * steps.ndim].max()
        lengths.append(max(widest / 2, r * lengths[-1]))
        if widest == distance.longest:
            break
    top = max(len(lengths) - 2, 0)  # the level of the root's children
    shifts = (rng.random() + np.arange(count) / count) % 1 * 2**top
    places = np.indices(steps.shape).reshape(steps.ndim, -1).T
    trees = [_tree(places + int(shift), lengths, top) for shift in shifts]
    return trees, _distortion(trees, steps.ravel()[: len(steps)])


def _tree(cells: np.ndarray, lengths: list[float], top: int) -> Tree:
    """Build the tree of labels at the (label, axis) `cells`. A cell with one child gets no node."""
    labels = len(cells)
    parent, length = np.full(2 * labels - 1, ROOT, np.int32), np.zeros(2 * labels - 1)
    nodes, end = np.arange(labels), labels
    for level in range(1, len(lengths)):
        keys = (cells >> level) @ (4 * labels) ** np.arange(cells.shape[1]) * (level <= top)
        _, first, cell, sizes = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        joined = np.where(sizes > 1, end + np.cumsum(sizes > 1) - 1, nodes[first])
        parent[nodes[sizes[cell] > 1]] = joined[cell[sizes[cell] > 1]]
        length[joined[sizes > 1]] = lengths[level]
        nodes, cells, end = joined, cells[first], end + int((sizes > 1).sum())
    return Tree(parent[:end], length[:end])


def _distortion(trees: list[Tree], steps: np.ndarray) -> float:
    """Return the worst mean stretch of close labels, which are those that a tree stretches most."""
    worst = 1.0
    for step in np.flatnonzero(steps[:NEAREST]):
        first = np.arange(len(steps) - step)
        paths = sum(_paths(tree, first, first + step) for tree in trees)
        worst = max(worst, float(np.max(paths)) / len(trees) / steps[step])
    return worst


def _paths(tree: Tree, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return path lengths between leaves. Parents follow children, so the lower number climbs."""
    total = np.zeros(len(a))
    while (apart := a != b).any():
        a, b = np.where(apart, tree.parent[np.minimum(a, b)], a), np.maximum(a, b)
        total += tree.length[a] * apart
    return total

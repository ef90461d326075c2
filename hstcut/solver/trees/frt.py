"""The hierarchical clustering of Fakcharoenphol, Rao and Talwar (section 5.1)."""

import math

import numpy as np

from hstcut.solver.kernels.jit import kernel
from hstcut.solver.trees.hst import ROOT, Tree, dominating_tree

# An r near 1 or a huge range of distances would ask for any number of levels.
MOST_LEVELS = 48
_METRIC_TOLERANCE = 1e-9


def sample_tree(
    distance: np.ndarray, r: float, rng: np.random.Generator
) -> tuple[Tree, np.ndarray]:
    """Return a random r-HST that dominates the distance, and the tree's own distance."""
    parent = cluster(distance, radii(distance, r, rng.random()), rng.permutation(len(distance)))
    return dominating_tree(parent, distance, r)


def radii(distance: np.ndarray, r: float, phase: float) -> np.ndarray:
    """Return the falling radii of the levels. A uniform `phase` gives the paper's r ** phase.

    That factor is the paper's beta. The radii are relative to the diameter, in place of the paper's
    assumptions on scale. The last radius is below every positive distance.
    """
    longest = distance.max()
    if longest == 0:
        return np.zeros(1)
    span = math.log(longest) - math.log(distance[distance > 0].min())
    ratio = max(math.log(r), span / MOST_LEVELS)
    return longest * np.exp(ratio * (phase - np.arange(1, math.floor(span / ratio) + 3)))


@kernel
def cluster(distance: np.ndarray, radius: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Cluster the labels level by level, and return the `parent` array of a Tree.

    At each level, each label joins the first centre in `order` within the radius. A cluster that
    does not split gets no node of its own.
    """
    labels, levels = len(distance), len(radius)
    # group[level, label] is the lowest label of the label's cluster.
    group = np.zeros((levels + 1, labels), np.int64)
    centre = np.empty(labels, np.int64)
    for level in range(levels):
        for label in range(labels):
            k = 0
            while distance[label, order[k]] > radius[level]:
                k += 1
            centre[label] = k
            mate = group[level, label]
            while group[level, mate] != group[level, label] or centre[mate] != k:
                mate += 1
            group[level + 1, label] = mate
    parent = np.empty(2 * labels, np.int32)
    top, nodes = np.arange(labels), labels
    for level in range(levels, -1, -1):
        joined = nodes
        for label in range(labels):
            leader = group[level, label]
            if leader != label and (level == levels or group[level + 1, label] == label):
                if top[leader] < joined:
                    parent[top[leader]] = nodes
                    top[leader] = nodes
                    nodes += 1
                parent[top[label]] = top[leader]
    parent[nodes - 1] = ROOT
    return parent[:nodes]


@kernel
def is_metric(distance: np.ndarray) -> bool:
    for i in range(len(distance)):
        for j in range(i):
            direct, shortcuts = distance[i, j] * (1 - _METRIC_TOLERANCE), 0
            for k in range(len(distance)):
                shortcuts += distance[i, k] + distance[j, k] < direct
            if shortcuts:
                return False
    return True

"""r-hierarchically well-separated trees over the labels (section 4.1)."""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.kernels.jit import kernel

ROOT = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """An r-HST: a tree with the labels as leaves, whose edges shrink by a factor r at each level.

    The labels are the first nodes, a parent follows its children, and the root is the last node.

    Attributes:
        parent: The (node,) parent of each node, and -1 at the root.
        length: The (node,) length of the edges from each node to its children, and 0 at a leaf.

    Example:
        >>> distance = hstcut.distances.truncated_linear(8, 4)
        >>> tree = hstcut.learn_mixture(distance, trees=1).trees[0]
        >>> tree.labels, bool((tree.distance() >= distance).all())
        (8, True)
    """

    parent: np.ndarray
    length: np.ndarray

    @property
    def labels(self) -> int:
        """The number of labels."""
        return int(self.parent[:-1].min(initial=len(self.parent)))

    def children(self) -> list[list[int]]:
        """Return the children of each node, in ascending order."""
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[:-1].tolist()):
            children[parent].append(node)
        return children

    def distance(self) -> np.ndarray:
        """Return the (label, label) lengths of the paths between the leaves."""
        return _fit(self.parent, self.length.copy(), np.zeros((self.labels,) * 2), 0.0)


def dominating_tree(parent: np.ndarray, distance: np.ndarray, r: float) -> tuple[Tree, np.ndarray]:
    """Return the tree of this shape that dominates the distance, and the tree's distance.

    From the leaves up, each length is the least that keeps d^t >= d and is r times those below.
    The paper's half diameters are longer, yet need not shrink by r. With r = 0 the tree just
    dominates.
    """
    length = np.zeros(len(parent))
    tree_distance = _fit(parent, length, distance, r)
    return Tree(parent, length), tree_distance


@kernel
def _fit(parent: np.ndarray, length: np.ndarray, distance: np.ndarray, r: float) -> np.ndarray:
    """Raise `length` where needed, in place, and return the tree's distance."""
    labels = len(distance)
    result = np.zeros((labels, labels))
    top = np.arange(labels)  # each label's highest ancestor so far
    climb = np.zeros(labels)  # and its distance from there
    members = np.empty(labels, np.int64)
    for node in range(labels, len(parent)):
        count = 0
        for label in range(labels):
            if parent[top[label]] == node:
                members[count] = label
                count += 1
                length[node] = max(length[node], r * length[top[label]])
        inside = members[:count]
        for i in inside:
            for j in inside:
                if top[i] != top[j]:
                    length[node] = max(length[node], (distance[i, j] - (climb[i] + climb[j])) / 2)
        for i in inside:
            climb[i] += length[node]
        for i in inside:
            for j in inside:
                if top[i] != top[j]:
                    # The maximum only undoes rounding.
                    result[i, j] = max(climb[i] + climb[j], distance[i, j])
        for i in inside:
            top[i] = node
    return result

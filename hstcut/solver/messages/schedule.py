"""The order in which a sweep of messages visits the nodes."""

import numpy as np

from hstcut.solver.energy.model import INDEX, Graph
from hstcut.solver.jit import kernel

# Rows of a grid that advance together.
STRANDS = 2


@kernel
def interleaved(graph: Graph) -> np.ndarray:
    """An order that keeps every node after its earlier neighbours, but seldom right after one.

    The messages are the same as in index order, where each node would wait for the one before it.
    Nodes are taken in stretches of a few rows, and by their depth within each stretch.
    """
    first, later, neighbour, _, _ = graph
    nodes = len(later)
    order, depth = np.empty(nodes, INDEX), np.empty(nodes, np.int64)
    start = 0
    while start < nodes:
        end, strands, deepest = start, 0, 0
        while end < nodes:
            level, follows = 0, False
            for arc in range(first[end], later[end]):
                if neighbour[arc] >= start:
                    level = max(level, depth[neighbour[arc]] + 1)
                    follows |= neighbour[arc] + 1 == end
            strands += not follows
            if strands > STRANDS:
                break
            depth[end], deepest = level, max(deepest, level)
            end += 1
        place = np.zeros(deepest + 2, np.int64)
        for node in range(start, end):
            place[depth[node] + 1] += 1
        for level in range(deepest):
            place[level + 1] += place[level]
        for node in range(start, end):
            order[start + place[depth[node]]] = node
            place[depth[node]] += 1
        start = end
    return order

"""Adjacency lists."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.checks import for_kernels
from hstcut.solver.kernels.jit import bare_kernel

# Unsigned types spare the kernels numba's test for a negative index at every access.
INDEX = np.uint32


class Graph(NamedTuple):
    """Adjacency lists. An edge is an arc at each end, and arcs to earlier nodes come first."""

    first: np.ndarray  # (node + 1,) where each node's arcs begin
    later: np.ndarray  # (node,) where its arcs to later nodes begin
    neighbour: np.ndarray  # (arc,)
    edge: np.ndarray  # (arc,) edges are numbered in the order of their earlier node
    weight: np.ndarray  # (edge,) float64, positive


def graph_of(nodes: int, edges: np.ndarray, weights: np.ndarray) -> Graph:
    """Build the graph of checked (edge, 2) edges, without loops and edges of weight zero."""
    first, later = np.zeros(nodes + 1, INDEX), np.zeros(nodes, INDEX)
    neighbour, edge = np.empty(2 * len(edges), INDEX), np.empty(2 * len(edges), INDEX)
    weight, cursor = np.empty(len(edges)), np.zeros(nodes, INDEX)
    ends, weights = for_kernels(edges, INDEX), for_kernels(weights, np.float64)
    count = _link(first, later, neighbour, edge, weight, ends, weights, cursor)
    return Graph(first, later, neighbour[: 2 * count], edge[: 2 * count], weight[:count])


@bare_kernel
def _link(
    first: np.ndarray,
    later: np.ndarray,
    neighbour: np.ndarray,
    edge: np.ndarray,
    weight: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    cursor: np.ndarray,
) -> int:
    for k in range(len(ends)):
        low, high = min(ends[k, 0], ends[k, 1]), max(ends[k, 0], ends[k, 1])
        if low != high and weights[k] > 0:
            cursor[low] += 1
            later[high] += 1
    for node in range(len(later)):
        later[node] += first[node]
        first[node + 1] = later[node] + cursor[node]
        cursor[node] = later[node]
    for k in range(len(ends)):
        low, high = min(ends[k, 0], ends[k, 1]), max(ends[k, 0], ends[k, 1])
        if low != high and weights[k] > 0:
            neighbour[cursor[low]], edge[cursor[low]] = high, k
            cursor[low] += 1
    for node in range(len(later)):
        cursor[node] = first[node]
    count = 0
    for node in range(len(later)):
        for arc in range(later[node], first[node + 1]):
            other = neighbour[arc]
            weight[count] = weights[edge[arc]]
            neighbour[cursor[other]] = node
            edge[cursor[other]] = edge[arc] = count
            cursor[other] += 1
            count += 1
    return count


def edges_of(graph: Graph) -> np.ndarray:
    """Return the (edge, 2) ends of the graph's edges, earlier node first."""
    owner = np.repeat(np.arange(len(graph.later), dtype=np.int32), np.diff(graph.first))
    onward = owner < graph.neighbour
    return np.stack([owner[onward], graph.neighbour[onward].astype(np.int32)], axis=1)


def subgraph(graph: Graph, nodes: np.ndarray, active: np.ndarray) -> tuple[Graph, np.ndarray]:
    """Return the graph on the ascending `nodes`, and the former number of each of its edges.

    An edge is kept only if one of its ends is `active`.
    """
    place = np.full(len(graph.later), len(nodes), INDEX)
    place[nodes] = np.arange(len(nodes))
    room = int((graph.first[nodes + 1] - graph.later[nodes]).sum())
    ends, edge_numbers = np.empty((room, 2), INDEX), np.empty(room, INDEX)
    count = _gather_edges(graph, nodes, place, active, ends, edge_numbers)
    edge_numbers = edge_numbers[:count]
    return graph_of(len(nodes), ends[:count], graph.weight[edge_numbers]), edge_numbers


@bare_kernel
def _gather_edges(
    graph: Graph,
    nodes: np.ndarray,
    place: np.ndarray,
    active: np.ndarray,
    ends: np.ndarray,
    edge_numbers: np.ndarray,
) -> int:
    count = 0
    for node in nodes:
        for arc in range(graph.later[node], graph.first[node + 1]):
            other = graph.neighbour[arc]
            if place[other] < len(nodes) and (active[node] or active[other]):
                ends[count, 0], ends[count, 1] = place[node], place[other]
                edge_numbers[count] = graph.edge[arc]
                count += 1
    return count

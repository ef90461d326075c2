"""A problem as the kernels see it: compact arrays, and the energy (equation 1) over them."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.jit import bare_kernel, kernel, step

# Unsigned types spare the kernels numba's test for a negative index at every access.
LABEL = np.uint16
INDEX = np.uint32


class Graph(NamedTuple):
    """Adjacency lists. Each edge is an arc at both its ends; arcs to earlier nodes come first."""

    first: np.ndarray  # (node + 1,) where each node's arcs begin
    later: np.ndarray  # (node,) where its arcs to later nodes begin
    neighbour: np.ndarray  # (arc,)
    edge: np.ndarray  # (arc,) edges are numbered in the order of their earlier node
    weight: np.ndarray  # (edge,) float64, positive


class Model(NamedTuple):
    """The unary costs are in one of two arrays, so that one compiled kernel serves both types."""

    single: np.ndarray  # (node, label) float32, or empty
    double: np.ndarray  # (node, label) float64, or empty
    distance: np.ndarray  # (label, label) float64
    graph: Graph


def make_model(unary: np.ndarray, distance: np.ndarray, graph: Graph) -> Model:
    if unary.dtype == np.float32:
        return Model(unary, np.empty((0, 0), np.float64), distance, graph)
    return Model(np.empty((0, 0), np.float32), unary, distance, graph)


def unary_of(model: Model) -> np.ndarray:
    return model.single if len(model.single) else model.double


def graph_of(nodes: int, edges: np.ndarray, weights: np.ndarray) -> Graph:
    """Adjacency of checked (edge, 2) edges. Loops and zero weights cost nothing and are dropped."""
    low = np.minimum(edges[:, 0], edges[:, 1]).astype(INDEX, copy=False)
    high = np.maximum(edges[:, 0], edges[:, 1]).astype(INDEX, copy=False)
    kept = (low != high) & (weights > 0)
    if not kept.all():
        low, high, weights = low[kept], high[kept], weights[kept]
    graph = Graph(
        np.zeros(nodes + 1, INDEX),
        np.zeros(nodes, INDEX),
        np.empty(2 * len(low), INDEX),
        np.empty(2 * len(low), INDEX),
        np.empty(len(low)),
    )
    _link(
        graph, low, high, np.require(weights, np.float64, ["C", "W", "A"]), np.zeros(nodes, INDEX)
    )
    return graph


@kernel
def _link(
    graph: Graph, low: np.ndarray, high: np.ndarray, weights: np.ndarray, cursor: np.ndarray
) -> None:
    first, later, neighbour, edge, weight = graph
    for k in range(len(low)):
        cursor[low[k]] += 1
        later[high[k]] += 1
    for node in range(len(later)):
        later[node] += first[node]
        first[node + 1] = later[node] + cursor[node]
        cursor[node] = later[node]
    for k in range(len(low)):
        neighbour[cursor[low[k]]] = high[k]
        edge[cursor[low[k]]] = k
        cursor[low[k]] += 1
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


def edges_of(graph: Graph) -> np.ndarray:
    """The (edge, 2) ends of the graph's edges, earlier node first."""
    owner = np.repeat(np.arange(len(graph.later), dtype=np.int32), np.diff(graph.first))
    onward = owner < graph.neighbour
    return np.stack([owner[onward], graph.neighbour[onward].astype(np.int32)], axis=1)


@step
def unary_cost(model: Model, node: int, label: int) -> float:
    return np.float64(model.single[node, label]) if len(model.single) else model.double[node, label]


@bare_kernel
def energy_parts(model: Model, labels: np.ndarray) -> tuple[float, float]:
    """The energy as a sum and its rounding error, so that it does not depend on term order."""
    first, later, neighbour, edge, weight = model.graph
    total = error = 0.0
    for node in range(len(labels)):
        total, error = _add(total, error, unary_cost(model, node, labels[node]))
        for arc in range(later[node], first[node + 1]):
            term = weight[edge[arc]] * model.distance[labels[node], labels[neighbour[arc]]]
            total, error = _add(total, error, term)
    return total, error if abs(total) < np.inf else 0.0


@step
def _add(total: float, error: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum."""
    rounded = total + term
    part = rounded - total
    return rounded, error + ((total - (rounded - part)) + (term - part))


def energy(model: Model, labels: np.ndarray) -> float:
    return sum(energy_parts(model, labels))


@bare_kernel
def mean_paid_edge(model: Model, labels: np.ndarray) -> float:
    """The mean cost of the edges that cost anything, or 0."""
    first, later, neighbour, edge, weight = model.graph
    total, paid = 0.0, 0
    for node in range(len(labels)):
        for arc in range(later[node], first[node + 1]):
            term = weight[edge[arc]] * model.distance[labels[node], labels[neighbour[arc]]]
            total += term
            paid += term > 0
    return total / max(paid, 1)

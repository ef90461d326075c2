"""The open region: the variables and labels that the messages do not settle."""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.energy.model import INDEX, Graph, Model, graph_of, make_model, unary_of
from hstcut.solver.jit import kernel
from hstcut.solver.messages.vectors import LANES


@dataclass(frozen=True)
class Region:
    """Open variables and their settled neighbours, as a problem of its own.

    The neighbours take no label but the one they have, so the region's energy differs from the
    whole problem's by a constant.
    """

    model: Model
    nodes: np.ndarray  # its variables, as numbered in the whole problem
    takers: list[np.ndarray]  # for each label, the variables of the region that may take it


def whole_region(model: Model) -> Region:
    nodes = np.arange(len(model.graph.later), dtype=INDEX)
    return Region(model, nodes, [nodes] * len(model.distance))


def open_region(model: Model, labels: np.ndarray, candidates: np.ndarray, widen: int) -> Region:
    """A variable is open if it has a candidate besides its label. `candidates` is overwritten.

    Candidates are (node, block) bits. Those of open variables spread `widen` edges, which leaves
    room to move a boundary or to relabel a patch.
    """
    is_open = _spread(model.graph, labels, candidates, widen)
    nodes, edges, weights = _induced(model.graph, is_open)
    bits = np.ascontiguousarray(candidates[nodes].T) * is_open[nodes]
    takers = [
        np.flatnonzero(bits[label // LANES] & (1 << label % LANES) != 0).astype(INDEX)
        for label in range(len(model.distance))
    ]
    if len(nodes) == len(labels):
        return Region(model, nodes, takers)
    unary = unary_of(model).take(nodes, axis=0)
    graph = graph_of(len(nodes), edges, weights)
    return Region(make_model(unary, model.distance, graph), nodes, takers)


@kernel
def _spread(graph: Graph, labels: np.ndarray, candidates: np.ndarray, rounds: int) -> np.ndarray:
    nodes, blocks = candidates.shape
    is_open = np.zeros(nodes, np.bool_)
    before = np.empty((nodes, blocks), np.uint16)
    for turn in range(rounds + 1):
        for node in range(nodes):
            for block in range(blocks):
                own = 1 << labels[node] % LANES if labels[node] // LANES == block else 0
                candidates[node, block] |= own
                before[node, block] = candidates[node, block]
                is_open[node] |= candidates[node, block] != own
        for node in range(nodes if turn < rounds else 0):
            if is_open[node]:
                for arc in range(graph.first[node], graph.first[node + 1]):
                    for block in range(blocks):
                        candidates[graph.neighbour[arc], block] |= before[node, block]
    return is_open


@kernel
def _induced(graph: Graph, is_open: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The open variables and their neighbours, and the edges that touch an open one."""
    nodes = np.empty(len(is_open), INDEX)
    renumbered = np.empty(len(is_open), INDEX)
    edges, weights = np.empty((len(graph.weight), 2), INDEX), np.empty(len(graph.weight))
    count = links = 0
    for node in range(len(is_open)):
        inside = is_open[node]
        for arc in range(graph.first[node], graph.first[node + 1]):
            other = graph.neighbour[arc]
            if is_open[node] or is_open[other]:
                inside = True
                if other < node:
                    edges[links, 0], edges[links, 1] = renumbered[other], count
                    weights[links] = graph.weight[graph.edge[arc]]
                    links += 1
        if inside:
            nodes[count], renumbered[node] = node, count
            count += 1
    return nodes[:count], edges[:links], weights[:links]

"""The fusion move on PyMaxflow, in plain NumPy: the twin that the native kernel is held to."""

import maxflow
import numpy as np

from hstcut.solver.cuts.fusion import NO_FLOW, Proposal
from hstcut.solver.energy.model import Model, edges_of, energy, unary_of


class PyMaxflowEngine:
    """The same moves as `NativeEngine`, over the whole graph and from zero flow."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.unary = unary_of(model)
        self.edges = edges_of(model.graph)

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> bool:
        node = np.arange(len(labels))
        new = self._applied(labels, proposal)
        a, b = self.edges.T
        distance, weight = self.model.distance, self.model.graph.weight
        neither = weight * distance[labels[a], labels[b]]
        only_a = weight * distance[new[a], labels[b]] - neither
        only_b = weight * distance[labels[a], new[b]] - neither
        both = weight * distance[new[a], new[b]] - neither
        slack = only_a + only_b - both
        only_a -= np.minimum(slack, 0) / 2

        # What it costs each variable to change, with the edges' linear parts moved onto it.
        price = np.zeros(len(labels))
        differs = node[new != labels]
        price[differs] = self.unary[differs, new[differs]]
        price[differs] -= self.unary[differs, labels[differs]]
        np.add.at(price, a, only_a)
        np.add.at(price, b, both - only_a)

        graph = maxflow.Graph[float]()
        graph.add_nodes(len(labels))
        graph.add_grid_tedges(node, np.maximum(price, 0), np.maximum(-price, 0))
        if len(a):
            graph.add_edges(a, b, np.maximum(slack, 0), np.zeros(len(a)))
        graph.maxflow()
        changed = node[graph.get_grid_segments(node)]
        return self.replace(labels, Proposal(changed, new[changed]))

    def replace(self, labels: np.ndarray, proposal: Proposal) -> bool:
        new = self._applied(labels, proposal)
        freed = np.isinf(self.unary[np.arange(len(labels)), labels]) & (new != labels)
        falls = bool(freed.any()) or self._finite_energy(new) < self._finite_energy(labels)
        if falls:
            labels[:] = new
        return falls

    def _applied(self, labels: np.ndarray, proposal: Proposal) -> np.ndarray:
        allowed = np.isfinite(self.unary[proposal.nodes, proposal.labels])
        new = labels.copy()
        new[proposal.nodes[allowed]] = proposal.labels[allowed]
        return new

    def _finite_energy(self, labels: np.ndarray) -> float:
        """Low in a tree, some variables have only forbidden labels. The rest are still judged."""
        total = energy(self.model, labels)
        if total < np.inf:
            return total
        costs = self.unary[np.arange(len(labels)), labels].astype(np.float64)
        pairs = self.model.distance[labels[self.edges[:, 0]], labels[self.edges[:, 1]]]
        return float(costs[np.isfinite(costs)].sum() + (self.model.graph.weight * pairs).sum())

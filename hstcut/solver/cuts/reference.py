"""The fusion move in plain NumPy on PyMaxflow, against which the native kernel is tested."""

import maxflow
import numpy as np

from hstcut.solver.cuts.fusion import NO_FLOW, Proposal
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.metric import matrix_of
from hstcut.solver.energy.model import Model, costs_of, energy


class PyMaxflowEngine:
    """An engine for the same moves as `NativeEngine`, over the whole graph and from zero flow."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.edges = edges_of(model.graph)

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = NO_FLOW) -> float:
        node = np.arange(len(labels))
        new = self._applied(labels, proposal)
        a, b = self.edges.T
        distance, weight = matrix_of(self.model.distance), self.model.graph.weight
        neither = weight * distance[labels[a], labels[b]]
        only_a = weight * distance[new[a], labels[b]] - neither
        only_b = weight * distance[labels[a], new[b]] - neither
        both = weight * distance[new[a], new[b]] - neither
        slack = only_a + only_b - both
        only_a -= np.minimum(slack, 0) / 2

        # What it costs each variable to change, with the edges' linear parts moved onto it.
        price = np.zeros(len(labels))
        differs = node[new != labels]
        price[differs] = costs_of(self.model, new)[differs]
        price[differs] -= costs_of(self.model, labels)[differs]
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

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float:
        new = self._applied(labels, proposal)
        freed = np.isinf(costs_of(self.model, labels)) & (new != labels)
        fall = np.inf if freed.any() else self._finite_energy(labels) - self._finite_energy(new)
        if fall > 0:
            labels[:] = new
        return max(fall, 0.0)

    def _applied(self, labels: np.ndarray, proposal: Proposal) -> np.ndarray:
        new = labels.copy()
        new[proposal.nodes] = proposal.labels
        return np.where(np.isfinite(costs_of(self.model, new)), new, labels)

    def _finite_energy(self, labels: np.ndarray) -> float:
        """Return the energy without forbidden unary costs, which a subtree may have to pay."""
        total = energy(self.model, labels)
        if total < np.inf:
            return total
        costs = costs_of(self.model, labels)
        pairs = matrix_of(self.model.distance)[labels[self.edges[:, 0]], labels[self.edges[:, 1]]]
        return float(costs[np.isfinite(costs)].sum() + (self.model.graph.weight * pairs).sum())

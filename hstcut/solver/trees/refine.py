"""Hard EM (section 5.3): fit a tree to the labeling, then a labeling to the tree."""

from collections.abc import Callable

import numpy as np

from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.metric import matrix_of
from hstcut.solver.energy.model import Model, energy, label_count
from hstcut.solver.trees.dual import DualProcedure
from hstcut.solver.trees.hst import Tree


def refine(
    model: Model,
    labels: np.ndarray,
    solve_tree: Callable[[Tree], np.ndarray],
    r: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Run hard EM while the energy falls, and return a labeling no worse than `labels`."""
    dual = DualProcedure(np.array(matrix_of(model.distance)), r)
    edges, least = edges_of(model.graph), energy(model, labels)
    while True:
        tree, _ = dual.solve(_label_pair_weights(model, edges, labels), rng)
        refined = solve_tree(tree)
        if (reached := energy(model, refined)) >= least:
            return labels
        labels, least = refined, reached


def _label_pair_weights(model: Model, edges: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the weights y of equation 10, without the diagonal, which no tree pays for."""
    count = label_count(model)
    ends = labels[edges].astype(np.intp)
    y = np.bincount(ends[:, 0] * count + ends[:, 1], model.graph.weight, count * count)
    return y.reshape(count, count) * (1 - np.eye(count))

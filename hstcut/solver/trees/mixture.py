"""Learning a mixture of r-HSTs that approximates a distance (section 5.1, equations 4 and 6)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.energy import checks, metric
from hstcut.solver.energy.metric import Distance, is_potts, matrix_of
from hstcut.solver.kernels import clock
from hstcut.solver.trees.cells import cell_trees
from hstcut.solver.trees.dual import DualProcedure
from hstcut.solver.trees.frt import sample_tree
from hstcut.solver.trees.hst import ROOT, Tree

# Of equation 6. Stretches are taken relative to the worst, so that it suits any distance.
TEMPERATURE = 0.05
# Labels up to which `quick_mixture` learns: under a distance by |i - j|, and under any other.
MOST_BY_STEP, MOST_LEARNED = 64, 256
_UNUSED = ROOT - 1


@dataclass(frozen=True, eq=False)
class Mixture:
    """Trees whose mean distance approximates a distance between labels.

    Attributes:
        trees: The r-HSTs.
        weights: The (tree,) probability of each.
        distortion: The largest ratio of the mean tree distance to the true distance, over the
            pairs of labels where that is positive.

    Example:
        >>> mixture = hstcut.learn_mixture(hstcut.distances.potts(4), trees=3)
        >>> hstcut.Mixture.from_arrays(mixture.to_arrays()).weights.round(2).tolist()
        [0.33, 0.33, 0.33]
    """

    trees: tuple[Tree, ...]
    weights: np.ndarray
    distortion: float

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays that a store keeps. `parent` is -2 past a tree's last node."""
        shape = len(self.trees), 2 * self.trees[0].labels - 1
        parent, length = np.full(shape, _UNUSED, np.int32), np.zeros(shape)
        for k, tree in enumerate(self.trees):
            parent[k, : len(tree.parent)], length[k, : len(tree.parent)] = tree.parent, tree.length
        arrays = {"weights": self.weights, "parent": parent, "length": length}
        return arrays | {"distortion": np.array(self.distortion)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Mixture":
        """Make a mixture from the `arrays` that `to_arrays` returned."""
        trees = []
        for parent, length in zip(arrays["parent"], arrays["length"], strict=True):
            nodes = int(np.argmax(parent == ROOT)) + 1
            trees.append(Tree(parent[:nodes].astype(np.int32), length[:nodes].astype(np.float64)))
        return cls(tuple(trees), np.array(arrays["weights"]), float(arrays["distortion"]))


def learn_mixture(distance: ArrayLike, trees: int = 50, r: float = 2.0, seed: int = 0) -> Mixture:
    """Learn trees that approximate a distance, for `solve` to use on many problems.

    The time is cubic in the labels, so a few hundred labels are the practical limit.

    Args:
        distance: The (label, label) semi-metric. No tree's distance is below it.
        trees: How many trees to learn.
        r: The factor, above 1, by which edge lengths shrink at each level of a tree.
        seed: The seed of the random choices.

    Example:
        >>> distance = hstcut.distances.truncated_quadratic(8, 9)
        >>> mixture = hstcut.learn_mixture(distance, trees=5)
        >>> problem = hstcut.Problem.grid(np.random.default_rng(0).random((9, 9, 8)), distance)
        >>> hstcut.solve(problem, mixture=mixture).component_energy.shape
        (5,)
    """
    checked = metric.checked(distance)
    count = checks.whole_number("trees", trees, 1)
    r = checks.real_number("r", r, 1, strict=True)
    return learned(checked, count, r, np.random.default_rng(checks.whole_number("seed", seed, 0)))


def quick_mixture(
    distance: Distance, count: int, r: float, rng: np.random.Generator, deadline: float = math.inf
) -> Mixture:
    """Learn a mixture, or draw it where there are many labels, as learning takes cubic time."""
    labels = len(distance.row)
    if distance.step_axes and (labels > MOST_BY_STEP or is_potts(distance)):
        trees, distortion = cell_trees(distance, count, r, rng)
        return Mixture(tuple(trees), np.full(count, 1 / count), distortion)
    return learned(distance, count, r, rng, deadline, drawn=labels > MOST_LEARNED)


def learned(
    distance: Distance,
    count: int,
    r: float,
    rng: np.random.Generator,
    deadline: float = math.inf,
    drawn: bool = False,
) -> Mixture:
    """Learn `count` trees. After the `deadline`, on `clock.now`, the last tree is repeated."""
    matrix = np.require(matrix_of(distance), requirements=["C", "W"])
    solve = partial(_drawn, matrix, r) if drawn else DualProcedure(matrix, r).solve
    # Pairs at distance zero have no stretch, and are left out.
    inverse = np.divide(1, matrix, out=np.zeros_like(matrix), where=matrix > 1e-200)
    trees, weights = [], np.empty(0)
    stretch, y = np.zeros_like(matrix), np.ones_like(matrix)
    for done in range(count):
        if not done or clock.now() < deadline:
            tree, lengths = solve(y, rng)
        rate = 1 / (done + 1)
        trees.append(tree)
        weights = np.append((1 - rate) * weights, rate)
        stretch = (1 - rate) * stretch + rate * lengths * inverse
        if not drawn:
            y = inverse * np.exp((stretch / (stretch.max() or 1.0) - 1) / TEMPERATURE)
    return Mixture(tuple(trees), weights, max(float(stretch.max()), 1.0))


def _drawn(
    matrix: np.ndarray, r: float, y: np.ndarray, rng: np.random.Generator
) -> tuple[Tree, np.ndarray]:
    return sample_tree(matrix, r, rng)

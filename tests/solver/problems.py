"""Small random problems, and answers to them that owe nothing to the solver."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from hstcut import Problem, distances

METRICS = ("potts", "linear", "metric")
KINDS = (*METRICS, "quadratic", "semi-metric", "with-zeros")


def random_distance(rng, labels, kind):
    lengths = np.triu(rng.uniform(0.1, 10, (labels, labels)), 1)
    if kind == "with-zeros":
        lengths *= rng.random(lengths.shape) < 0.6
    lengths = lengths + lengths.T
    return {
        "potts": distances.potts(labels) * 4,
        "linear": distances.truncated_linear(labels, rng.uniform(0.5, labels)),
        "quadratic": distances.truncated_quadratic(labels, rng.uniform(0.5, 3 * labels)),
        "metric": floyd_warshall(lengths),
    }.get(kind, lengths)


class Arrays(NamedTuple):
    unary: np.ndarray
    edges: np.ndarray
    distance: np.ndarray
    weights: np.ndarray

    def problem(self):
        return Problem.graph(*self)

    def energies(self, labelings):
        """Of one labeling (node,) or of many (..., node)."""
        f = np.asarray(labelings, np.intp)
        pairs = self.distance[f[..., self.edges[:, 0]], f[..., self.edges[:, 1]]]
        return self.unary[np.arange(len(self.unary)), f].sum(-1) + pairs @ self.weights

    def best_among(self, choices):
        return self.energies(list(itertools.product(*choices))).min()

    def optimum(self):
        return self.best_among([range(len(self.distance))] * len(self.unary))


def random_graph(seed, kind, nodes=6, labels=4, edges=10, forbid=0.0):
    """With negative costs, and with loops, repeated and reversed edges."""
    rng = np.random.default_rng(seed)
    unary = rng.uniform(-3, 10, (nodes, labels))
    forbidden = rng.random(unary.shape) < forbid
    forbidden[np.arange(nodes), rng.integers(labels, size=nodes)] = False
    unary[forbidden] = np.inf
    ends = rng.integers(nodes, size=(edges, 2))
    return Arrays(unary, ends, random_distance(rng, labels, kind), rng.uniform(0, 1.5, edges))


def random_grid(seed, kind, size=16, labels=8, strength=2.0):
    rng = np.random.default_rng(seed)
    node = np.arange(size * size).reshape(size, size)
    tails = np.r_[node[:-1].ravel(), node[:, :-1].ravel()]
    heads = np.r_[node[1:].ravel(), node[:, 1:].ravel()]
    unary, weights = rng.uniform(0, 10, (size * size, labels)), rng.uniform(0, strength, len(tails))
    return Arrays(unary, np.c_[tails, heads], random_distance(rng, labels, kind), weights)


def loose_grid(seed=0):
    """A loose relaxation, so that the messages leave work for the trees."""
    return random_grid(seed, "semi-metric", size=30, labels=16, strength=1.5)


def scribbles(seed=0, side=150):
    """No data but one patch for each label."""
    rng, unary = np.random.default_rng(seed), np.zeros((side, side, 5))
    for label, (y, x) in enumerate(rng.integers(0, side - 10, (5, 2))):
        unary[y : y + 10, x : x + 10] = 1e4 * (np.arange(5) != label)
    weights = rng.integers(1, 20, (side - 1, side)), rng.integers(1, 20, (side, side - 1))
    return Problem.grid(unary, distances.potts(5), weights)


def assert_true_bound(result, optimum, options):
    """A way of solving either gives a bound that is at most the optimum, or says NaN."""
    method = options.get("method", "hst")
    if method == "trws" or (method == "hst" and options.get("preset") != "paper"):
        assert result.lower_bound <= optimum
    else:
        assert np.isnan(result.lower_bound)


def depots(seed=0, count=20):
    """Facility location: a depot is shut or open, and each customer picks an open one."""
    rng = np.random.default_rng(seed)
    trips = np.linalg.norm(rng.random((count, 1, 2)) - rng.random((count, 2)), axis=-1)
    unary, tables = np.full((2 * count, count), np.inf), np.zeros((count,) * 3)
    unary[:count, 0], unary[:count, 1] = 0, rng.integers(1000, 2000, count)
    unary[count:], tables[range(count), 0, range(count)] = np.round(1000 * trips), 100_000
    depot, customer = np.indices((count, count)).reshape(2, -1)
    return Problem.pairwise(unary, np.c_[depot, count + customer], tables, depot)

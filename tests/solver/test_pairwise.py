"""Any tables, and label costs, against brute force."""

import itertools

import numpy as np
import pytest

from hstcut import InputError, Problem, distances, solve
from hstcut.solver.cuts.moves import whole
from hstcut.solver.cuts.qpbo import QpboEngine
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import model_of
from tests.solver.problems import assert_true_bound, random_graph

WAYS = [{"preset": preset, "trees": 2} for preset in ("fast", "balanced", "paper")]
WAYS += [{"method": method} for method in ("expansion", "swap", "trws", "bp")]


def tiny(seed, nodes=6, labels=3):
    """A problem, and the energy of every labeling by its definition."""
    rng = np.random.default_rng(seed)
    unary, edges = rng.normal(size=(nodes, labels)), rng.integers(nodes, size=(rng.integers(14), 2))
    unary[:, 1:][rng.random((nodes, labels - 1)) < 0.15] = np.inf
    tables = rng.normal(size=(4, labels, labels)) * 2
    tables[rng.random(tables.shape) < 0.15 * (seed % 2)] = np.inf
    edges = edges[(edges[:, 0] != edges[:, 1]) | (seed % 2 == 0)]
    chosen, weights = rng.integers(4, size=len(edges)), rng.choice([0, 0.5, 1, 2], len(edges))
    prices = rng.uniform(0, 4, labels) * (seed % 3 == 0)
    scale = 10.0 ** (seed % 5 * 3 - 6)
    every = np.array(list(itertools.product(range(labels), repeat=nodes)))
    paid = tables[chosen, every[:, edges[:, 0]], every[:, edges[:, 1]]][:, weights > 0]
    energies = unary[np.arange(nodes), every].sum(1) + (paid * weights[weights > 0]).sum(1)
    energies += (every[..., None] == np.arange(labels)).any(1) @ prices
    arrays = scale * unary, edges, scale * tables, chosen, weights
    return Problem.pairwise(*arrays, label_costs=scale * prices), scale * energies.reshape(
        [labels] * nodes
    )


@pytest.mark.parametrize("seed", range(60))
def test_bound_optimum_and_energy_are_in_order_and_best_proves_it(seed):
    problem, energies = tiny(seed)
    optimum = energies.min()
    for way in [*WAYS, {"preset": "best"}]:
        result = solve(problem, **way)
        assert result.energy == pytest.approx(energies[tuple(result.labels)], rel=1e-9, abs=0)
        assert result.energy == pytest.approx(problem.energy(result.labels), rel=1e-9, abs=0)
        assert_true_bound(result, optimum + 1e-9 * abs(optimum), way)
    assert result.energy == pytest.approx(optimum, rel=1e-9, abs=0)
    assert optimum == np.inf or result.gap < 1e-4


def test_a_fusion_is_never_worse_and_mostly_the_best_possible():
    exact = []
    for seed in range(0, 400, 2):
        problem, energies = tiny(seed)
        rng = np.random.default_rng(seed)
        start, offer = (rng.random((2, 6, 3)) * np.isfinite(problem.unary)).argmax(2).astype(LABEL)
        best = min(energies[mix] for mix in itertools.product(*zip(start, offer, strict=True)))
        labels = start.copy()
        fall = QpboEngine(model_of(problem)).fuse(labels, whole(offer))
        assert fall >= 0 and fall == pytest.approx(energies[tuple(start)] - energies[tuple(labels)])
        exact.append(energies[tuple(labels)] == best)
    assert np.mean(exact) > 0.93


def test_tables_that_are_one_semi_metric_take_the_fast_path():
    arrays = random_graph(1, "semi-metric", nodes=30, labels=5, edges=80)
    rng = np.random.default_rng(0)
    tables = arrays.weights[:, None, None] * arrays.distance
    tables = tables + rng.random((80, 5, 1)) + rng.random((80, 1, 5))
    problem = Problem.pairwise(arrays.unary, arrays.edges, tables)
    labels = rng.integers(5, size=30)
    paid = tables[np.arange(80), *labels[arrays.edges.T]].sum()
    assert problem.tables is None
    assert problem.energy(labels) == pytest.approx(arrays.unary[np.arange(30), labels].sum() + paid)
    tables[79, 0, 1] += 1e-6
    assert Problem.pairwise(arrays.unary, arrays.edges, tables).tables is not None


def test_label_costs_leave_only_the_labels_that_pay_for_themselves():
    rng, bands = np.random.default_rng(0), np.arange(40)[None].repeat(30, 0) // 14
    unary = rng.random((30, 40, 9)) + 0.6 * (bands[..., None] != np.arange(9))
    assert len(np.unique(solve(Problem.grid(unary, distances.potts(9), 0.05)).labels)) == 9
    result = solve(problem := Problem.grid(unary, distances.potts(9), 0.05, label_costs=20))
    assert np.unique(result.labels).tolist() == [0, 1, 2] and 0 <= result.gap < 0.03
    with pytest.raises(InputError, match="tile is not for"):
        solve(problem, tile=16)


def test_best_closes_the_gap_of_a_semi_metric_whose_relaxation_is_loose():
    unary = 9.0 * np.eye(3)
    problem = Problem.graph(unary, [(0, 1), (1, 2), (0, 2)], distances.potts(3) * 0.7)
    assert solve(problem).gap > 0.1 and solve(problem, preset="best").gap < 1e-6


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.zeros((2, 2, 2)),), {}, "2 tables and 3 edges"),
        ((np.zeros((3, 3, 3)),), {}, r"must be \(table, 2, 2\)"),
        ((np.full((3, 2, 2), np.nan),), {}, r"tables\[0, 0, 0\] is NaN"),
        ((np.full((2, 2), -np.inf),), {}, r"tables\[0, 0\] is -inf"),
        ((np.zeros((2, 2, 2)), [0, 1, 2]), {}, r"table_of_edge\[2\] is 2"),
        ((np.zeros((2, 2, 2)), [0, 1]), {}, "there are 3 edges"),
        ((np.eye(2),), {"label_costs": [1, -1]}, r"label_costs\[1\] is -1"),
        ((np.eye(2),), {"label_costs": [1, 1, 1]}, "each of the 2 labels"),
    ],
)
def test_bad_arrays_are_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        Problem.pairwise(np.zeros((3, 2)), [(0, 1), (1, 2), (2, 0)], *arguments, **options)


def test_what_is_no_semi_metric_is_pointed_to_pairwise():
    with pytest.raises(InputError, match=r"symmetric.*Problem\.pairwise"):
        Problem.grid(np.zeros((2, 2, 2)), [[0, 1], [2, 0]])

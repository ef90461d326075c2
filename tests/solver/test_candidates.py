import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import InputError, Problem, distances, solve
from hstcut.solver.energy.model import is_listed
from hstcut.solver.energy.problem import model_of
from hstcut.solver.messages.structure import RAMP
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.options import METHODS, PRESETS
from hstcut.solver.reduce.region import without_hopeless_labels
from tests.solver.problems import KINDS, assert_true_bound, random_graph, random_grid

SEEDS = st.integers(0, 10_000)
EVERY_WAY = [{"method": m} for m in METHODS[1:]] + [{"preset": p, "trees": 3} for p in PRESETS]


def listed(arrays, seed=0):
    """The same problem by its allowed labels, in any order and with unused places anywhere."""
    allowed = np.isfinite(arrays.unary)
    chance = np.random.default_rng(seed).random(allowed.shape)
    width = allowed.sum(1).max()
    order = np.random.default_rng(seed).permuted(np.argsort(chance - allowed)[:, :width], axis=1)
    costs = np.take_along_axis(arrays.unary, order, 1)
    candidates = np.where(np.isfinite(costs), order, -1)
    return Problem.graph(
        np.where(candidates < 0, np.nan, costs), *arrays[1:], candidates=candidates
    )


def thinned(arrays, keep, runs=False):
    """With between 1 and `keep` labels left to each variable."""
    rng, (nodes, labels) = np.random.default_rng(1), arrays.unary.shape
    rank = rng.permuted(np.tile(np.arange(labels), (nodes, 1)), axis=1)
    if runs:
        rank = (np.arange(labels) - rng.integers(labels - keep, size=(nodes, 1))) % labels
    kept = rank < rng.integers(1, keep + 1, (nodes, 1))
    return arrays._replace(unary=np.where(kept, arrays.unary, np.inf))


@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(PRESETS))
def test_bound_optimum_and_energy_are_in_order(seed, kind, preset):
    arrays = random_graph(seed, kind, labels=5, edges=16, forbid=0.5)
    result = solve(listed(arrays, seed), preset=preset, trees=3)
    assert result.energy == pytest.approx(arrays.energies(result.labels))
    assert arrays.optimum() - 1e-9 <= result.energy < np.inf
    assert_true_bound(result, arrays.optimum() + 1e-9, {"preset": preset})


@pytest.mark.parametrize("runs", [False, True])
@pytest.mark.parametrize("keep", [3, 16, 40])
@pytest.mark.parametrize("kind", ["potts", "linear", "quadratic", "semi-metric"])
def test_messages_over_candidates_give_the_dense_bound_and_labels(kind, keep, runs):
    arrays = thinned(random_grid(2, kind, size=7, labels=70), keep, runs)
    dense, sparse = (VectorPassing(model_of(p)) for p in (arrays.problem(), listed(arrays)))
    for _ in range(9):
        dense.sweep(), sparse.sweep()
    assert sparse.bound == pytest.approx(dense.bound, rel=1e-5)
    assert arrays.energies(sparse.decode()) == pytest.approx(arrays.energies(dense.decode()))


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
def test_every_method_does_as_well_as_on_the_dense_problem(options):
    arrays = thinned(random_grid(3, "linear", size=20, labels=24), 8)
    dense, sparse = (solve(p, **options) for p in (arrays.problem(), listed(arrays)))
    assert sparse.energy == pytest.approx(arrays.energies(sparse.labels))
    assert sparse.energy == pytest.approx(dense.energy, rel=2e-3)


@pytest.mark.parametrize("cost", [np.inf, 1e4])
def test_labels_that_can_never_pay_are_left_out(cost):
    arrays = thinned(random_grid(0, "potts", size=12, labels=200), 6)
    dense = arrays._replace(unary=np.minimum(arrays.unary, cost)).problem()
    assert is_listed(without_hopeless_labels(model_of(dense)))
    np.testing.assert_array_equal(solve(dense).labels, solve(listed(arrays)).labels)


def test_a_dear_label_stays_if_the_neighbours_make_up_for_it():
    unary = np.full((3, 3, 100), 1e6)
    unary[..., 7], unary[1, 1, 7], unary[1, 1, 9] = 0, 39, 0
    assert solve(Problem.grid(unary, distances.potts(100), 10)).energy == 39


def test_a_grid_takes_candidates_and_reports_them():
    problem = Problem.grid([[[3, 1], [2, 0]]], distances.potts(9), candidates=[[[8, 2], [8, -1]]])
    assert problem.candidates.tolist() == [[2, 8], [8, -1]]
    assert problem.unary.tolist() == [[1, 3], [2, np.inf]]
    assert problem.energy([[0, 8]]) == np.inf
    assert solve(problem, init=[[0, 0]]).labels.tolist() == [[2, 8]]


@pytest.mark.parametrize(
    ("candidates", "words"),
    [
        ([[0, 1], [2, 2]], r"candidates\[1, 1\] is 2, which .* listed already"),
        ([[0, 3], [1, 2]], r"candidates\[0, 1\] is 3"),
        ([[0, -2], [1, 2]], r"candidates\[0, 1\] is -2"),
        ([[0, 1.5], [1, 2]], r"candidates\[0, 1\] is 1.5"),
        ([[0, 1], [-1, -1]], r"candidates\[1\] .* needs a candidate"),
        ([[0, 1, 2], [0, 1, 2]], r"candidates has shape \(2, 3\)"),
    ],
)
def test_bad_candidates_are_refused_by_index(candidates, words):
    with pytest.raises(InputError, match=words):
        Problem.graph(np.ones((2, 2)), [[0, 1]], distances.potts(3), candidates=candidates)


@pytest.mark.parametrize(("ease", "cap", "ramp"), [(0.4, 4, True), (0, 1, True), (0.9, 3, False)])
def test_a_distance_that_rises_in_a_line_takes_its_own_path(ease, cap, ramp):
    arrays = thinned(random_grid(3, "linear", size=7, labels=70), 12, runs=True)
    arrays = arrays._replace(distance=(distances.truncated_linear(70) - ease).clip(0, cap))
    dense, sparse = (VectorPassing(model_of(p)) for p in (arrays.problem(), listed(arrays)))
    assert (sparse.structure.kind == RAMP) == ramp
    for _ in range(9):
        dense.sweep(), sparse.sweep()
    assert sparse.bound == pytest.approx(dense.bound, rel=1e-5)

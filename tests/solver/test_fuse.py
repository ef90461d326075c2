import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import InputError, Problem, fuse, solve
from tests.solver.problems import KINDS, loose_grid, random_graph


@given(st.integers(0, 10_000), st.sampled_from(KINDS), st.integers(1, 4))
def test_each_label_comes_from_a_labeling_and_the_energy_is_no_worse_than_any(seed, kind, count):
    arrays = random_graph(seed, kind, nodes=12, edges=25)
    labelings = np.random.default_rng(seed).integers(4, size=(count, 12))
    before, result = labelings.copy(), fuse(arrays.problem(), labelings)
    np.testing.assert_array_equal(labelings, before)
    np.testing.assert_allclose(result.component_energy, arrays.energies(labelings))
    assert result.energy == pytest.approx(arrays.energies(result.labels))
    assert result.energy <= result.component_energy.min() and np.isnan(result.lower_bound)
    assert (result.labels == labelings).any(axis=0).all()


def test_two_labelings_that_are_each_half_right_give_the_optimum():
    truth = np.arange(12).reshape(3, 4) // 3
    problem = Problem.grid(5.0 * (truth[..., None] != np.arange(4)), 1 - np.eye(4), 0.5)
    halves = [np.where(np.arange(4) // 2 == side, truth, 3 - truth) for side in (0, 1)]
    result = fuse(problem, iter(halves))
    np.testing.assert_array_equal(result.labels, truth)
    assert [row.stage for row in result.history] == ["fusion"]


def test_results_of_other_methods_are_improved_on():
    problem = loose_grid().problem()
    results = [solve(problem, method) for method in ("swap", "expansion")]
    assert fuse(problem, results).energy < min(result.energy for result in results)


def test_forbidden_labels_and_pairs_are_avoided():
    unary = np.array([[0, 1, np.inf], [1, 0, 0], [0, 3, 1]])
    problem = Problem.pairwise(unary, [(0, 1), (1, 2)], np.where(np.eye(3), np.inf, 0))
    result = fuse(problem, [[2, 0, 0], [1, 1, 1]])
    assert result.component_energy.tolist() == [np.inf, np.inf]
    assert result.labels.tolist() == [0, 1, 0] and result.energy == 0


@pytest.mark.parametrize(
    ("labelings", "message"),
    [
        ([], "is empty"),
        (np.zeros(6, int), "give a list"),
        (None, "give a list"),
        ([np.zeros(6), np.zeros(5)], r"labelings\[1\] has shape"),
        ([np.full(6, 4)], r"labelings\[0\]"),
    ],
)
def test_bad_labelings_are_named(labelings, message):
    with pytest.raises(InputError, match=message):
        fuse(random_graph(0, "potts").problem(), labelings)

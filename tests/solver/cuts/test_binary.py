import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from hstcut import Problem, solve

POTTS = 1 - np.eye(2)


@given(st.integers(0, 10_000), st.sampled_from([0.1, 1, 3, 10]), st.sampled_from([4, 8]))
def test_settling_keeps_the_minimum_of_a_plain_cut(seed, weight, connectivity):
    rng = np.random.default_rng(seed)
    unary = np.round(20 * gaussian_filter(rng.normal(size=(24, 24, 2)), (3, 3, 0)))
    unary += rng.integers(0, 3, unary.shape)
    unary[tuple(rng.integers(0, 24, (2, 3)))] = np.inf, 0
    problem = Problem.grid(unary, 1.5 * POTTS, weight, connectivity=connectivity)
    settled, plain = solve(problem), solve(problem, engine="pymaxflow")
    assert settled.energy == pytest.approx(plain.energy) and settled.gap == 0


def test_candidates_and_variables_without_edges():
    candidates = [[0, 1], [1, -1], [0, -1], [1, 0]]
    unary = [[0, 1], [5, 0], [5, 0], [1, 2]]
    problem = Problem.graph(unary, [(0, 1)], POTTS, 3.0, candidates=candidates)
    assert solve(problem).labels.tolist() == [1, 1, 0, 1]


@given(st.integers(0, 10_000), st.sampled_from([0.3, 3]), st.booleans())
def test_long_paths_between_seeds_give_the_minimum_of_a_plain_cut(seed, balance, whole):
    rng = np.random.default_rng(seed)
    unary = np.zeros((400, 2))
    unary[rng.integers(0, 400, 12), 0], unary[rng.integers(0, 400, 12), 1] = 20 * balance, 20
    edges, weights = rng.integers(0, 400, (1000, 2)), rng.uniform(0, 9, 1000)
    problem = Problem.graph(unary, edges, POTTS, np.round(weights) if whole else weights)
    assert solve(problem).energy == pytest.approx(solve(problem, engine="pymaxflow").energy)

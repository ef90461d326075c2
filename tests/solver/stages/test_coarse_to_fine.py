import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import Problem, distances, solve
from hstcut.solver.energy.model import LABEL, energy
from hstcut.solver.energy.problem import model_of
from hstcut.solver.reduce.coarsen import coarsened
from tests.solver.problems import KINDS, random_graph


@given(st.integers(0, 10_000), st.sampled_from(KINDS))
def test_groups_keep_the_differences_between_energies(seed, kind):
    arrays, rng = random_graph(seed, kind, nodes=30, edges=70), np.random.default_rng(seed)
    coarse, group = coarsened(model_of(arrays.problem()), rng)
    labelings = rng.integers(4, size=(3, len(coarse.floor))).astype(LABEL)
    shifts = arrays.energies(labelings[:, group]) - [energy(coarse, each) for each in labelings]
    np.testing.assert_allclose(shifts, shifts[0], atol=1e-3)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("seed", range(3))
def test_scribbles_reach_the_energy_of_expansion(preset, seed):
    rng, unary = np.random.default_rng(seed), np.zeros((150, 150, 5))
    for label, (y, x) in enumerate(rng.integers(0, 140, (5, 2))):
        unary[y : y + 10, x : x + 10] = 1e4 * (np.arange(5) != label)
    weights = rng.integers(1, 20, (149, 150)), rng.integers(1, 20, (150, 149))
    problem = Problem.grid(unary, distances.potts(5), weights)
    result = solve(problem, preset=preset)
    assert result.lower_bound <= result.energy <= 1.01 * solve(problem, "expansion").energy

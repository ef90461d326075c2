import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import solve
from hstcut.solver.energy.model import LABEL, energy
from hstcut.solver.energy.problem import model_of
from hstcut.solver.reduce.coarsen import coarsened
from tests.solver.problems import KINDS, random_graph, scribbles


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
    problem = scribbles(seed)
    result = solve(problem, preset=preset)
    assert result.lower_bound <= result.energy <= 1.01 * solve(problem, "expansion").energy
    reached = {row.stage: row.energy for row in result.history}
    assert reached["coarse to fine"] < 0.8 * reached["first messages"]

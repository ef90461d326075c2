import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hstcut import InputError, Problem, solve
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.problem import model_of
from hstcut.solver.tiles.borders import shares
from hstcut.solver.tiles.tiling import SEAM, Tiling
from tests.solver.problems import KINDS, random_distance, random_graph

SEEDS = st.integers(0, 10_000)
FORMS = {
    "plane": ((19, 26), None),
    "diagonals": ((17, 25), 8),
    "volume": ((9, 18, 11), None),
    "strip": ((1, 40), None),
}


def grid(seed, kind, shape, connectivity=None, listed=False, weight=0.5, labels=5):
    rng = np.random.default_rng(seed)
    unary, distance = rng.uniform(-3, 10, (*shape, labels)), random_distance(rng, labels, kind)
    unary[..., 1:][rng.random((*shape, labels - 1)) < 0.2] = np.inf
    candidates = rng.permuted(np.indices(unary.shape)[-1], axis=-1)[..., :3] if listed else None
    costs = unary[..., :3] if listed else unary.astype(np.float32 if seed % 2 else float)
    return Problem.grid(costs, distance, weight, connectivity=connectivity, candidates=candidates)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(list(FORMS)), st.booleans())
def test_the_energy_is_the_labels_and_the_bound_is_of_the_whole(seed, kind, form, listed):
    problem = grid(seed, kind, *FORMS[form], listed)
    tiled, whole = solve(problem, tile=8), solve(problem, preset="best", trees=2)
    assert tiled.energy == pytest.approx(problem.energy(tiled.labels), rel=1e-12)
    assert tiled.lower_bound <= min(whole.energy, tiled.energy) + 1e-9 * abs(whole.energy)


@given(SEEDS, st.sampled_from(KINDS))
def test_the_shares_of_an_edge_never_exceed_its_cost(seed, kind):
    problem = random_graph(seed, kind, forbid=0.2).problem()
    model = model_of(problem)
    found = shares(model, edges_of(model.graph), np.arange(len(problem.weights)), 1e-3)
    costs = np.multiply.outer(problem.weights, problem.distance)
    assert (found[:, 0, :, None] + found[:, 1, None] <= costs + 1e-12).all()


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("connectivity", [4, 8])
def test_tiles_lose_little_of_the_energy_or_the_bound(connectivity, listed):
    problem = grid(1, "linear", (100, 130), connectivity, listed, weight=4 / connectivity)
    tiled, whole = solve(problem, tile=48), solve(problem)
    assert tiled.energy == pytest.approx(whole.energy, rel=5e-4)
    assert tiled.lower_bound == pytest.approx(whole.lower_bound, rel=2e-3)


@given(st.lists(st.integers(1, 40), min_size=2, max_size=3), st.integers(8, 20))
def test_seams_of_one_pass_share_only_their_outer_layers(shape, side):
    for own in (own for own in Tiling(tuple(shape), side).passes if own.kind == SEAM):
        for spans in own.spans:
            assert all(b.start >= a.stop - 1 for a, b in itertools.pairwise(spans))
        assert all(number in own.meeting(own.box(number)) for number in range(own.size))


@pytest.mark.parametrize("options", [{"method": "swap"}, {"method": "bp"}, {"time_limit": 0}])
def test_any_method_may_solve_the_tiles_and_none_is_worse_than_init(options):
    problem = grid(0, "linear", (20, 20))
    best = solve(problem, preset="best")
    assert best.energy <= solve(problem, tile=8, **options).energy + 1e-9 < np.inf
    assert solve(problem, tile=8, init=best.labels, **options).energy <= best.energy + 1e-9


def test_a_graph_and_a_tiny_tile_are_refused():
    with pytest.raises(InputError, match="is a graph"):
        solve(random_graph(0, "potts").problem(), tile=8)
    with pytest.raises(InputError, match=r"^tile is 7"):
        solve(grid(0, "potts", (9, 9)), tile=7)

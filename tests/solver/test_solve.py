import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import InputError, Problem, distances, learn_mixture, solve
from hstcut.solver.energy.problem import model_of
from hstcut.solver.options import METHODS, PRESETS
from hstcut.solver.settings import Settings
from hstcut.solver.steps import component, fuse, prepare
from tests.solver.problems import KINDS, assert_true_bound, loose_grid, random_graph, random_grid

SEEDS = st.integers(0, 10_000)
EVERY_WAY = [{"method": m} for m in METHODS[1:]] + [{"preset": p} for p in PRESETS]


def image_grid():
    unary = np.random.default_rng(0).uniform(0, 10, (24, 24, 12))
    return Problem.grid(unary, distances.truncated_quadratic(12, 9), 1.5)


@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(PRESETS), st.booleans(), st.booleans())
def test_bound_optimum_and_energy_are_in_order(seed, kind, preset, refine, tree_distance):
    arrays = random_graph(seed, kind, edges=18, forbid=0.2)
    result = solve(
        arrays.problem(), preset=preset, trees=3, refine=refine, tree_distance=tree_distance
    )
    assert result.energy == pytest.approx(arrays.energies(result.labels))
    assert arrays.optimum() - 1e-9 <= result.energy < np.inf
    assert_true_bound(result, arrays.optimum() + 1e-9, {"preset": preset})


@given(SEEDS, st.sampled_from(PRESETS))
def test_two_labels_are_solved_exactly(seed, preset):
    arrays = random_graph(seed, "potts", nodes=10, labels=2, edges=25, forbid=0.1)
    assert solve(arrays.problem(), preset=preset, trees=2).energy == pytest.approx(arrays.optimum())


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (lambda: Problem.grid(np.full((3, 3, 1), 2), [[0]]), 18),
        (lambda: Problem.grid([[[5, -1, 3]]], distances.potts(3)), -1),
        (lambda: Problem.graph([[1, 2, 3], [6, 5, 4]], [], distances.potts(3)), 5),
        (lambda: Problem.graph([[1, 2, 3], [6, 5, 4]], [[0, 1]], np.zeros((3, 3))), 5),
        (lambda: Problem.grid(np.zeros((4, 4, 3)), distances.potts(3)), 0),
        (lambda: Problem.graph(np.where(np.eye(3), 0, np.inf), [[0, 2]], distances.potts(3)), 1),
        (lambda: Problem.graph(np.where(np.eye(3), 0, 1e308), [[0, 2]], distances.potts(3)), 1),
    ],
)
def test_degenerate_problems_are_solved(problem, optimum, options):
    result = solve(problem(), **options)
    assert result.energy == optimum
    assert_true_bound(result, optimum, options)


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
def test_the_result_is_never_worse_than_init_and_no_argument_changes(options):
    arrays = random_grid(1, "quadratic", size=10)
    init = solve(arrays.problem(), preset="best").labels
    before = pickle.dumps((arrays, init))
    assert solve(arrays.problem(), init=init, **options).energy <= arrays.energies(init) + 1e-9
    assert pickle.dumps((arrays, init)) == before


@pytest.mark.parametrize("preset", PRESETS)
def test_fusion_is_no_worse_than_its_best_component_and_em_no_worse_than_its_start(preset):
    problem = loose_grid().problem()
    plain, refined = (solve(problem, preset=preset, trees=5, refine=em) for em in (False, True))
    assert plain.energy == problem.energy(plain.labels)
    assert len(plain.component_energy) == 5
    assert plain.energy <= plain.component_energy.min()
    assert (refined.component_energy <= plain.component_energy).all()
    assert refined.energy <= plain.energy


def test_em_and_the_trees_really_lower_the_energy():
    problem = loose_grid().problem()
    plain, refined = (solve(problem, preset="paper", trees=8, refine=em) for em in (False, True))
    assert refined.component_energy.mean() < plain.component_energy.mean()
    assert solve(problem, preset="paper").energy < solve(problem, "expansion").energy
    assert solve(problem).energy < solve(problem, "trws").energy


@pytest.mark.parametrize("preset", ["balanced", "paper"])
def test_steps_give_solves_labels_in_any_order_and_process(preset):
    problem, settings = loose_grid().problem(), Settings(preset=preset, trees=4, seed=7)
    prepared, mixture = prepare(problem, settings), settings.learn(model_of(problem).distance)
    parts = {k: component(pickle.loads(pickle.dumps(prepared)), mixture, k) for k in (3, 1, 0, 2)}
    result = fuse(prepared, [parts[k] for k in range(4)])
    np.testing.assert_array_equal(result.labels, solve(problem, "hst", preset, 7, trees=4).labels)


def test_both_engines_reach_the_same_energy():
    problem = random_grid(2, "metric", size=10).problem()
    for options in ({"method": "expansion"}, {"preset": "paper", "trees": 3}):
        twin = solve(problem, engine="pymaxflow", **options)
        assert solve(problem, **options).energy == pytest.approx(twin.energy)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_the_scale_of_the_costs_does_not_change_the_gap(scale, preset):
    arrays = random_grid(4, "quadratic", size=24, strength=6.0)
    scaled = arrays._replace(unary=arrays.unary * scale, weights=arrays.weights * scale)
    plain, found = solve(arrays.problem(), preset=preset), solve(scaled.problem(), preset=preset)
    assert found.energy == pytest.approx(plain.energy * scale, rel=1e-4)
    assert found.gap == pytest.approx(plain.gap, abs=1e-4)


def test_a_huge_cost_acts_like_a_forbidden_label():
    arrays = random_grid(4, "linear", size=24)
    banned = np.random.default_rng(0).random(arrays.unary.shape) < 0.3
    banned[:, 0] = False
    huge, forbidden = (
        solve(arrays._replace(unary=np.where(banned, cost, arrays.unary)).problem())
        for cost in (1e9, np.inf)
    )
    assert huge.energy == pytest.approx(forbidden.energy)
    assert huge.gap == pytest.approx(forbidden.gap, abs=1e-6)


def test_a_problem_proved_optimal_leaves_no_region():
    problem = random_grid(0, "potts", strength=0.2).problem()
    prepared = prepare(problem, Settings(preset="best"))
    assert prepared.region is None
    assert prepared.lower_bound == pytest.approx(prepared.energy, rel=1e-5)


def test_a_wide_gap_stops_early_and_is_kept():
    problem = random_grid(0, "linear", size=30, strength=8.0).problem()
    early, late = solve(problem, preset="best", gap=0.2), solve(problem, preset="best")
    assert late.gap < early.gap <= 0.2


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
def test_no_time_still_gives_a_valid_labeling(options):
    arrays = random_grid(0, "linear", size=30, strength=8.0)
    arrays.unary[::2, 0] = np.inf
    result = solve(arrays.problem(), time_limit=0, **options)
    assert result.energy == pytest.approx(arrays.energies(result.labels))
    assert solve(arrays.problem(), **options).energy < result.energy < np.inf


@pytest.mark.parametrize(
    "options",
    [
        {"method": "icm"},
        {"preset": "slow"},
        {"engine": "gco"},
        {"trees": 0},
        {"seed": 1.5},
        {"gap": -1},
        {"gap": 0.1, "method": "swap"},
        {"time_limit": float("nan")},
        {"r": 1},
        {"refine": "yes"},
        {"init": np.zeros(5)},
        {"init": np.full(6, 4)},
    ],
    ids=str,
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}"):
        solve(random_graph(0, "potts").problem(), **options)


@pytest.mark.parametrize("options", [*EVERY_WAY, {"tile": 16}, {"refine": True}], ids=str)
def test_the_history_falls_to_the_result_and_its_bounds_rise(options):
    result = solve(image_grid(), **options)
    _, seconds, energies, bounds = map(np.array, zip(*result.history, strict=True))
    assert (energies[1:] <= energies[:-1] + 1e-9).all() and energies[-1] == result.energy
    assert (np.diff(bounds[~np.isnan(bounds)]) >= 0).all()
    np.testing.assert_equal(bounds[-1], result.lower_bound)
    assert 0 < seconds.sum() <= result.seconds


@pytest.mark.parametrize("options", [{}, {"tile": 16}], ids=str)
def test_a_learned_mixture_takes_the_place_of_the_presets_own(options):
    problem, options = image_grid(), options | {"preset": "paper"}
    mixture = learn_mixture(problem.distance, trees=3, r=9)
    given = solve(problem, mixture=mixture, **options)
    np.testing.assert_array_equal(given.labels, solve(problem, r=9, trees=3, **options).labels)
    assert given.energy != solve(problem, trees=3, **options).energy
    assert len(given.component_energy) == 3
    assert len(solve(problem, mixture=mixture, trees=2, **options).component_energy) == 2


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (3, {}, "over 3 labels, but the problem has 4"),
        (4, {"trees": 3}, "has 2 trees, but 3"),
        (4, {"method": "swap"}, "not swap"),
        (4, {"mixture": "trees"}, "is a str"),
    ],
)
def test_a_mixture_that_does_not_fit_is_refused(labels, options, message):
    options = {"mixture": learn_mixture(distances.potts(labels), trees=2)} | options
    with pytest.raises(InputError, match=message):
        solve(random_graph(0, "potts").problem(), **options)

import numpy as np
import pytest
from maxflow import fastmin

from hstcut import InputError, Problem, compat, distances
from tests.solver.problems import Arrays, random_graph, random_grid

RNG = np.random.default_rng(0)
UNARY = RNG.integers(0, 30, (7, 9, 4)).astype(np.int32)
LINEAR = (distances.truncated_linear(4, 2) * 5).astype(np.int32)
TINY, POTTS = UNARY[:2, :3, :3], distances.potts(3) * 6


def optimum_of(problem):
    return Arrays(problem.unary, problem.edges, problem.distance, problem.weights).optimum()


@pytest.fixture
def gco():
    return pytest.importorskip("gco", reason="gco-wrapper is installed by the bench extra")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("algorithm", ["expansion", "swap"])
def test_random_graphs_reach_gcos_energy(gco, seed, algorithm):
    arrays = random_graph(seed, "linear", nodes=80, labels=6, edges=200)
    edges = np.unique(np.sort(arrays.edges, axis=1), axis=0)
    edges = edges[edges[:, 0] < edges[:, 1]]
    arrays = arrays._replace(
        edges=edges, weights=arrays.weights[: len(edges)], distance=np.ceil(arrays.distance)
    )
    arguments = arrays.edges, arrays.weights, arrays.unary, arrays.distance
    ours, theirs = (m.cut_general_graph(*arguments, algorithm=algorithm) for m in (compat, gco))
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert arrays.energies(ours) <= arrays.energies(theirs) + 1e-9


@pytest.mark.parametrize("connect", [4, 8])
@pytest.mark.parametrize("dtype", [np.int32, float])
def test_two_label_grids_equal_gco(gco, connect, dtype):
    rng = np.random.default_rng(1)
    unary, pairwise = rng.integers(0, 999, (7, 9, 2)).astype(dtype), distances.potts(2) * 81
    costs = [rng.integers(0, 3, shape) for shape in ((6, 9), (7, 8), (6, 8), (6, 8))]
    costs, pairwise = [cost.astype(dtype) for cost in costs[: connect // 2]], pairwise.astype(dtype)
    if dtype is float:
        unary, pairwise = unary / 100, pairwise / 100
    for call in (
        lambda m: m.cut_grid_graph(unary, pairwise, *costs),
        lambda m: m.cut_grid_graph_simple(unary, pairwise, connect=connect),
    ):
        np.testing.assert_array_equal(call(compat), call(gco), strict=True)


@pytest.mark.parametrize("name", ["aexpansion_grid", "abswap_grid"])
@pytest.mark.parametrize("shape", [(30,), (9, 8), (4, 5, 3), (3, 2, 3, 2)])
def test_grids_of_any_dimension_reach_pymaxflows_energy(name, shape):
    unary, binary = np.random.default_rng(2).uniform(0, 30, (*shape, 4)), LINEAR.astype(float)
    ours, theirs = (getattr(module, name)(unary, binary) for module in (compat, fastmin))
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    energies = [fastmin.energy_of_grid_labeling(unary, binary, f) for f in (ours, theirs)]
    assert energies[0] <= energies[1] + 1e-9


def test_fastmin_overwrites_labels_and_zero_cycles_keep_them():
    labels = np.ones((7, 9), np.int16)
    assert (compat.aexpansion_grid(UNARY, LINEAR, 0, labels) == 1).all()
    assert compat.aexpansion_grid(UNARY, LINEAR, labels=labels) is labels
    assert len(np.unique(labels)) > 1


def test_pygco_weights_are_those_below_and_right_of_each_pixel():
    down, right = RNG.integers(0, 4, (2, 2, 3))
    labels = compat.cut_simple_vh(TINY, POTTS, down, right)
    problem = Problem.grid(TINY, POTTS, (down[:-1], right[:, :-1]))
    assert (labels.shape, labels.dtype) == ((2, 3), np.int32)
    assert problem.energy(labels) == optimum_of(problem)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_diagonal_in_the_pairwise_cost_and_a_weight_column_are_honoured(weighted):
    arrays = random_graph(3, "semi-metric")
    arrays = arrays._replace(distance=arrays.distance - np.diag([4.0, 0, 9, 2]))
    arrays = arrays if weighted else arrays._replace(weights=np.ones(10))
    edges = np.c_[arrays.edges, arrays.weights] if weighted else arrays.edges
    labels = compat.cut_from_graph(edges, arrays.unary, arrays.distance)
    assert arrays.energies(labels) == pytest.approx(arrays.optimum())


def test_a_reward_for_agreeing_equals_a_cost_for_differing():
    problem = Problem.grid(TINY, POTTS)
    assert problem.energy(compat.cut_simple(TINY, -6 * np.eye(3))) == optimum_of(problem)


def test_tiny_floats_and_semi_metrics_are_solved():
    arrays = random_grid(0, "semi-metric", size=3, labels=3)._replace(weights=np.ones(12))
    labels = compat.cut_grid_graph_simple(
        arrays.unary.reshape(3, 3, 3) / 1e9, arrays.distance / 1e9
    )
    assert arrays.energies(labels) == pytest.approx(arrays.optimum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compat.cut_from_graph([[0, 9]], UNARY[0], LINEAR), "out of range"),
        (lambda: compat.cut_from_graph([[0, 1]], UNARY[0], LINEAR, np.ones(4)), "label_cost"),
        (lambda: compat.cut_simple(UNARY, LINEAR, label_cost=3), "label_cost is not zero"),
        (lambda: compat.cut_simple(UNARY, LINEAR, algorithm="icm"), "algorithm is 'icm'"),
        (lambda: compat.cut_simple(UNARY, np.eye(4)), r"pairwise cost\[0, 1\] is 0"),
        (lambda: compat.cut_grid_graph_simple(UNARY, LINEAR, connect=6), "connect is 6"),
        (lambda: compat.abswap_grid(UNARY, LINEAR, labels=np.zeros(3, int)), "labels has shape"),
    ],
)
def test_bad_input_raises(call, message):
    with pytest.raises(InputError, match=message):
        call()

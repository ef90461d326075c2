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
        (lambda: compat.cut_simple(UNARY, LINEAR, label_cost=-3), "label_costs is -3"),
        (lambda: compat.GCO().set_site_data_cost(0, 0, 1), "create_general_graph first"),
        (lambda: compat.cut_simple(UNARY, LINEAR, algorithm="icm"), "algorithm is 'icm'"),
        (lambda: compat.cut_simple(UNARY, np.eye(3)), r"pairwise cost has shape"),
        (lambda: compat.cut_grid_graph_simple(UNARY, LINEAR, connect=6), "connect is 6"),
        (lambda: compat.abswap_grid(UNARY, LINEAR, labels=np.zeros(3, int)), "labels has shape"),
    ],
)
def test_bad_input_raises(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_label_costs_by_name_or_as_an_array_and_a_number_in_their_place_is_questioned():
    for found in (
        compat.cut_simple(UNARY, LINEAR, label_cost=10**4),
        compat.cut_simple(UNARY, LINEAR, np.full(4, 10**4)),
    ):
        assert (found == UNARY.sum((0, 1)).argmin()).all()
    with pytest.warns(UserWarning, match="n_iter= or label_cost="):
        compat.cut_from_graph([[0, 1]], UNARY[0], LINEAR, 50)


@pytest.mark.parametrize("hard", [False, True])
def test_asymmetric_and_forbidden_pairs_have_pymaxflows_energy(hard):
    binary, unary = LINEAR + np.triu(LINEAR) * 0.5, UNARY.astype(float)
    binary[0, 3] = np.inf if hard else 10
    labels = compat.abswap_grid(unary, binary)
    ours = compat.energy_of_grid_labeling(unary, binary, labels)
    assert ours == fastmin.energy_of_grid_labeling(unary, binary, labels) < np.inf
    if not hard:
        theirs = fastmin.abswap_grid(unary, binary)
        assert ours <= fastmin.energy_of_grid_labeling(unary, binary, theirs)


@pytest.mark.parametrize("smooth", ["none", "matrix", "pairs", "function"])
def test_the_object_does_what_gcos_does(gco, smooth):
    unary, seen = np.random.default_rng(4).integers(0, 3000, (30, 4)).astype(np.intc), []
    for module in (compat, gco):
        graph = module.GCO()
        graph.create_general_graph(30, 4, False)
        if smooth == "pairs":
            for site, label in np.ndindex(30, 4):
                graph.set_site_data_cost(site, label, int(unary[site, label]))
        else:
            graph.set_data_cost(unary)
        graph.set_all_neighbors(np.arange(29), np.arange(1, 30), np.full(29, 61))
        graph.set_neighbor_pair(2, 20, 45)
        if smooth == "matrix":
            graph.set_smooth_cost(LINEAR)
        for i, j in np.ndindex(4, 4) if smooth == "pairs" else ():
            graph.set_pair_smooth_cost(i, j, int(LINEAR[i, j]))
        if smooth == "function":
            graph.set_smooth_cost_function(lambda a, b, i, j: (9 + a % 3) * (i != j))
        for site in range(30):
            graph.init_label_at_site(site, site % 4)
        steps = [graph.compute_energy(), graph.compute_data_energy(), graph.compute_smooth_energy()]
        steps += [graph.expansion_on_alpha(2), graph.compute_energy()]
        graph.alpha_beta_swap(0, 1)
        steps += [graph.get_labels().tolist(), graph.get_label_at_site(5), graph.get_labels().dtype]
        seen.append((steps, graph.swap(9), graph.expansion(9)))
        graph.destroy_graph()
    assert seen[0][0] == seen[1][0] and seen[0][1] <= seen[1][1] and seen[0][2] <= seen[1][2]
    assert {name for name in dir(gco.GCO) if name[0] != "_"} <= set(dir(compat.GCO))


def test_an_empty_grid_has_an_empty_labeling():
    for shape in ((0, 0), (0, 3), (0,)):
        unary, potts = np.zeros((*shape, 4)), 1 - np.eye(4)
        labels = compat.abswap_grid(unary, potts)
        assert labels.shape == shape and compat.energy_of_grid_labeling(unary, potts, labels) == 0


def test_each_graph_has_a_handle_until_it_is_destroyed():
    first, second = compat.GCO(), compat.GCO()
    first.create_general_graph(4, 3), second.create_general_graph(4, 3)
    assert None is not first.handle != second.handle
    first.destroy_graph()
    assert first.handle is None


def test_the_default_potts_cost_of_gco_is_a_hundredth_under_floats():
    energies = []
    for module in (compat, pytest.importorskip("gco")):
        graph = module.GCO()
        graph.create_general_graph(2, 2, True)
        graph.set_neighbor_pair(0, 1, 3.0)
        graph.init_label_at_site(1, 1)
        energies.append(graph.compute_energy())
    assert energies == pytest.approx([3, 0.03])

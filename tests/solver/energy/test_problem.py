import itertools
import pickle
import re

import numpy as np
import pytest
from scipy import sparse

import hstcut
from hstcut import InputError, Problem, distances
from tests.solver.problems import random_graph

UNARY, POTTS = np.ones((3, 4, 2)), distances.potts(2)


def with_entry(array, index, value):
    array = np.array(array, float)
    array[index] = value
    return array


def test_graph_energy_counts_every_edge_as_given():
    arrays = random_graph(0, "semi-metric", edges=30)
    labels = np.random.default_rng(0).integers(4, size=6)
    assert arrays.problem().energy(labels) == pytest.approx(arrays.energies(labels))


@pytest.mark.parametrize(
    ("shape", "offsets"),
    [
        ((3, 4), [(1, 0), (0, 1)]),
        ((3, 4), [(1, 0), (0, 1), (1, 1), (1, -1)]),
        ((1, 5), [(1, 0), (0, 1), (1, 1), (1, -1)]),
        ((2, 3, 4), [(1, 0, 0), (0, 1, 0), (0, 0, 1)]),
    ],
)
def test_grid_energy_matches_a_loop_over_neighbours(shape, offsets):
    rng = np.random.default_rng(1)
    unary, labels = rng.random((*shape, 3)), rng.integers(3, size=shape)
    weights = tuple(rng.random(np.subtract(shape, np.abs(offset))) for offset in offsets)
    distance = distances.truncated_quadratic(3)
    expected = 0.0
    for here in itertools.product(*map(range, shape)):
        expected += unary[here][labels[here]]
        for offset, weight in zip(offsets, weights, strict=True):
            there = np.add(here, offset)
            if (there >= 0).all() and (there < shape).all():
                corner = tuple(np.minimum(here, there))
                expected += weight[corner] * distance[labels[here], labels[tuple(there)]]
    problem = Problem.grid(unary, distance, weights)
    assert problem.energy(labels) == pytest.approx(expected)
    assert hstcut.solve(problem).labels.shape == shape


def test_eight_connectivity_with_one_weight_adds_both_diagonals():
    assert len(Problem.grid(UNARY, POTTS, 2.0, connectivity=8).edges) == 17 + 12


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Problem.grid(with_entry(UNARY, (1, 2, 1), np.nan), POTTS),
            "unary[1, 2, 1] is NaN",
        ),
        (lambda: Problem.grid(with_entry(UNARY, (0, 3, 0), -np.inf), POTTS), "[0, 3, 0] is -inf"),
        (lambda: Problem.grid(with_entry(UNARY, (2, 1), np.inf), POTTS), "unary[2, 1] is +inf for"),
        (lambda: Problem.grid(with_entry(UNARY, (2, 1, 0), -1e308), POTTS), "would overflow"),
        (lambda: Problem.grid(UNARY[0], POTTS), "unary has shape (4, 2)"),
        (lambda: Problem.grid(UNARY[:0], POTTS), "unary has shape (0, 4, 2)"),
        (lambda: Problem.grid(UNARY * 1j, POTTS), "unary has type complex128"),
        (lambda: Problem.grid([[[1], [1, 2]]], POTTS), "unary is not a rectangular array"),
        (lambda: Problem.grid(UNARY, distances.potts(3)), "distance has shape (3, 3)"),
        (
            lambda: Problem.grid(UNARY, [[0, 3], [4, 0]]),
            "distance[0, 1] is 3 but distance[1, 0] is 4",
        ),
        (lambda: Problem.grid(UNARY, -POTTS), "distance[0, 1] is -1: it must not be negative"),
        (lambda: Problem.grid(UNARY, POTTS + 1), "distance[0, 0] is 1: the diagonal"),
        (lambda: Problem.grid(UNARY, [[0, np.inf], [np.inf, 0]]), "distance[0, 1] is inf"),
        (lambda: Problem.grid(UNARY, POTTS, -1), "weights is -1"),
        (lambda: Problem.grid(UNARY, POTTS, np.nan), "weights is NaN"),
        (lambda: Problem.grid(UNARY, POTTS, np.ones((3, 4))), "weights has shape (3, 4)"),
        (lambda: Problem.grid(UNARY, POTTS, (np.ones((3, 3)), 1)), "vertical weights has shape"),
        (lambda: Problem.grid(UNARY, POTTS, (1, -np.eye(3))), "horizontal weights[0, 0] is -1"),
        (lambda: Problem.grid(UNARY, POTTS, connectivity=6), "connectivity is 6"),
        (
            lambda: Problem.graph(UNARY[0], [[0, 1], [2, 4]], POTTS),
            "edges[1, 1] is 4: out of range",
        ),
        (lambda: Problem.graph(UNARY[0], [[0, -1]], POTTS), "edges[0, 1] is -1: out of range"),
        (lambda: Problem.graph(UNARY[0], [[0, 1.5]], POTTS), "edges[0, 1] is 1.5"),
        (lambda: Problem.graph(UNARY[0], [[0, np.nan]], POTTS), "edges[0, 1] is NaN"),
        (lambda: Problem.graph(UNARY[0], [[0, 1, 2]], POTTS), "edges has shape (1, 3)"),
        (lambda: Problem.graph(UNARY[0], [[0, 1]], POTTS, [1, 2]), "weights has shape (2,)"),
        (lambda: Problem.grid(UNARY, POTTS).energy(np.full((3, 4), 2)), "labels[0, 0] is 2"),
        (lambda: Problem.grid(UNARY, POTTS).energy(np.zeros((4, 3))), "labels has shape (4, 3)"),
        (lambda: distances.truncated_linear(4, -1), "cap is -1"),
        (lambda: distances.potts(0), "labels is 0"),
    ],
)
def test_bad_input_is_refused_by_name_place_and_cause(make, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make()


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16, np.float32, ">f8"])
def test_any_type_and_layout_gives_the_same_problem(dtype):
    unary = np.random.default_rng(0).integers(2, size=(4, 6, 3))
    awkward = np.asfortranarray(unary.astype(dtype))[:, ::-1]
    awkward.flags.writeable = False
    plain = hstcut.solve(Problem.grid(unary[:, ::-1].astype(float), distances.potts(3)))
    for copy in (True, False):
        found = hstcut.solve(Problem.grid(awkward, distances.potts(3), copy=copy))
        np.testing.assert_array_equal(found.labels, plain.labels)


def test_large_integers_keep_every_digit():
    problem = Problem.graph([[2**40 + 1, 2**40]], [], POTTS)
    assert problem.energy([0]) - problem.energy([1]) == 1


def test_a_problem_is_detached_from_the_callers_arrays_and_survives_pickling():
    unary = np.ones((3, 4, 2), np.float32)
    problem = Problem.grid(unary, POTTS)
    unary[:] = np.nan
    assert pickle.loads(pickle.dumps(problem)).energy(np.zeros((3, 4))) == 12


def test_equation_14_truncates_each_axis_apart():
    shifts, distance = distances.displacements(5).tolist(), distances.truncated_displacement(5, 5)
    assert distance.shape == (121, 121)
    assert shifts[:2] == [[-5, -5], [-4, -5]]
    assert distance[shifts.index([-5, 0]), shifts.index([4, 2])] == 5 + 2


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_distance_that_is_off_by_rounding_is_mended(dtype):
    points = np.random.default_rng(0).normal(size=(8, 16)).astype(dtype)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points[7] = points[0]
    cosine = 1 - points @ points.T
    cosine[1, 2] = np.nextafter(cosine[1, 2], dtype(9))
    distance = Problem.grid(np.zeros((2, 2, 8)), cosine).distance
    assert not distance.diagonal().any() and (distance == distance.T).all() and distance.min() == 0
    np.testing.assert_allclose(distance, cosine, atol=1e-6)


def test_a_huge_entry_does_not_excuse_a_real_asymmetry():
    distance = np.array([[0, 0.5, 1e9], [0.75, 0, 1.5], [1e9, 1.5, 0]], np.float32)
    with pytest.raises(InputError, match="symmetric"):
        Problem.grid(np.zeros((2, 2, 3)), distance)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 2, 0], [0, 0, 3], [0, 0, 0]],
        [[7, 2, 0], [2, 0, 3], [0, 3, 0]],
        [[0, 2, 0], [2, 0, 0], [0, 3, 0]],
    ],
    ids=["one way", "both ways", "nearest neighbours"],
)
def test_a_sparse_matrix_gives_each_edge_once(kind, matrix):
    problem = Problem.graph(np.zeros((3, 2)), kind(np.array(matrix)), 1 - np.eye(2), weights=10)
    assert problem.edges.tolist() == [[0, 1], [1, 2]] and problem.weights.tolist() == [20, 30]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (
            sparse.csr_array([[0, 2, 0], [5, 0, 0], [0, 0, 0]]),
            r"\[1, 0\] is 5 but edges\[0, 1\] is 2",
        ),
        (sparse.csr_array(-np.eye(3, k=1)), r"edges\[0, 1\] is -1"),
        (sparse.csr_array((4, 4)), "unary has 3 nodes"),
        (np.eye(3, k=1), r"scipy\.sparse"),
        ([[0, 1, 0], [1, 2, 2]], "transpose"),
    ],
)
def test_edges_in_another_form_are_told_the_cure(edges, message):
    with pytest.raises(InputError, match=message):
        Problem.graph(np.zeros((3, 2)), edges, 1 - np.eye(2))


def test_edges_may_be_a_set_or_an_iterator():
    for edges in ({(0, 1), (1, 2)}, zip([0, 1], [1, 2], strict=True)):
        assert Problem.graph(np.zeros((3, 2)), edges, 1 - np.eye(2)).energy([0, 1, 0]) == 2

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import hstcut
from hstcut import distances
from hstcut.solver.energy.metric import checked
from hstcut.solver.energy.problem import model_of
from hstcut.solver.messages import structure
from hstcut.solver.messages.vector_passing import VectorPassing
from tests.solver.problems import KINDS, Arrays, random_graph, random_grid

SEEDS = st.integers(0, 10_000)
OBLONG = np.add.outer(distances.potts(3), distances.truncated_quadratic(19, 30))
FAST_PATHS = {
    "potts": (distances.potts(21), structure.BANDED),
    "band": (distances.truncated_linear(16, 2.5), structure.BANDED),
    "wide band": (distances.truncated_quadratic(100, 90), structure.BANDED),
    "concave band": (np.sqrt(distances.truncated_linear(40, 6)), structure.BANDED),
    "quadratic": (distances.truncated_quadratic(70) / 50, structure.CONVEX),
    "linear": (distances.truncated_linear(64), structure.CONVEX),
    "wide linear": (distances.truncated_linear(130, 40.5), structure.CONVEX),
    "displacements": (distances.truncated_displacement(3, 4), structure.SEPARABLE),
    "oblong table": (OBLONG.transpose(0, 2, 1, 3).reshape(57, 57), structure.SEPARABLE),
}


def passed(arrays, sweeps, **options):
    problem = arrays.problem()
    passing = VectorPassing(model_of(problem), **options)
    for _ in range(sweeps):
        passing.sweep()
    return passing


def messages(passing):
    """(edge, label), without the padding."""
    layout = passing.state.layout
    rows = passing.state.messages[: layout.size].reshape(-1, layout.stride)
    return rows[:, : passing.structure.labels]


@pytest.mark.parametrize("name", FAST_PATHS)
@pytest.mark.parametrize("strength", [0.05, 3.0])
def test_each_fast_path_gives_the_messages_of_the_general_path(name, strength):
    distance, kind = FAST_PATHS[name]
    arrays = random_grid(3, "potts", 6, len(distance), strength)._replace(distance=distance)
    arrays.unary[::3, 1::4] = np.inf
    fast = passed(arrays, 5)
    plain = passed(arrays, 5, structure=structure.general(checked(distance)))
    assert fast.structure.kind == kind
    np.testing.assert_allclose(messages(fast), messages(plain), atol=1e-5)
    assert fast.bound == pytest.approx(plain.bound, rel=1e-5)


@pytest.mark.parametrize("labels", [3, 16, 20, 45])
def test_the_general_path_is_the_definition_of_a_message(labels):
    arrays = random_graph(labels, "semi-metric", nodes=2, labels=labels)
    arrays = arrays._replace(edges=np.array([[0, 1]]), weights=np.array([0.7]))
    passing = passed(arrays, 1)
    expected = (arrays.unary[0, :, None] + 0.7 * arrays.distance).min(0) - arrays.unary[0].min()
    found = passing.state.messages[:labels] / passing.state.scale
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_cpu_without_vector_extensions_gives_the_same_bits():
    script = (
        "from tests.solver.messages.test_messages import FAST_PATHS, passed, random_grid\n"
        "for distance, _ in [*FAST_PATHS.values(), (random_grid(0, 'metric').distance, 0)]:\n"
        "    arrays = random_grid(3, 'potts', 6, len(distance))._replace(distance=distance)\n"
        "    passing = passed(arrays, 5)\n"
        "    print(passing.bound.hex(), passing.decode().tolist())"
    )

    def output(**variables):
        command, root = [sys.executable, "-c", script], Path(__file__).parents[3]
        return subprocess.check_output(command, cwd=root, env=os.environ | variables)

    assert output(NUMBA_CPU_NAME="generic") == output()


@given(SEEDS, st.sampled_from(KINDS), st.sampled_from([1e-30, 1e-6, 1.0, 1e6, 1e40]), st.booleans())
def test_the_bound_is_true_at_any_scale_and_precision(seed, kind, scale, single):
    arrays = random_graph(seed, kind, forbid=0.1)
    unary = np.where(arrays.unary > 9, 1e9, arrays.unary) * scale
    if single and scale < 1e20:
        unary = unary.astype(np.float32).astype(float)
    arrays = arrays._replace(unary=unary, weights=arrays.weights * scale)
    optimum = arrays.optimum()
    assert passed(arrays, 40).bound <= optimum + 1e-14 * abs(optimum)


def test_the_bound_approaches_the_linear_program():
    arrays = random_grid(5, "semi-metric", size=4, labels=3)
    nodes, edges = len(arrays.unary), len(arrays.edges)
    rows = [np.r_[np.eye(nodes)[a].repeat(3), np.zeros(9 * edges)] for a in range(nodes)]
    for e, ends in enumerate(arrays.edges):
        for side, label in np.ndindex(2, 3):
            row = np.zeros(3 * nodes + 9 * edges)
            row[3 * ends[side] + label] = -1
            table = row[3 * nodes + 9 * e :][:9].reshape(3, 3)
            (table.T if side else table)[label] = 1
            rows.append(row)
    costs = np.r_[arrays.unary.ravel(), np.multiply.outer(arrays.weights, arrays.distance).ravel()]
    relaxed = linprog(costs, A_eq=rows, b_eq=np.arange(len(rows)) < nodes).fun
    assert relaxed * (1 - 1e-3) <= passed(arrays, 400).bound <= relaxed


@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(["bp", "trws"]))
def test_a_chain_is_solved_exactly(seed, kind, method):
    unary, _, distance, weights = random_graph(seed, kind, nodes=7, edges=6, forbid=0.1)
    arrays = Arrays(unary, np.c_[0:6, 1:7], distance, weights)
    result = hstcut.solve(arrays.problem(), method)
    assert result.energy == pytest.approx(arrays.optimum())
    assert np.isnan(result.lower_bound) == (method == "bp")


@given(SEEDS, st.sampled_from(KINDS))
def test_momentum_and_the_float64_sweep_keep_the_bound_true(seed, kind):
    arrays = random_graph(seed, kind, edges=14, forbid=0.1)
    passing = passed(arrays, 0)
    for _ in range(30):
        passing.sweep(momentum=0.9)
    passing.sharpen()
    assert passing.bound <= arrays.optimum() + 1e-12


def test_the_float64_sweep_is_the_plain_twin_of_the_vector_one():
    arrays = random_grid(1, "semi-metric", size=8, labels=20)
    vector, plain = passed(arrays, 2), passed(arrays, 0)
    plain.sharpen()
    np.testing.assert_allclose(messages(vector), messages(plain), atol=1e-5)
    assert vector.bound < plain.bound < vector.bound * (1 + 1e-5)


def test_momentum_raises_the_bound_sooner():
    arrays = random_grid(2, "linear", size=40, strength=10.0)
    eager = passed(arrays, 0)
    eager.run(15)
    assert eager.bound > passed(arrays, 60).bound

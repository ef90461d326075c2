import threading

import numpy as np
import pytest

import hstcut
from hstcut import Problem, distances, solve
from hstcut.solver import threads
from hstcut.solver.energy.problem import model_of
from hstcut.solver.messages import layout, wavefront
from hstcut.solver.messages.vector_passing import VectorPassing
from tests.applications.scenes import boxed_pair


def grid(shape, labels=7, listed=False, **options):
    rng = np.random.default_rng(0)
    unary, distance = rng.uniform(0, 4, (*shape, labels)), distances.truncated_linear(labels, 3)
    if listed:
        options["candidates"] = np.where(rng.random(unary.shape) < 0.4, -1, np.arange(labels))
        options["candidates"][..., 0] = 0
    return Problem.grid(unary, distance, **options)


def with_holes():
    """Some edges are absent, and some reach far."""
    whole, rng = grid((21, 200)), np.random.default_rng(1)
    edges = np.r_[whole.edges[rng.random(len(whole.edges)) < 0.9], rng.integers(0, 4200, (9, 2))]
    return Problem.graph(whole.unary, edges, whole.distance)


PROBLEMS = {
    "grid": lambda: grid((21, 203)),
    "wide": lambda: grid((16, 200), labels=50),
    "diagonals": lambda: grid((20, 200), connectivity=8),
    "volume": lambda: grid((17, 10, 20)),
    "candidates": lambda: grid((20, 200), listed=True),
    "holes": with_holes,
}


def swept(problem, count):
    with threads.allowing(count):
        passing = VectorPassing(model_of(problem))
    passing.run(3)
    return passing, *passing.decode_with_near(0.5)


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_threads_give_the_messages_of_a_plain_pass(name, is_packed, monkeypatch):
    monkeypatch.setattr(layout, "MOST_PADDING", 0 if is_packed else layout.MOST_PADDING)
    runs = [swept(PROBLEMS[name](), count) for count in (1, 2, 4)]
    assert [passing._front.threads for passing, *_ in runs] == [1, 2, 4]
    assert len({passing.bound for passing, *_ in runs}) == 1
    monkeypatch.setattr(wavefront, "_row_length", lambda graph: 0)
    plain, *expected = swept(PROBLEMS[name](), 1)
    for passing, *read in runs:
        np.testing.assert_array_equal(passing.state.messages, plain.state.messages)
        np.testing.assert_equal(read, expected)
        assert passing.bound == pytest.approx(plain.bound, rel=1e-12)


def test_a_solve_does_not_depend_on_threads():
    one, three = (solve(grid((180, 200), weights=2.0), threads=count) for count in (1, 3))
    np.testing.assert_array_equal(one.labels, three.labels)
    assert (one.energy, one.lower_bound) == (three.energy, three.lower_bound)


def test_a_pair_does_not_depend_on_threads():
    left, right, _ = boxed_pair(width=320)
    one, three = (hstcut.stereo(left, right, threads=count) for count in (1, 3))
    assert one.drop_vars("seconds").identical(three.drop_vars("seconds"))


def test_one_thread_is_the_callers_own(monkeypatch):
    monkeypatch.delattr(threading.Thread, "start")
    assert solve(grid((40, 200))).gap < 0.1


def test_an_error_on_another_thread_reaches_the_caller():
    with threads.allowing(2), pytest.raises(ZeroDivisionError):
        threads.for_each(lambda number: 1 / number, [1, 0, 2])


def test_threads_are_counted_in_whole_numbers():
    with pytest.raises(hstcut.InputError, match="threads is 0"):
        solve(grid((2, 2)), threads=0)

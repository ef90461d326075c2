import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hstcut
from hstcut import distances
from hstcut.solver.cuts.ranges import Interval, chains_for, range_move
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import model_of
from hstcut.solver.energy.shapes import convex_steps
from tests.solver.problems import random_graph

SEEDS = st.integers(0, 10_000)
SHAPES = st.sampled_from([distances.truncated_linear, distances.truncated_quadratic])


def moved(seed, distance, interval):
    arrays = random_graph(seed, "potts", labels=6, forbid=0.15)._replace(distance=distance)
    labels = np.where(np.isinf(arrays.unary), -9, arrays.unary).argmax(1).astype(LABEL)
    model = model_of(arrays.problem())
    chains = chains_for(model, convex_steps(distance, "test"), interval.length + interval.keep)
    proposal, after = range_move(model, chains, labels, interval), labels.copy()
    after[proposal.nodes] = proposal.labels
    return arrays, labels, after


@given(SEEDS, SHAPES, st.integers(0, 3))
def test_a_range_swap_is_the_best_of_its_move_space(seed, shape, low):
    arrays, before, after = moved(seed, shape(6, 4.5), Interval(low, 3, 0))
    span = range(low, low + 3)
    best = arrays.best_among([span if label in span else [label] for label in before])
    assert arrays.energies(after) == pytest.approx(best)


@given(SEEDS, SHAPES, st.integers(0, 3))
def test_a_range_expansion_lies_between_its_move_space_and_both_its_extremes(seed, shape, low):
    arrays, before, after = moved(seed, shape(6, 4.5), Interval(low, 3, 1))
    span = range(low, low + 3)
    assert all(new == old or new in span for old, new in zip(before, after, strict=True))
    assert arrays.energies(after) >= arrays.best_among([[f, *span] for f in before]) - 1e-9
    assert arrays.energies(after) <= arrays.energies(before) + 1e-9
    assert arrays.energies(after) <= arrays.best_among([span] * 6) + 1e-9


@given(SEEDS, st.integers(0, 5))
def test_a_range_expansion_over_one_label_is_the_exact_expansion(seed, label):
    arrays, before, after = moved(seed, distances.truncated_linear(6, 2.5), Interval(label, 1, 1))
    assert arrays.energies(after) == pytest.approx(arrays.best_among([(f, label) for f in before]))


@given(SEEDS, SHAPES, st.sampled_from(["range-swap", "range-expansion"]))
def test_an_untruncated_convex_distance_is_solved_exactly(seed, shape, method):
    arrays = random_graph(seed, "potts", labels=5)._replace(distance=shape(5))
    assert hstcut.solve(arrays.problem(), method).energy == pytest.approx(arrays.optimum())


@pytest.mark.parametrize("method", ["range-swap", "range-expansion"])
def test_other_distances_are_refused(method):
    arrays = random_graph(0, "semi-metric")
    with pytest.raises(hstcut.InputError, match=f"{method} needs a truncated convex"):
        hstcut.solve(arrays.problem(), method)
    concave = arrays._replace(distance=np.sqrt(distances.truncated_linear(4)))
    with pytest.raises(hstcut.InputError, match="is not convex"):
        hstcut.solve(concave.problem(), method)

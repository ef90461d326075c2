import itertools
import time

import numpy as np
import pytest

from hstcut import Problem, solve
from hstcut.solver.annealing.cooling import Cooling, cool_by_sites, cool_by_trees, forest_for
from hstcut.solver.annealing.walk import walk_from
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import model_of
from tests.solver.problems import depots


def frustrated(seed, nodes=30, labels=4, **more):
    rng = np.random.default_rng(seed)
    edges = rng.integers(0, nodes, (4 * nodes, 2))
    tables = rng.normal(size=(len(edges), labels, labels))
    return Problem.pairwise(rng.normal(size=(nodes, labels)), edges, tables, **more)


@pytest.mark.parametrize("seed", range(6))
def test_large_costs_in_tables_do_not_make_the_default_give_up(seed):
    problem = depots(seed)
    best = solve(problem, preset="best")
    assert best.gap < 1e-6 and solve(problem).energy <= 1.01 * best.energy


@pytest.mark.parametrize("label_costs", [None, 2.0])
@pytest.mark.parametrize("by_trees", [False, True])
def test_a_walk_keeps_count_of_its_energy(by_trees, label_costs):
    problem, rng = frustrated(0, label_costs=label_costs), np.random.default_rng(0)
    model, start = model_of(problem), np.zeros(30, LABEL)
    walk, cooling = walk_from(model, start, rng), Cooling(3.0, 0.1, 1e6)
    if by_trees:
        cool_by_trees(model, walk, cooling, forest_for(model, rng))
    else:
        cool_by_sites(model, walk, cooling)
    [(level, lowest, *_)] = walk.tally
    assert problem.energy(walk.labels) - problem.energy(start) == pytest.approx(level)
    assert problem.energy(walk.best) - problem.energy(start) == pytest.approx(lowest)
    assert lowest <= level < 0


def test_only_a_tree_of_variables_gets_past_a_hard_constraint():
    tied = 1000 * (1 - np.eye(3)[::-1])
    problem = Problem.pairwise([[1, 2, 0], [0, 2, 1]], [(0, 1)], tied)
    model, rng, cooling = model_of(problem), np.random.default_rng(0), Cooling(0.1, 0.01, 1e4)
    by_sites, by_trees = (walk_from(model, np.ones(2, LABEL), rng) for _ in range(2))
    cool_by_sites(model, by_sites, cooling)
    cool_by_trees(model, by_trees, cooling, forest_for(model, rng))
    assert (by_sites.best.tolist(), by_trees.best.tolist()) == ([1, 1], [2, 0])


def test_without_a_time_limit_best_does_not_go_by_the_clock(monkeypatch):
    calm, hours = solve(frustrated(1, nodes=14), preset="best", trees=1), itertools.count(0, 3600)
    monkeypatch.setattr(time, "perf_counter", lambda: next(hours))
    rushed = solve(frustrated(1, nodes=14), preset="best", trees=1)
    assert rushed.labels.tolist() == calm.labels.tolist() and rushed.lower_bound == calm.lower_bound

"""Each stage of each preset is taken out in turn, on a problem where that must show."""

import itertools
import time

import numpy as np
import pytest

from hstcut import Problem, solve
from hstcut.solver import presets, steps
from hstcut.solver.energy.model import values_of
from hstcut.solver.energy.problem import model_of
from hstcut.solver.messages.plain_passing import PlainPassing
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.settings import Settings
from hstcut.solver.stages.integer_program import IntegerProgram
from hstcut.solver.stages.portfolio import Portfolio
from tests.solver.problems import depots, loose_grid, random_graph, random_grid, scribbles


def loose():
    return random_grid(0, "semi-metric", size=40, labels=20, strength=4.0).problem()


def nearly_tight():
    return random_grid(1, "semi-metric", size=14, labels=12, strength=3.0).problem()


def mostly_forbidden():
    arrays = random_graph(0, "linear", nodes=60, labels=30, edges=200)
    arrays.unary[:, 3:] = np.inf
    return Problem.graph(*arrays, label_costs=1.0)


def spin_glass():
    rng = np.random.default_rng(0)
    edges = np.column_stack(np.triu_indices(60, 1))
    tables = rng.normal(size=(len(edges), 1, 1)) * np.eye(2)
    return Problem.pairwise(rng.normal(size=(60, 2)) / 10, edges, tables)


def energy(problem, preset, monkeypatch):
    return solve(problem, preset=preset).energy


def early_energy(problem, preset, monkeypatch):
    return solve(problem, preset=preset, iterations=4, trees=1, refine=False).energy


def energy_by_messages(problem, preset, monkeypatch):
    monkeypatch.setattr(IntegerProgram, "applies", lambda *_: False)
    return solve(problem, preset=preset, trees=1).energy


def time_left(problem, preset, monkeypatch):
    """On a clock that only the reading of it moves."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks) / 1000)
    monkeypatch.setattr(IntegerProgram, "applies", lambda *_: False)
    monkeypatch.setattr(Portfolio, "applies", lambda *_: False)
    return 1 - solve(problem, preset=preset, trees=1, time_limit=1).seconds


def gap(problem, preset, monkeypatch):
    return np.nan_to_num(solve(problem, preset=preset).gap, nan=np.inf)


def energy_of_the_trees(problem, preset, monkeypatch):
    return solve(problem, preset=preset, trees=1).component_energy.sum()


def swept_slots(problem, preset, monkeypatch):
    """The work of the sweeps that are called from Python."""
    slots, note = [], MessagePassing._note

    def counted(passing, excess):
        slots.append(len(values_of(passing.model.costs)))
        note(passing, excess)

    monkeypatch.setattr(MessagePassing, "_note", counted)
    solve(problem, preset=preset)
    return sum(slots)


def slots_of_the_search(problem, preset, monkeypatch):
    return (open_slots if preset == "paper" else swept_slots)(problem, preset, monkeypatch)


def open_slots(problem, preset, monkeypatch):
    return len(values_of(steps.prepare(problem, Settings(preset=preset)).region.model.costs))


# By stage: a problem, and a measure that is lower with the stage than without.
NEEDS = {
    "prune": (mostly_forbidden, slots_of_the_search),
    "two labels": (lambda: random_grid(0, "potts", size=60, labels=2).problem(), swept_slots),
    "tiny messages": (lambda: random_graph(0, "potts").problem(), swept_slots),
    "first messages": (scribbles, early_energy),
    "coarse to fine": (scribbles, early_energy),
    "messages": (lambda: loose_grid().problem(), gap),
    "integer program": (nearly_tight, gap),
    "open region": (lambda: loose_grid().problem(), open_slots),
    "trees": (loose, energy),
    "refine": (loose, energy_of_the_trees),
    "annealing": (spin_glass, energy_of_the_trees),
    "portfolio": (depots, energy_by_messages),
    "overtime": (spin_glass, time_left),
    "fusion": (loose, energy),
    "polish": (loose, energy),
}
STAGES = [(name, stage) for name, stages in presets.PRESET_STAGES.items() for stage in stages]


@pytest.mark.parametrize(
    ("preset", "stage"), STAGES, ids=lambda value: getattr(value, "name", None)
)
def test_a_preset_does_worse_without_any_of_its_stages(preset, stage, monkeypatch):
    make, measure = NEEDS[stage.name]
    with_it = measure(make(), preset, monkeypatch)
    monkeypatch.setattr(type(stage), "applies", lambda *_: False)
    assert with_it < measure(make(), preset, monkeypatch)


@pytest.mark.parametrize("iterations", [1, 3, 7])
def test_the_compiled_loop_of_tiny_problems_gives_the_bound_of_the_plain_one(iterations):
    problem = random_graph(3, "semi-metric", nodes=40, edges=160).problem()
    passing = PlainPassing(model_of(problem))
    passing.run(iterations)
    passing.sweep()
    [row] = [r for r in solve(problem, iterations=iterations).history if r.stage == "tiny messages"]
    assert row.lower_bound == pytest.approx(passing.bound, rel=1e-5)

"""Compiling kernels before a solve's clock starts, so that no time limit is spent on it."""

import math
from functools import cache

import numpy as np

from hstcut.solver.annealing.cooling import Cooling, cool_by_sites, cool_by_trees, forest_for
from hstcut.solver.annealing.walk import walk_from
from hstcut.solver.cuts.moves import UNLIMITED, swap
from hstcut.solver.energy.distances import truncated_quadratic
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    costs_of,
    energy,
    is_integral,
    mean_paid_edge,
)
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_passing import PlainPassing
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.reduce.region import (
    boundary_region,
    without_forbidden_labels,
    without_hopeless_labels,
)
from hstcut.solver.search import Request, Search
from hstcut.solver.settings import Settings
from hstcut.solver.stages.integer_program import IntegerProgram
from hstcut.solver.stages.portfolio import Overtime
from hstcut.solver.stages.tiny import TinyMessages
from hstcut.solver.terms import terms_of
from hstcut.solver.tiles.borders import shares
from hstcut.solver.trees.mixture import learn_mixture

TRIANGLE = ((0, 1), (1, 2), (0, 2))


def compile_kernels_for(model: Model, settings: Settings) -> None:
    """Those of tables and of the exact finish are left out where they cannot be needed."""
    compile_kernels()
    has_overtime = settings.stage(Overtime) and settings.time_limit is not None
    if has_overtime or not terms_of(model).is_semi_metric:
        _compile_general_kernels()
    if settings.stage(IntegerProgram):
        _compile_exact_kernels()


@cache
def compile_kernels() -> None:
    """Compile the default method's kernels for a semi-metric, or load them from the cache.

    An easy problem needs only some of them, and the rest would stall a later one.
    """
    unary, distance = np.arange(80.0).reshape(2, 2, 20) % 7, truncated_quadratic(20)
    for costs in (unary / 7, unary):
        model = model_of(Problem.grid(costs, distance))
        Problem.grid(costs, distance, candidates=np.indices(costs.shape)[-1])
    labels = np.arange(4, dtype=LABEL)
    passing = VectorPassing(without_hopeless_labels(model))
    passing.sweep()
    passing.sharpen()
    TinyMessages(1).run(Search(model, Request(), UNLIMITED, labels.copy(), math.inf))
    layout_of(boundary_region(model, labels, 1).model)
    swap(terms_of(model).engine(), labels, UNLIMITED)
    for measure in (energy, mean_paid_edge, costs_of):
        measure(model, labels)
    is_integral(model)
    shares(model, edges_of(model.graph), np.arange(4), 1.0)
    terms_of(model).coarsened()
    learn_mixture(distance[:4, :4], trees=1)


@cache
def _compile_general_kernels() -> None:
    unary = np.array([[0, 1, np.inf], [1, 0, 2], [0, 1, 1]])
    model = without_forbidden_labels(model_of(Problem.pairwise(unary, TRIANGLE, np.eye(3))))
    passing = PlainPassing(model)
    passing.run(1)
    labels = passing.decode()
    swap(terms_of(model).engine(), labels, UNLIMITED)
    rng, cooling = np.random.default_rng(0), Cooling(1.0, 1.0, 0.0)
    cool_by_sites(model, walk := walk_from(model, labels, rng), cooling)
    cool_by_trees(model, walk, cooling, forest_for(model, rng))
    terms_of(model).coarsened()


@cache
def _compile_exact_kernels() -> None:
    """On a problem whose relaxation is loose."""
    model = model_of(Problem.graph(9 * np.eye(3), TRIANGLE, truncated_quadratic(3, 1)))
    labels = np.array([1, 2, 0], LABEL)
    search = Search(model, Request(), UNLIMITED, labels, energy(model, labels), 0.0)
    search.passing = VectorPassing(model)
    IntegerProgram(work=math.inf).run(search)

"""The solver's warm-ups. A kernel is otherwise compiled, or loaded, when it is first called."""

import math
from functools import cache

import numpy as np

from hstcut.solver.annealing.cooling import Cooling, cool_by_sites, cool_by_trees, forest_for
from hstcut.solver.annealing.walk import walk_from
from hstcut.solver.cuts.binary import minimum_of
from hstcut.solver.cuts.moves import UNLIMITED, swap
from hstcut.solver.energy.distances import potts, truncated_quadratic
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    cheapest_labels,
    costs_of,
    energy,
    is_integral,
    mean_paid_edge,
)
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.kernels.parallel_compile import WarmUp, usable_cores, warm_all
from hstcut.solver.kernels.vectors import LANES
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_passing import PlainPassing
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.messages.wavefront import wavefront_of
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
    """Compile or load all kernels that this kind of problem may need, so that no solve stalls."""
    has_overtime = settings.stage(Overtime) is not None and settings.time_limit is not None
    is_general = has_overtime or not terms_of(model).is_semi_metric
    compile_kernels(is_general, settings.stage(IntegerProgram) is not None)


@cache
def compile_kernels(general: bool = False, exact: bool = False) -> None:
    """Compile or load the semi-metric kernels and, if asked, the general and the exact ones."""
    optional = (general_kernels,) * general + (exact_kernels,) * exact
    warm_all(SEMI_METRIC + optional, usable_cores())


def _small_model(labels: int = 20, distance: np.ndarray | None = None) -> Model:
    unary = np.arange(4.0 * labels).reshape(2, 2, labels) % 7
    distance = truncated_quadratic(labels) if distance is None else distance
    return model_of(Problem.grid(unary, distance))


def _listed_model(distance: np.ndarray) -> Model:
    unary = np.arange(16.0).reshape(2, 2, 4) / 7
    return model_of(Problem.grid(unary, distance, candidates=np.indices(unary.shape)[-1]))


def message_kernels() -> None:
    for labels in (LANES, 2 * LANES, 4 * LANES, 5 * LANES):
        VectorPassing(_small_model(labels, potts(labels))).sweep()
    for model in (_small_model(), _listed_model(potts(4)), _listed_model(truncated_quadratic(4))):
        VectorPassing(model).sweep()
    wavefront_of(model_of(Problem.grid(np.zeros((32, 96, 1)), [[0]])).graph, threads=2)


def plain_kernels() -> None:
    Problem.grid(np.ones((1, 1, 2)) / 7, potts(2))
    model, labels = _small_model(), np.arange(4, dtype=LABEL)
    VectorPassing(without_hopeless_labels(model)).sharpen()
    TinyMessages(1).run(Search(model, Request(), UNLIMITED, labels, math.inf))
    shares(model, edges_of(model.graph), np.arange(4), 1.0)


def tree_kernels() -> None:
    terms_of(_small_model()).coarsened()
    learn_mixture(truncated_quadratic(4), trees=1)
    minimum_of(model_of(Problem.graph(np.zeros((3, 2)), TRIANGLE, potts(2))))


def cut_kernels() -> None:
    model, labels = _small_model(), np.arange(4, dtype=LABEL)
    layout_of(boundary_region(model, labels, 1).model)
    swap(terms_of(model).engine(), labels, UNLIMITED)
    for measure in (energy, mean_paid_edge, costs_of):
        measure(model, labels)
    cheapest_labels(model)
    is_integral(model)


def general_kernels() -> None:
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


def exact_kernels() -> None:
    """Warm up the integer program, on a problem whose relaxation is loose."""
    model = model_of(Problem.graph(9 * np.eye(3), TRIANGLE, truncated_quadratic(3, 1)))
    labels = np.array([1, 2, 0], LABEL)
    search = Search(model, Request(), UNLIMITED, labels, energy(model, labels), 0.0)
    search.passing = VectorPassing(model)
    IntegerProgram(work=math.inf).run(search)


SEMI_METRIC: tuple[WarmUp, ...] = (message_kernels, plain_kernels, tree_kernels, cut_kernels)

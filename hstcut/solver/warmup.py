"""Compiling every kernel of the default method at once."""

from functools import cache

import numpy as np

from hstcut.solver.coarsen import coarsened
from hstcut.solver.cuts.moves import UNLIMITED, engine_for, swap
from hstcut.solver.energy.distances import truncated_quadratic
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.model import LABEL, costs_of, energy, is_integral, mean_paid_edge
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.messages.exact import PLAIN, settle
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.region import boundary_region, without_hopeless_labels
from hstcut.solver.tiles.borders import shares
from hstcut.solver.trees.mixture import learn_mixture


@cache
def compile_kernels() -> None:
    """Compile the kernels or load them from the cache.

    An easy problem needs only some of them, and the rest would stall a later one.
    """
    unary, distance = np.arange(80.0).reshape(2, 2, 20) % 7, truncated_quadratic(20)
    for costs in (unary / 7, unary):
        model = model_of(Problem.grid(costs, distance))
        Problem.grid(costs, distance, candidates=np.indices(costs.shape)[-1])
    labels = np.arange(4, dtype=LABEL)
    passing = MessagePassing(without_hopeless_labels(model))
    passing.sweep()
    passing.sharpen()
    settle(model, layout_of(model), 1, labels.copy(), PLAIN)
    layout_of(boundary_region(model, labels, 1).model)
    swap(engine_for(model, "native"), labels, UNLIMITED)
    for measure in (energy, mean_paid_edge, costs_of):
        measure(model, labels)
    is_integral(model)
    shares(model, edges_of(model.graph), np.arange(4), 1.0)
    coarsened(model)
    learn_mixture(distance[:4, :4], trees=1)

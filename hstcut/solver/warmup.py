"""Compiling every kernel of the default method at once."""

from functools import cache

import numpy as np

from hstcut.solver.cuts.moves import UNLIMITED, engine_for, swap
from hstcut.solver.energy.distances import truncated_quadratic
from hstcut.solver.energy.model import LABEL, energy, mean_paid_edge
from hstcut.solver.energy.problem import Problem, floor_of, model_of
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.region import open_region
from hstcut.solver.trees.mixture import learn_mixture


@cache
def compile_kernels() -> None:
    """Compile the kernels or load them from the cache.

    An easy problem needs only some of them, and the rest would stall a later one.
    """
    problem = Problem.grid(np.arange(16).reshape(2, 2, 4) % 5, truncated_quadratic(4))
    model, labels = model_of(problem), np.zeros(4, LABEL)
    passing = MessagePassing(model, floor_of(problem))
    passing.sweep()
    passing.sharpen()
    swap(engine_for(model, "native"), labels, UNLIMITED)
    energy(model, labels)
    mean_paid_edge(model, labels)
    open_region(model, labels, np.full((4, 1), 3, np.uint16), 1)
    learn_mixture(model.distance, trees=1)

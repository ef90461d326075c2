"""Compiling every kernel of the default method at once."""

import numpy as np

from hstcut.solver.distances import truncated_quadratic
from hstcut.solver.model import mean_paid_edge
from hstcut.solver.problem import Problem
from hstcut.solver.region import open_region
from hstcut.solver.steps import solve
from hstcut.solver.trws import MessagePassing


def compile_kernels() -> None:
    """Compile the kernels or load them from the cache, so that workers do not each compile."""
    problem = Problem.grid(np.arange(16).reshape(2, 2, 4) % 5, truncated_quadratic(4))
    solve(problem, "trws")
    solve(problem, "swap")
    solve(problem, preset="paper", trees=1)
    mean_paid_edge(problem._model, np.zeros(4, np.uint16))
    MessagePassing(problem._model, problem._floor).sharpen()
    open_region(problem._model, np.zeros(4, np.uint16), np.full((4, 1), 3, np.uint16), 1)

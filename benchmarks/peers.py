"""The solvers that hstcut is measured beside, and the clock for all of them."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import gco
import numpy as np
from maxflow import fastmin

from benchmarks.instances import Graph, Grid
from hstcut.solver.trees.frt import is_metric

Value = TypeVar("Value")
# gco takes integers. Weights and distances keep two decimals, and unary costs four.
DECIMALS = 100


class Run(NamedTuple):
    energy: float
    gap: float
    seconds: float


def timed(call: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """Return the call's value and the median of its CPU seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        value = call()
        seconds.append(time.process_time() - start)
    return value, float(np.median(seconds))


def move_for(grid: Grid) -> str:
    """Choose the peers' move. Their expansion needs a metric."""
    return "expansion" if is_metric(np.array(grid.distance)) else "swap"


def run_gco(problem: Grid | Graph, move: str, cycles: int = -1) -> np.ndarray:
    unary, edges, distance, weights = problem.graph() if isinstance(problem, Grid) else problem
    scale = 1 if all((part == part.round()).all() for part in (weights, distance)) else DECIMALS
    solver = gco.GCO()
    solver.create_general_graph(*unary.shape, False)
    solver.set_data_cost((unary if scale == 1 else np.rint(unary * scale**2)).astype(np.intc))
    solver.set_all_neighbors(edges[:, 0], edges[:, 1], np.rint(weights * scale).astype(np.intc))
    # Rounding up keeps the triangle inequality.
    solver.set_smooth_cost(np.ceil(distance * scale).astype(np.intc))
    getattr(solver, move)(cycles)
    labels = solver.get_labels()
    solver.destroy_graph()
    return labels


def run_fastmin(grid: Grid) -> np.ndarray:
    """Run PyMaxflow's expansion, on a grid whose weights are all equal."""
    unary, binary = grid.unary.astype(np.float64), grid.distance * grid.vertical[0, 0]
    return fastmin.aexpansion_grid(unary, binary)

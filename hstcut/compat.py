"""Drop-in functions for gco-wrapper, pygco and PyMaxflow's `fastmin`.

Each minimises the same energy as its namesake and returns labels in the same shape and type.
Floats are not truncated, semi-metrics are accepted, and bad input raises InputError. Unless a limit
on cycles is 0, each runs the named move to convergence and then improves on it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.energy import checks, distances
from hstcut.solver.energy.grids import grid_edges
from hstcut.solver.energy.problem import Problem, checked_labeling, model_of
from hstcut.solver.errors import InputError
from hstcut.solver.search import PROOF
from hstcut.solver.solve import solve

__all__ = [
    "abswap_grid",
    "aexpansion_grid",
    "cut_from_graph",
    "cut_general_graph",
    "cut_grid_graph",
    "cut_grid_graph_simple",
    "cut_simple",
    "cut_simple_vh",
]


def cut_general_graph(
    edges: ArrayLike,
    edge_weights: ArrayLike,
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike | None = None,
    n_iter: int = -1,
    algorithm: str = "expansion",
    init_labels: ArrayLike | None = None,
    down_weight_factor: float | None = None,
) -> np.ndarray:
    """gco-wrapper: (node,) labels. No `pairwise_cost` means Potts; nothing needs down-weighting."""
    unary = checks.numeric("unary_cost", unary_cost)
    if unary.ndim != 2:
        raise InputError(f"unary_cost has shape {unary.shape}: it must be (node, label)")
    pairwise = distances.potts(unary.shape[1]) if pairwise_cost is None else pairwise_cost
    distance, own = _split(pairwise)
    problem = Problem.graph(unary, edges, distance, edge_weights)
    if own.any():
        ends = np.asarray(edges).reshape(-1, 2).astype(np.intp)
        unary = unary + _strength(len(unary), ends, edge_weights) * own
        problem = Problem.graph(unary, edges, distance, edge_weights)
    start = np.zeros(problem.shape, int) if init_labels is None else init_labels
    return _minimise(problem, algorithm, n_iter, start)


def cut_grid_graph(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    cost_v: ArrayLike,
    cost_h: ArrayLike,
    cost_dr: ArrayLike | None = None,
    cost_dl: ArrayLike | None = None,
    n_iter: int = -1,
    algorithm: str = "expansion",
) -> np.ndarray:
    """gco-wrapper: flat labels of a (y, x, label) grid with a weight for each edge."""
    unary = _image("unary_cost", unary_cost)
    height, width = unary.shape[:2]
    weights = [_unflattened(cost_v, height - 1, width), _unflattened(cost_h, height, width - 1)]
    if cost_dr is not None or cost_dl is not None:
        diagonals = (0.0 if cost is None else cost for cost in (cost_dr, cost_dl))
        weights += [_unflattened(cost, height - 1, width - 1) for cost in diagonals]
    problem = _grid(unary, pairwise_cost, tuple(weights))
    return _minimise(problem, algorithm, n_iter, np.zeros(problem.shape, int)).ravel()


def cut_grid_graph_simple(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = -1,
    connect: int = 4,
    algorithm: str = "expansion",
) -> np.ndarray:
    """gco-wrapper: flat labels. As there, diagonals weigh sqrt(2), or 1 if costs are integers."""
    if connect not in (4, 8):
        raise InputError(f"connect is {connect!r}: it must be 4 or 8")
    unary = _image("unary_cost", unary_cost)
    diagonal = None if connect == 4 else math.sqrt(2) if unary.dtype.kind == "f" else 1.0
    return cut_grid_graph(unary, pairwise_cost, 1.0, 1.0, diagonal, diagonal, n_iter, algorithm)


def cut_simple(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """pygco: (y, x) labels of a grid with unit weights."""
    unary = _image("unary_cost", unary_cost)
    ones = np.ones(unary.shape[:2])
    return cut_simple_vh(unary, pairwise_cost, ones, ones, n_iter, algorithm, label_cost)


def cut_simple_vh(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    costV: ArrayLike,
    costH: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """pygco: (y, x) labels. The (y, x) costs weigh the edges below and right of each pixel."""
    _refuse_label_cost(label_cost)
    unary = _image("unary_cost", unary_cost)
    height, width = shape = unary.shape[:2]
    down, right = checks.numeric("costV", costV), checks.numeric("costH", costH)
    down = down[: height - 1] if down.shape == shape else down
    right = right[:, : width - 1] if right.shape == shape else right
    labels = cut_grid_graph(unary, pairwise_cost, down, right, None, None, n_iter, algorithm)
    return labels.reshape(shape)


def cut_from_graph(
    edges: ArrayLike,
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """pygco: (node,) labels. A third column of `edges` holds their weights."""
    _refuse_label_cost(label_cost)
    table = checks.numeric("edges", edges)
    weighted = table.ndim == 2 and table.shape[1] == 3
    ends, weights = (table[:, :2], table[:, 2]) if weighted else (table, 1.0)
    return cut_general_graph(ends, weights, unary_cost, pairwise_cost, n_iter, algorithm)


def aexpansion_grid(
    unary: ArrayLike, binary: ArrayLike, max_cycles: int | None = None, labels: Any = None
) -> np.ndarray:
    """PyMaxflow: labels of a grid with any number of axes. As there, `labels` is overwritten."""
    return _fastmin(unary, binary, "expansion", max_cycles, labels)


def abswap_grid(
    unary: ArrayLike, binary: ArrayLike, max_cycles: int | None = None, labels: Any = None
) -> np.ndarray:
    """PyMaxflow: labels of a grid with any number of axes. As there, `labels` is overwritten."""
    return _fastmin(unary, binary, "swap", max_cycles, labels)


def _fastmin(
    unary: ArrayLike, binary: ArrayLike, move: str, cycles: int | None, labels: Any
) -> np.ndarray:
    costs = checks.numeric("unary", unary)
    if costs.ndim == 0:
        raise InputError("unary is a scalar: its last axis must be the labels")
    problem = _grid(costs if costs.ndim > 2 else costs[(None,) * (3 - costs.ndim)], binary, 1.0)
    shape, count = costs.shape[:-1], costs.shape[-1]
    if labels is not None and np.shape(labels) != shape:
        raise InputError(f"labels has shape {np.shape(labels)}: this grid needs {shape}")
    start = np.ravel(costs.argmin(axis=-1) if labels is None else labels)
    found = _minimise(problem, move, -1 if cycles is None else cycles, start).reshape(shape)
    if not (isinstance(labels, np.ndarray) and labels.flags.writeable):
        return found.astype(np.int8 if count <= 127 else np.int64)
    if (found.astype(labels.dtype) != found).any():
        raise InputError(f"labels has type {labels.dtype}, which cannot hold {count} labels")
    labels[...] = found
    return labels


def _minimise(problem: Problem, move: str, cycles: int, start: ArrayLike) -> np.ndarray:
    checks.one_of("algorithm", move, ("expansion", "swap"))
    if np.ndim(cycles):
        # Some builds of pygco take label_cost in this place.
        _refuse_label_cost(cycles)
    elif cycles == 0:
        return checked_labeling(problem, "labels", start).astype(np.int32).reshape(problem.shape)
    found = solve(problem, init=start)
    if found.energy - found.lower_bound <= PROOF * (found.energy - model_of(problem).floor.sum()):
        return found.labels
    moved = solve(problem, move, init=start)
    return (solve(problem, init=moved.labels) if moved.energy < found.energy else found).labels


def _grid(unary: np.ndarray, pairwise: ArrayLike, weights: Any) -> Problem:
    distance, own = _split(pairwise)
    problem = Problem.grid(unary, distance, weights)
    if not own.any():
        return problem
    strength = _strength(math.prod(problem.shape), *grid_edges(problem.shape, weights, None))
    return Problem.grid(unary + strength.reshape(*problem.shape, 1) * own, distance, weights)


def _split(pairwise: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The peers allow a diagonal, as in -10 * eye(n): P(i, j) = d(i, j) + own(i) + own(j)."""
    table = checks.numeric("pairwise cost", pairwise).astype(np.float64)
    if table.ndim != 2 or len(table) != table.shape[1]:
        raise InputError(f"pairwise cost has shape {table.shape}: it must be (label, label)")
    checks.refuse_where("pairwise cost", table, ~np.isfinite(table), "it must be a finite number")
    own = np.diagonal(table) / 2
    distance = table - (own[:, None] + own)
    rule = "it must be at least the mean of the two labels' diagonal entries"
    checks.refuse_where("pairwise cost", table, distance < -1e-12 * np.abs(table), rule)
    return np.maximum(distance, 0), own


def _strength(nodes: int, edges: np.ndarray, weights: ArrayLike) -> np.ndarray:
    """(node, 1) the total weight of each node's edges."""
    each = np.broadcast_to(np.asarray(weights, np.float64), len(edges))
    return np.bincount(edges.ravel(), each.repeat(2), nodes)[:, None]


def _image(name: str, costs: ArrayLike) -> np.ndarray:
    array = checks.numeric(name, costs)
    if array.ndim != 3:
        raise InputError(f"{name} has shape {array.shape}: it must be (y, x, label)")
    return array


def _unflattened(costs: ArrayLike, height: int, width: int) -> np.ndarray:
    array = checks.numeric("edge costs", costs)
    return array.reshape(height, width) if array.shape == (height * width,) else array


def _refuse_label_cost(label_cost: ArrayLike | None) -> None:
    if label_cost is not None and checks.numeric("label_cost", label_cost).any():
        raise InputError(
            "label_cost is not zero: a cost for each label in use is not a pairwise term, and "
            "hstcut cannot minimise it. Pass None or zeros"
        )

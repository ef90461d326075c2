"""The functions of gco-wrapper, pygco and PyMaxflow's `fastmin`."""

import math
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from hstcut.compat.solving import minimise, peers_problem
from hstcut.errors import InputError
from hstcut.solver.energy import checks, distances
from hstcut.solver.energy.grids import grid_edges
from hstcut.solver.energy.problem import Problem

Arguments = ParamSpec("Arguments")


def _ambiguous_at(
    place: int,
) -> Callable[[Callable[Arguments, np.ndarray]], Callable[Arguments, np.ndarray]]:
    """Warn of a number at this place, where some builds of pygco have `label_cost` for `n_iter`."""

    def decorate(function: Callable[Arguments, np.ndarray]) -> Callable[Arguments, np.ndarray]:
        @wraps(function)
        def warning(*positional: Arguments.args, **named: Arguments.kwargs) -> np.ndarray:
            if len(positional) > place and not np.ndim(positional[place]):  # type: ignore[arg-type]
                warnings.warn(
                    f"{function.__name__} takes its argument {place + 1}, {positional[place]!r}, "
                    "as n_iter, but some builds of pygco take label_cost there: give n_iter= or "
                    "label_cost= by name",
                    stacklevel=2,
                )
            return function(*positional, **named)

        return warning

    return decorate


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
    """Return the (node,) int32 labels of a graph, in place of gco-wrapper's function.

    Args:
        edges: The (edge, 2) nodes of each edge.
        edge_weights: The (edge,) weights.
        unary_cost: The (node, label) costs.
        pairwise_cost: The (label, label) costs. The default is 1 between different labels.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.
        init_labels: The (node,) labels to start from. The default is 0.
        down_weight_factor: Ignored, since costs are not rounded to integers.

    Example:
        >>> edges, unary = [(0, 1), (1, 2)], [[0, 5], [3, 2], [0, 5]]
        >>> hstcut.compat.cut_general_graph(edges, [1, 1], unary).tolist()
        [0, 0, 0]
    """
    problem = _graph(unary_cost, edges, pairwise_cost, edge_weights)
    start = np.zeros(problem.shape, int) if init_labels is None else init_labels
    return minimise(problem, algorithm, n_iter, start)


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
    """Return the flat int32 labels of a weighted grid, in place of gco-wrapper's function.

    Args:
        unary_cost: The (y, x, label) costs.
        pairwise_cost: The (label, label) costs.
        cost_v: The (y - 1, x) weights of vertical edges.
        cost_h: The (y, x - 1) weights of horizontal edges.
        cost_dr: The (y - 1, x - 1) weights of edges down and to the right, if there are any.
        cost_dl: The (y - 1, x - 1) weights of edges down and to the left, if there are any.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.cut_grid_graph(unary, 1 - np.eye(2), 0, [[0.1, 0.1]]).tolist()
        [0, 1, 0]
    """
    unary = _image("unary_cost", unary_cost)
    height, width = unary.shape[:2]
    weights = [_unflattened(cost_v, height - 1, width), _unflattened(cost_h, height, width - 1)]
    if cost_dr is not None or cost_dl is not None:
        diagonals = (0.0 if cost is None else cost for cost in (cost_dr, cost_dl))
        weights += [_unflattened(cost, height - 1, width - 1) for cost in diagonals]
    problem = _grid(unary, pairwise_cost, tuple(weights))
    return minimise(problem, algorithm, n_iter, np.zeros(problem.shape, int))


def cut_grid_graph_simple(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = -1,
    connect: int = 4,
    algorithm: str = "expansion",
) -> np.ndarray:
    """Return the flat int32 labels of a grid with unit weights, in place of gco-wrapper's function.

    Args:
        unary_cost: The (y, x, label) costs.
        pairwise_cost: The (label, label) costs.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        connect: 4 or 8 neighbours. As in gco, diagonals weigh √2, or 1 if the costs are integers.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.cut_grid_graph_simple(unary, 1 - np.eye(2)).tolist()
        [0, 0, 0]
    """
    if connect not in (4, 8):
        raise InputError(f"connect is {connect!r}: it must be 4 or 8")
    unary = _image("unary_cost", unary_cost)
    diagonal = None if connect == 4 else math.sqrt(2) if unary.dtype.kind == "f" else 1.0
    return cut_grid_graph(unary, pairwise_cost, 1.0, 1.0, diagonal, diagonal, n_iter, algorithm)


@_ambiguous_at(2)
def cut_simple(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """Return the (y, x) int32 labels of a grid with unit weights, in place of pygco's function.

    Args:
        unary_cost: The (y, x, label) costs.
        pairwise_cost: The (label, label) costs.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.
        label_cost: One number or a (label,) array, paid once for each label that is used.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.cut_simple(unary, 1 - np.eye(2)).tolist()
        [[0, 0, 0]]
    """
    unary = _image("unary_cost", unary_cost)
    problem = _grid(unary, pairwise_cost, 1.0, _label_cost(n_iter, label_cost))
    return _as_pygco(problem, algorithm, n_iter).reshape(unary.shape[:2])


@_ambiguous_at(4)
def cut_simple_vh(
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    costV: ArrayLike,
    costH: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """Return the (y, x) int32 labels of a weighted grid, in place of pygco's function.

    Args:
        unary_cost: The (y, x, label) costs.
        pairwise_cost: The (label, label) costs.
        costV: The (y, x) weights of the edges below each pixel.
        costH: The (y, x) weights of the edges to the right of each pixel.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.
        label_cost: One number or a (label,) array, paid once for each label that is used.

    Example:
        >>> unary, ones = np.array([[[0, 5], [3, 2], [0, 5]]]), np.ones((1, 3))
        >>> hstcut.compat.cut_simple_vh(unary, 1 - np.eye(2), ones, ones).tolist()
        [[0, 0, 0]]
    """
    unary = _image("unary_cost", unary_cost)
    height, width = shape = unary.shape[:2]
    down, right = checks.numeric("costV", costV), checks.numeric("costH", costH)
    down = down[: height - 1] if down.shape == shape else down
    right = right[:, : width - 1] if right.shape == shape else right
    weights = _unflattened(down, height - 1, width), _unflattened(right, height, width - 1)
    problem = _grid(unary, pairwise_cost, weights, _label_cost(n_iter, label_cost))
    return _as_pygco(problem, algorithm, n_iter).reshape(shape)


@_ambiguous_at(3)
def cut_from_graph(
    edges: ArrayLike,
    unary_cost: ArrayLike,
    pairwise_cost: ArrayLike,
    n_iter: int = 5,
    algorithm: str = "expansion",
    label_cost: ArrayLike | None = None,
) -> np.ndarray:
    """Return the (node,) int32 labels of a graph, in place of pygco's function.

    Args:
        edges: The (edge, 2) nodes of each edge. A third column holds their weights.
        unary_cost: The (node, label) costs.
        pairwise_cost: The (label, label) costs.
        n_iter: 0 returns the starting labels. Any other value runs to convergence.
        algorithm: `"expansion"` or `"swap"`: the move whose result must be matched or beaten.
        label_cost: One number or a (label,) array, paid once for each label that is used.

    Example:
        >>> edges, unary = [(0, 1), (1, 2)], [[0, 5], [3, 2], [0, 5]]
        >>> hstcut.compat.cut_from_graph(edges, unary, 1 - np.eye(2)).tolist()
        [0, 0, 0]
    """
    table = checks.numeric("edges", edges)
    weighted = table.ndim == 2 and table.shape[1] == 3
    ends, weights = (table[:, :2], table[:, 2]) if weighted else (table, 1.0)
    problem = _graph(unary_cost, ends, pairwise_cost, weights, _label_cost(n_iter, label_cost))
    return _as_pygco(problem, algorithm, n_iter)


def aexpansion_grid(
    unary: ArrayLike, binary: ArrayLike, max_cycles: int | None = None, labels: Any = None
) -> np.ndarray:
    """Return labels no worse than those of expansion moves, in place of PyMaxflow's function.

    Args:
        unary: The (..., label) costs of a grid with any number of axes.
        binary: The (label, label) costs.
        max_cycles: 0 returns the starting labels. Any other value runs to convergence.
        labels: Labels to start from. As in PyMaxflow, they are overwritten with the result.

    Returns:
        Labels in the grid's shape: int8 for up to 127 labels, and otherwise int64.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.aexpansion_grid(unary, 1 - np.eye(2)).tolist()
        [[0, 0, 0]]
    """
    return _fastmin(unary, binary, "expansion", max_cycles, labels)


def abswap_grid(
    unary: ArrayLike, binary: ArrayLike, max_cycles: int | None = None, labels: Any = None
) -> np.ndarray:
    """Return labels no worse than those of swap moves, in place of PyMaxflow's function.

    Args:
        unary: The (..., label) costs of a grid with any number of axes.
        binary: The (label, label) costs.
        max_cycles: 0 returns the starting labels. Any other value runs to convergence.
        labels: Labels to start from. As in PyMaxflow, they are overwritten with the result.

    Returns:
        Labels in the grid's shape: int8 for up to 127 labels, and otherwise int64.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.abswap_grid(unary, 1 - np.eye(2)).tolist()
        [[0, 0, 0]]
    """
    return _fastmin(unary, binary, "swap", max_cycles, labels)


def energy_of_grid_labeling(unary: ArrayLike, binary: ArrayLike, labels: ArrayLike) -> float:
    """Return the energy that `aexpansion_grid` and `abswap_grid` minimise.

    Args:
        unary: The (..., label) costs of a grid.
        binary: The (label, label) costs.
        labels: The labels, in the grid's shape.

    Example:
        >>> unary = np.array([[[0, 5], [3, 2], [0, 5]]])
        >>> hstcut.compat.energy_of_grid_labeling(unary, 1 - np.eye(2), [[0, 1, 0]])
        4.0
    """
    if _is_empty(unary):
        return 0.0
    return _any_grid(unary, binary, labels)[1].energy(np.ravel(labels))


def _is_empty(unary: ArrayLike) -> bool:
    return 0 in checks.numeric("unary", unary).shape[:-1]


def _any_grid(unary: ArrayLike, binary: ArrayLike, labels: Any) -> tuple[np.ndarray, Problem]:
    costs = checks.numeric("unary", unary)
    if costs.ndim == 0:
        raise InputError("unary is a scalar: its last axis must be the labels")
    problem = _grid(costs if costs.ndim > 2 else costs[(None,) * (3 - costs.ndim)], binary, 1.0)
    if labels is not None and np.shape(labels) != costs.shape[:-1]:
        raise InputError(f"labels has shape {np.shape(labels)}: this grid needs {costs.shape[:-1]}")
    return costs, problem


def _fastmin(
    unary: ArrayLike, binary: ArrayLike, move: str, cycles: int | None, labels: Any
) -> np.ndarray:
    if _is_empty(unary):
        return np.zeros(np.shape(unary)[:-1], np.int8) if labels is None else labels
    costs, problem = _any_grid(unary, binary, labels)
    shape, count = costs.shape[:-1], costs.shape[-1]
    start = np.ravel(costs.argmin(axis=-1) if labels is None else labels)
    solved = minimise(problem, move, math.inf if cycles is None else cycles, start).reshape(shape)
    if not (isinstance(labels, np.ndarray) and labels.flags.writeable):
        return solved.astype(np.int8 if count <= 127 else np.int64)
    if (solved.astype(labels.dtype) != solved).any():
        raise InputError(f"labels has type {labels.dtype}, which cannot hold {count} labels")
    labels[...] = solved
    return labels


def _label_cost(n_iter: Any, label_cost: ArrayLike | None) -> ArrayLike | None:
    """Take an array in the place of `n_iter` as label costs, which is all that it can mean."""
    return n_iter if np.ndim(n_iter) and label_cost is None else label_cost


def _as_pygco(problem: Problem, move: str, n_iter: Any) -> np.ndarray:
    return minimise(problem, move, -1 if np.ndim(n_iter) else n_iter, np.zeros(problem.shape, int))


def _graph(
    unary_cost: ArrayLike,
    edges: ArrayLike,
    pairwise: ArrayLike | None,
    weights: ArrayLike,
    label_cost: ArrayLike | None = None,
) -> Problem:
    unary = checks.numeric("unary_cost", unary_cost)
    if unary.ndim != 2:
        raise InputError(f"unary_cost has shape {unary.shape}: it must be (node, label)")
    table = distances.potts(unary.shape[1]) if pairwise is None else pairwise
    return peers_problem(unary, edges, table, weights, label_cost)


def _grid(
    unary: np.ndarray, pairwise: ArrayLike, weights: Any, label_cost: ArrayLike | None = None
) -> Problem:
    """Pose a grid as a graph, with its nodes in C order."""
    if not unary.size:
        raise InputError(f"unary has shape {unary.shape}: it needs a variable and a label at least")
    edges, scales = grid_edges(unary.shape[:-1], weights, None)
    return peers_problem(unary.reshape(-1, unary.shape[-1]), edges, pairwise, scales, label_cost)


def _image(name: str, costs: ArrayLike) -> np.ndarray:
    array = checks.numeric(name, costs)
    if array.ndim != 3:
        raise InputError(f"{name} has shape {array.shape}: it must be (y, x, label)")
    return array


def _unflattened(costs: ArrayLike, height: int, width: int) -> np.ndarray:
    array = checks.numeric("edge costs", costs)
    return array.reshape(height, width) if array.shape == (height * width,) else array

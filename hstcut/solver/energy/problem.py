"""A semi-metric labeling problem, checked once where it is made."""

from dataclasses import dataclass
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.energy import checks, distances
from hstcut.solver.energy.graphs import SparseMatrix, graph_edges
from hstcut.solver.energy.grids import grid_edges
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    edges_of,
    energy,
    graph_of,
    make_model,
    unary_of,
)
from hstcut.solver.errors import InputError

_MOST_LABELS = np.iinfo(LABEL).max
_MOST_NODES = _MOST_EDGES = 2**30 - 1
# Differences of float32 costs stay finite while each variable's least cost is below this.
_LARGEST_SINGLE = 1e30
_BLOCK = 1 << 18
_LARGEST_COPY = 64e6  # bytes


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem:
    """Minimise sum_a unary[a, f(a)] + sum_(a, b) weight(a, b) * distance[f(a), f(b)].

    Make one with `Problem.grid` or `Problem.graph`. `shape` is the shape of a labeling.
    """

    shape: tuple[int, ...]
    _model: Model
    _floor: np.ndarray  # (node,) float64, each variable's least cost

    def __init__(self, *_: Never, **__: Never) -> None:
        raise InputError(
            "Problem is not called directly: use Problem.grid(unary, distance, weights) or "
            "Problem.graph(unary, edges, distance, weights)"
        )

    @classmethod
    def grid(
        cls,
        unary: ArrayLike,
        distance: ArrayLike,
        weights: Any = 1.0,
        *,
        connectivity: int | None = None,
        copy: bool | None = None,
    ) -> "Problem":
        """A grid with `unary` of shape (y, x, label), or (z, y, x, label) for a volume.

        `weights` is one number, or a tuple with a number or an array for each direction:
        vertical (y - 1, x) and horizontal (y, x - 1). `connectivity=8` adds down-right and
        down-left, both (y - 1, x - 1); a volume starts with depth (z - 1, y, x).
        A cost of +inf forbids a label. A C-ordered float `unary` of more than 64 MB is shared, not
        copied, and must stay unchanged while the problem is in use; `copy` decides it either way.
        """
        costs = checks.numeric("unary", unary)
        if costs.ndim < 3:
            raise InputError(
                f"unary has shape {costs.shape}: a grid needs (y, x, label) or (z, y, x, label); "
                "use Problem.graph for (node, label)"
            )
        matrix = _checked_sizes(costs, distance)
        return cls._made(costs, matrix, *grid_edges(costs.shape[:-1], weights, connectivity), copy)

    @classmethod
    def graph(
        cls,
        unary: ArrayLike,
        edges: ArrayLike | SparseMatrix,
        distance: ArrayLike,
        weights: ArrayLike = 1.0,
        *,
        copy: bool | None = None,
    ) -> "Problem":
        """Any graph: `unary` (node, label), `edges` (edge, 2), `weights` a number or (edge,).

        Edges may be repeated or reversed; each one counts. `edges` may also be a SciPy sparse
        (node, node) matrix of weights, which has each edge once, or alike in both directions.
        """
        costs = checks.numeric("unary", unary)
        if costs.ndim != 2:
            cure = "; use Problem.grid for (y, x, label)" if costs.ndim > 2 else ""
            raise InputError(f"unary has shape {costs.shape}: a graph needs (node, label){cure}")
        matrix = _checked_sizes(costs, distance)
        return cls._made(costs, matrix, *graph_edges(len(costs), edges, weights), copy)

    @classmethod
    def _made(
        cls,
        costs: np.ndarray,
        distance: np.ndarray,
        edges: np.ndarray,
        weights: np.ndarray,
        copy: bool | None,
    ) -> "Problem":
        if len(edges) > _MOST_EDGES:
            raise InputError(f"there are {len(edges):,} edges: the limit is {_MOST_EDGES:,}")
        stored = _stored(costs, copy)
        floor = _checked_floor(stored)
        if np.abs(floor).max() > _LARGEST_SINGLE:
            stored = stored.astype(np.float64, copy=False)
        graph = graph_of(len(floor), edges, weights)
        model = make_model(stored.reshape(len(floor), -1), distance, graph)
        problem = object.__new__(cls)
        vars(problem).update(shape=costs.shape[:-1], _model=model, _floor=floor)
        return problem

    @property
    def unary(self) -> np.ndarray:
        """(node, label) costs, read-only. A grid's nodes are numbered in C order."""
        return _read_only(unary_of(self._model))

    @property
    def distance(self) -> np.ndarray:
        """(label, label), read-only."""
        return _read_only(self._model.distance)

    @property
    def edges(self) -> np.ndarray:
        """(edge, 2), ordered by their lower node, without loops and edges of weight zero."""
        return edges_of(self._model.graph)

    @property
    def weights(self) -> np.ndarray:
        """(edge,), in the order of `edges`, read-only."""
        return _read_only(self._model.graph.weight)

    def energy(self, labels: ArrayLike) -> float:
        """The energy of a labeling, given in `shape` or flat."""
        return energy(self._model, checked_labeling(self, "labels", labels))

    def __repr__(self) -> str:
        return (
            f"Problem(shape={self.shape}, labels={len(self.distance)}, edges={len(self.weights)})"
        )


def model_of(problem: Problem) -> Model:
    """The problem as the kernels see it."""
    return problem._model


def floor_of(problem: Problem) -> np.ndarray:
    """(node,) float64, each variable's least cost."""
    return problem._floor


def checked_labeling(problem: Problem, name: str, labels: ArrayLike) -> np.ndarray:
    """A flat, private copy of a caller's labeling."""
    array = checks.numeric(name, labels)
    if array.shape not in (problem.shape, problem._floor.shape):
        raise InputError(f"{name} has shape {array.shape}: this problem needs {problem.shape}")
    return checks.indices(name, array, len(problem.distance), "label").astype(LABEL).ravel()


def _checked_sizes(costs: np.ndarray, distance: ArrayLike) -> np.ndarray:
    labels = costs.shape[-1]
    if costs.size == 0:
        raise InputError(f"unary has shape {costs.shape}: it needs a variable and a label at least")
    if labels > _MOST_LABELS or costs.size // labels > _MOST_NODES:
        raise InputError(
            f"unary has shape {costs.shape}: the limits are {_MOST_NODES:,} variables and "
            f"{_MOST_LABELS:,} labels"
        )
    matrix = distances.checked(distance)
    if len(matrix) != labels:
        moved = ", as in np.moveaxis(unary, 0, -1)" if len(matrix) == len(costs) else ""
        raise InputError(
            f"distance has shape {matrix.shape} but unary has shape {costs.shape}: "
            f"the last axis of unary must be the labels{moved}"
        )
    return matrix


def _stored(costs: np.ndarray, copy: bool | None) -> np.ndarray:
    """The costs in C order: as float32 where that loses nothing, else as float64."""
    dtype = np.float32 if _fits_single(costs) else np.float64
    copy = costs.nbytes <= _LARGEST_COPY if copy is None else copy
    return np.array(costs, dtype, order="C") if copy else np.require(costs, dtype, ["C", "W", "A"])


def _fits_single(costs: np.ndarray) -> bool:
    if np.can_cast(costs.dtype, np.float32):
        return True
    if costs.dtype.kind != "f":
        return max(-int(costs.min()), int(costs.max())) <= 2**24
    blocks = np.array_split(costs, min(len(costs), 1 + costs.size // _BLOCK))
    with np.errstate(over="ignore"):
        return all((block.astype(np.float32) == block).all() for block in blocks)


def _checked_floor(costs: np.ndarray) -> np.ndarray:
    """Each variable's least cost. NaN, -inf and a row of +inf all show in it."""
    starts = np.arange(0, costs.size, costs.shape[-1])
    with np.errstate(invalid="ignore"):
        floor = np.minimum.reduceat(costs.ravel(), starts).astype(np.float64)
    if not np.isfinite(floor).all():
        rule = "a cost must be a number, or +inf to forbid a label"
        checks.refuse_where("unary", costs, ~(costs > -np.inf), rule)
        place = checks.first_true(np.isinf(floor).reshape(costs.shape[:-1]))
        raise InputError(
            f"{checks.entry('unary', place)} is +inf for every label: every label of this "
            "variable is forbidden, so give at least one a finite cost"
        )
    if np.abs(floor).max() > checks.LARGEST_COST:
        huge = (np.abs(floor) > checks.LARGEST_COST).reshape(*costs.shape[:-1], 1)
        rule = "the energy would overflow, so scale the costs down"
        checks.refuse_where("unary", costs, huge & (costs == costs.min(-1, keepdims=True)), rule)
    return floor


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view

"""A labeling problem, checked once where it is made."""

from dataclasses import dataclass
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks, metric
from hstcut.solver.energy.costs import UNUSED, dense_costs, listed_costs, padded
from hstcut.solver.energy.edges import SparseMatrix, graph_edges
from hstcut.solver.energy.graph import edges_of, graph_of
from hstcut.solver.energy.grids import grid_edges
from hstcut.solver.energy.metric import Distance, matrix_of
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    energy,
    is_listed,
    label_count,
    values_of,
)
from hstcut.solver.energy.pairwise_tables import (
    checked_label_costs,
    checked_tables,
    fitted,
    with_tables,
)

_MOST_LABELS = np.iinfo(LABEL).max
_MOST_NODES = _MOST_EDGES = 2**30 - 1


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem:
    """Minimise sum_a unary[a, f(a)] + sum_(a, b) weight(a, b) * distance[f(a), f(b)].

    Make one with `Problem.grid` or `Problem.graph`, or with `Problem.pairwise` for any tables in
    place of the distance. `shape` is the shape of a labeling.
    """

    shape: tuple[int, ...]
    _model: Model

    def __init__(self, *_: Never, **__: Never) -> None:
        raise InputError(
            "Problem is not called directly: use Problem.grid(unary, distance, weights) or "
            "Problem.graph(unary, edges, distance, weights)"
        )

    @classmethod
    def grid(
        cls,
        unary: ArrayLike,
        distance: ArrayLike | Distance,
        weights: Any = 1.0,
        *,
        connectivity: int | None = None,
        candidates: ArrayLike | None = None,
        label_costs: ArrayLike | None = None,
        copy: bool | None = None,
    ) -> "Problem":
        """A grid with `unary` of shape (y, x, label), or (z, y, x, label) for a volume.

        `weights` is one number, or a tuple with a number or an array for each direction:
        vertical (y - 1, x) and horizontal (y, x - 1). `connectivity=8` adds down-right and
        down-left, both (y - 1, x - 1); a volume starts with depth (z - 1, y, x).
        With `candidates` (y, x, k), each variable may take only the labels that it lists, and
        `unary` (y, x, k) holds their costs; -1 marks a place that is unused.
        `label_costs` (label,) are each paid once, if the label is used anywhere.
        A cost of +inf forbids a label. A C-ordered float `unary` of more than 64 MB is shared, not
        copied, and must stay unchanged while the problem is in use; `copy` decides it either way.
        """
        costs = checks.numeric("unary", unary)
        if costs.ndim < 3:
            raise InputError(
                f"unary has shape {costs.shape}: a grid needs (y, x, label) or (z, y, x, label); "
                "use Problem.graph for (node, label)"
            )
        checked = _checked_sizes(costs, distance, candidates is None)
        edges = grid_edges(costs.shape[:-1], weights, connectivity)
        return _assembled(costs, candidates, checked, *edges, label_costs, copy)

    @classmethod
    def graph(
        cls,
        unary: ArrayLike,
        edges: ArrayLike | SparseMatrix,
        distance: ArrayLike | Distance,
        weights: ArrayLike = 1.0,
        *,
        candidates: ArrayLike | None = None,
        label_costs: ArrayLike | None = None,
        copy: bool | None = None,
    ) -> "Problem":
        """Any graph: `unary` (node, label), `edges` (edge, 2), `weights` a number or (edge,).

        Edges may be repeated or reversed; each one counts. `edges` may also be a SciPy sparse
        (node, node) matrix of weights, which has each edge once, or alike in both directions.
        `candidates` (node, k), `label_costs` and `copy` are as in `Problem.grid`.
        """
        costs = checks.numeric("unary", unary)
        if costs.ndim != 2:
            cure = "; use Problem.grid for (y, x, label)" if costs.ndim > 2 else ""
            raise InputError(f"unary has shape {costs.shape}: a graph needs (node, label){cure}")
        checked = _checked_sizes(costs, distance, candidates is None)
        return _assembled(
            costs, candidates, checked, *graph_edges(len(costs), edges, weights), label_costs, copy
        )

    @classmethod
    def pairwise(
        cls,
        unary: ArrayLike,
        edges: ArrayLike,
        tables: ArrayLike,
        table_of_edge: ArrayLike | None = None,
        weights: ArrayLike = 1.0,
        *,
        label_costs: ArrayLike | None = None,
    ) -> "Problem":
        """Any graph with any (table, label, label) `tables`, in which +inf forbids a pair.

        Edge e costs weights[e] * table[label of edges[e, 0], label of edges[e, 1]]. There is one
        table for each edge, or one for all, unless `table_of_edge` (edge,) says which each uses.
        `unary` is (node, label), with +inf for the labels that a variable lacks.
        """
        costs = checks.numeric("unary", unary)
        if costs.ndim != 2 or not costs.size:
            raise InputError(f"unary has shape {costs.shape}: pairwise needs (node, label)")
        if hasattr(edges, "tocoo"):
            raise InputError(
                "edges is a sparse matrix, but tables need each edge's own order: give (edge, 2)"
            )
        ends, scales = graph_edges(len(costs), edges, weights)
        values, chosen = checked_tables(tables, table_of_edge, len(ends), costs.shape[1])
        ends, chosen, scales = (
            each[scales > 0] for each in (ends.astype(np.int64), chosen, scales)
        )
        if fit := fitted(values):
            for side, parts in enumerate((fit.first, fit.second)):
                costs = _plus(costs, ends[:, side], scales, parts, chosen)
            scales = scales * fit.weight[chosen]
            return cls.graph(costs, ends, fit.distance, scales, label_costs=label_costs)
        loops, own = ends[:, 0] == ends[:, 1], np.diagonal(values, axis1=1, axis2=2)
        costs = _plus(costs, ends[loops, 0], scales[loops], own, chosen[loops])
        potts = metric.of_steps(np.minimum(np.arange(costs.shape[1], dtype=np.float64), 1))
        plain = cls.graph(costs, ends, potts, scales, label_costs=label_costs)
        if loops.all():
            return plain
        codes = (2 * chosen + (ends[:, 0] > ends[:, 1]))[~loops]
        order = np.argsort(ends[~loops].min(axis=1), kind="stable")  # as the graph numbers them
        return problem_of(with_tables(plain._model, values, codes[order]), plain.shape)

    @property
    def unary(self) -> np.ndarray:
        """(node, label) costs, or (node, k) for the `candidates`. A grid's nodes are in C order."""
        costs = self._model.costs
        if is_listed(self._model):
            return _read_only(padded(values_of(costs), costs.start, np.inf))
        return _read_only(values_of(costs).reshape(len(self._model.floor), -1))

    @property
    def candidates(self) -> np.ndarray | None:
        """(node, k) in ascending order and without forbidden ones; None if none were given."""
        costs = self._model.costs
        return (
            _read_only(padded(costs.label, costs.start, UNUSED)) if is_listed(self._model) else None
        )

    @property
    def distance(self) -> np.ndarray:
        """(label, label), read-only. It means nothing where there are `tables`."""
        return _read_only(matrix_of(self._model.distance))

    @property
    def edges(self) -> np.ndarray:
        """(edge, 2), ordered by their lower node, without loops and edges of weight zero."""
        edges, turned = edges_of(self._model.graph), np.flatnonzero(self._model.tables.of_edge & 1)
        edges[turned] = edges[turned, ::-1]
        return edges

    @property
    def tables(self) -> np.ndarray | None:
        """(table, label, label), read-only; None unless they are no multiples of one distance."""
        values, labels = self._model.tables.values, label_count(self._model)
        return _read_only(values.reshape(-1, labels, labels)) if len(values) else None

    @property
    def table_of_edge(self) -> np.ndarray | None:
        """(edge,), in the order of `edges`."""
        return None if self.tables is None else self._model.tables.of_edge >> 1

    @property
    def label_costs(self) -> np.ndarray | None:
        """(label,), read-only; None if all are zero."""
        return _read_only(self._model.label_costs) if len(self._model.label_costs) else None

    @property
    def weights(self) -> np.ndarray:
        """(edge,), in the order of `edges`, read-only."""
        return _read_only(self._model.graph.weight)

    def energy(self, labels: ArrayLike) -> float:
        """The energy of a labeling, given in `shape` or flat."""
        total = energy(self._model, checked_labeling(self, "labels", labels))
        return np.inf if total > self._model.tables.ceiling else total

    def __repr__(self) -> str:
        labels, edges = label_count(self._model), len(self.weights)
        return f"Problem(shape={self.shape}, labels={labels}, edges={edges})"


def model_of(problem: Problem) -> Model:
    """The problem as the kernels see it."""
    return problem._model


def problem_of(model: Model, shape: tuple[int, ...]) -> Problem:
    problem = object.__new__(Problem)
    vars(problem).update(shape=shape, _model=model)
    return problem


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}: make one with Problem.grid or Problem.graph. "
            "For a store or a Dataset, use hstcut.run"
        )
    return problem


def checked_labeling(problem: Problem, name: str, labels: ArrayLike) -> np.ndarray:
    """A flat, private copy of a caller's labeling."""
    array = checks.numeric(name, labels)
    if array.shape not in (problem.shape, problem._model.floor.shape):
        raise InputError(f"{name} has shape {array.shape}: this problem needs {problem.shape}")
    return checks.indices(name, array, label_count(problem._model), "label").astype(LABEL).ravel()


def _checked_sizes(costs: np.ndarray, distance: ArrayLike | Distance, dense: bool) -> Distance:
    labels = costs.shape[-1]
    if costs.size == 0:
        raise InputError(f"unary has shape {costs.shape}: it needs a variable and a label at least")
    if labels > _MOST_LABELS or costs.size // labels > _MOST_NODES:
        raise InputError(
            f"unary has shape {costs.shape}: the limits are {_MOST_NODES:,} variables and "
            f"{_MOST_LABELS:,} labels"
        )
    checked = metric.checked(distance)
    count = len(checked.row)
    if count > _MOST_LABELS:
        raise InputError(f"distance has {count:,} labels: the limit is {_MOST_LABELS:,}")
    if dense and count != labels:
        moved = ", as in np.moveaxis(unary, 0, -1)" if count == len(costs) else ""
        raise InputError(
            f"distance has shape {(count, count)} but unary has shape {costs.shape}: "
            f"the last axis of unary must be the labels{moved}"
        )
    return checked


def _assembled(
    unary: np.ndarray,
    candidates: ArrayLike | None,
    distance: Distance,
    edges: np.ndarray,
    weights: np.ndarray,
    label_costs: ArrayLike | None,
    copy: bool | None,
) -> Problem:
    if len(edges) > _MOST_EDGES:
        raise InputError(f"there are {len(edges):,} edges: the limit is {_MOST_EDGES:,}")
    if candidates is None:
        costs, floor = dense_costs(unary, copy)
    else:
        costs, floor = listed_costs(unary, candidates, len(distance.row))
    model = Model(costs, floor, distance, graph_of(len(floor), edges, weights))
    if label_costs is not None:
        model = model._replace(label_costs=checked_label_costs(label_costs, len(distance.row)))
    return problem_of(model, unary.shape[:-1])


def _plus(
    costs: np.ndarray, nodes: np.ndarray, scales: np.ndarray, parts: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """With scales[k] * parts[chosen[k]] added to the costs of nodes[k]."""
    if not (len(nodes) and parts.any()):
        return costs
    total = costs.astype(np.float64)
    for label in range(costs.shape[1]):
        total[:, label] += np.bincount(nodes, scales * parts[chosen, label], len(costs))
    return total


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view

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
    """A pairwise Markov random field: variables that each take one label, and an energy.

    The energy of a labeling `f` is the sum of `unary[a, f[a]]` over the variables, plus the sum
    of `weight * distance[f[a], f[b]]` over the edges, plus `label_costs[l]` for each label `l`
    that `f` uses. Make a problem with `Problem.grid`, `Problem.graph` or `Problem.pairwise`. They
    never change an argument, and raise `InputError` for one that is not valid.

    The limits are 65,535 labels, 2³⁰ - 1 variables and as many edges, and 1e100 for a weight or
    a distance. A unary cost above 1e200, or a table's entry above 1e100, counts as forbidden.

    Attributes:
        shape: The shape of a labeling.

    Example:
        >>> unary = [[0, 5], [3, 2], [0, 5]]  # the middle variable slightly prefers label 1
        >>> problem = hstcut.Problem.graph(unary, [(0, 1), (1, 2)], hstcut.distances.potts(2))
        >>> problem.energy([0, 1, 0]), problem.energy([0, 0, 0])
        (4.0, 3.0)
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
        """Make a problem whose variables are the pixels of an image, or the voxels of a volume.

        Args:
            unary: The cost of each label, of shape (y, x, label) or (z, y, x, label). A cost may
                be negative, and `+inf` forbids the label.
            distance: The (label, label) cost of two neighbours' labels. It must be symmetric,
                finite, not negative, and zero on the diagonal; errors of rounding are mended. It
                need not obey the triangle inequality, and different labels may be at distance 0.
            weights: What the distance is multiplied by. Give one number, or a tuple with a number
                or an array for each direction: vertical (y - 1, x), then horizontal (y, x - 1).
                An 8-connected grid adds down-right and down-left, both (y - 1, x - 1). A volume
                has depth (z - 1, y, x), vertical (z, y - 1, x) and horizontal (z, y, x - 1).
            connectivity: 4 or 8 neighbours for an image, and 6 for a volume. By default an image
                has 4, unless there are four weights.
            candidates: The labels that each variable may take, of shape (y, x, k), with -1 in
                unused places. `unary` then has that shape too, and holds their costs.
            label_costs: A (label,) array or one number, not negative. Each is paid once if any
                variable takes that label.
            copy: Whether to copy `unary`. By default a C-ordered float array of more than 64 MB
                may be shared, and must stay unchanged while the problem is in use.

        Example:
            >>> unary = np.zeros((30, 40, 5))
            >>> vertical, horizontal = np.ones((29, 40)), 2.0
            >>> hstcut.Problem.grid(unary, hstcut.distances.potts(5), (vertical, horizontal))
            Problem(shape=(30, 40), labels=5, edges=2330)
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
        """Make a problem on any graph.

        Args:
            unary: The cost of each label, of shape (node, label). `+inf` forbids a label.
            edges: The (edge, 2) nodes of each edge. Edges may be repeated or reversed, and every
                one counts. A SciPy sparse (node, node) matrix of weights also serves, with each
                edge on one side of the diagonal or alike on both.
            distance: The (label, label) semi-metric, as in `Problem.grid`.
            weights: One number or an (edge,) array. It scales the entries of a sparse matrix.
            candidates: The (node, k) labels that each variable may take, as in `Problem.grid`.
            label_costs: As in `Problem.grid`.
            copy: As in `Problem.grid`.

        Example:
            >>> triangle = [(0, 1), (1, 2), (2, 0)]
            >>> hstcut.Problem.graph(np.eye(3), triangle, hstcut.distances.potts(3), [1, 1, 4])
            Problem(shape=(3,), labels=3, edges=3)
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
        """Make a problem whose edges have any tables of costs, in place of one distance.

        If every table is `w * d[i, j] + a[i] + b[j]`, with `w >= 0` and one semi-metric `d`, the
        result is the equivalent problem of `Problem.graph`, which is quicker to solve.

        Args:
            unary: The cost of each label, of shape (node, label), with `+inf` for the labels
                that a variable lacks.
            edges: The (edge, 2) nodes of each edge. The first indexes the rows of its table.
            tables: One (label, label) table for all edges, or (table, label, label). They may be
                asymmetric or repulsive, and `+inf` forbids a pair of labels.
            table_of_edge: The (edge,) index of each edge's table. Without it, there must be one
                table, or one for each edge.
            weights: One number or an (edge,) array, by which each edge's table is multiplied.
            label_costs: As in `Problem.grid`.

        Example:
            >>> must_differ = np.where(np.eye(2), np.inf, 0)
            >>> problem = hstcut.Problem.pairwise([[0, 1], [0, 3]], [(0, 1)], must_differ)
            >>> hstcut.solve(problem).labels.tolist()
            [1, 0]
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
            column[scales > 0] for column in (ends.astype(np.int64), chosen, scales)
        )
        if fit := fitted(values):
            for side, parts in enumerate((fit.first, fit.second)):
                costs = _plus(costs, ends[:, side], scales, parts, chosen)
            scales = scales * fit.weight[chosen]
            return cls.graph(costs, ends, fit.distance, scales, label_costs=label_costs)
        loops, diagonals = ends[:, 0] == ends[:, 1], np.diagonal(values, axis1=1, axis2=2)
        costs = _plus(costs, ends[loops, 0], scales[loops], diagonals, chosen[loops])
        potts = metric.of_steps(np.minimum(np.arange(costs.shape[1], dtype=np.float64), 1))
        plain = cls.graph(costs, ends, potts, scales, label_costs=label_costs)
        if loops.all():
            return plain
        codes = (2 * chosen + (ends[:, 0] > ends[:, 1]))[~loops]
        order = np.argsort(ends[~loops].min(axis=1), kind="stable")  # as the graph numbers them
        return problem_of(with_tables(plain._model, values, codes[order]), plain.shape)

    @property
    def unary(self) -> np.ndarray:
        """The (node, label) costs, or (node, k) with `candidates`. A grid is in C order."""
        costs = self._model.costs
        if is_listed(self._model):
            return _read_only(padded(values_of(costs), costs.start, np.inf))
        return _read_only(values_of(costs).reshape(len(self._model.floor), -1))

    @property
    def candidates(self) -> np.ndarray | None:
        """The (node, k) allowed labels of each variable, ascending, or None if none were given."""
        costs = self._model.costs
        return (
            _read_only(padded(costs.label, costs.start, UNUSED)) if is_listed(self._model) else None
        )

    @property
    def distance(self) -> np.ndarray:
        """The (label, label) distance. It has no meaning where there are `tables`."""
        return _read_only(matrix_of(self._model.distance))

    @property
    def edges(self) -> np.ndarray:
        """The (edge, 2) nodes, ordered by the lower one, without loops and edges of weight 0."""
        edges, turned = edges_of(self._model.graph), np.flatnonzero(self._model.tables.of_edge & 1)
        edges[turned] = edges[turned, ::-1]
        return edges

    @property
    def tables(self) -> np.ndarray | None:
        """The (table, label, label) costs, or None if one `distance` describes every edge."""
        values, labels = self._model.tables.values, label_count(self._model)
        return _read_only(values.reshape(-1, labels, labels)) if len(values) else None

    @property
    def table_of_edge(self) -> np.ndarray | None:
        """The (edge,) index of each edge's table, or None if there are no `tables`."""
        return None if self.tables is None else self._model.tables.of_edge >> 1

    @property
    def label_costs(self) -> np.ndarray | None:
        """The (label,) costs of using each label at all, or None if all are zero."""
        return _read_only(self._model.label_costs) if len(self._model.label_costs) else None

    @property
    def weights(self) -> np.ndarray:
        """The (edge,) weights, in the order of `edges`."""
        return _read_only(self._model.graph.weight)

    def energy(self, labels: ArrayLike) -> float:
        """Return the float64 energy of `labels`, which have the problem's `shape` or are flat."""
        total = energy(self._model, checked_labeling(self, "labels", labels))
        return np.inf if total > self._model.tables.ceiling else total

    def __repr__(self) -> str:
        labels, edges = label_count(self._model), len(self.weights)
        return f"Problem(shape={self.shape}, labels={labels}, edges={edges})"


def model_of(problem: Problem) -> Model:
    """Return the problem as the kernels see it."""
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
    """Return a flat, private copy of a caller's labeling."""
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
    """Return the costs with scales[k] * parts[chosen[k]] added to those of nodes[k]."""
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

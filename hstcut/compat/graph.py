"""gco-wrapper's class, which is given its problem piece by piece."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hstcut.compat.solving import minimise, peers_problem
from hstcut.errors import InputError
from hstcut.solver.cuts import moves
from hstcut.solver.energy import checks, distances
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.terms import terms_of

_handles = itertools.count(1)


class PyGcoError(InputError):
    """The base of the errors that `GCO` raises."""


class ShapeMismatchError(PyGcoError):
    """An array does not have the shape that the graph needs."""


class DataTypeNotSupportedError(PyGcoError):
    """Never raised, since any numbers are taken. It is here for code that catches it."""


class IndexOutOfBoundError(PyGcoError):
    """A site or a label is out of range."""


class GCO:
    """A problem that is given piece by piece, with every method of gco-wrapper's class.

    As there, costs are cut to integers unless `energy_is_float`, and the default smooth cost is
    1 between different labels.

    Example:
        >>> graph = hstcut.compat.GCO()
        >>> graph.create_general_graph(3, 2)
        >>> graph.set_data_cost([[0, 5], [3, 2], [0, 5]])
        >>> graph.set_all_neighbors([0, 1], [1, 2], [1, 1])
        >>> graph.expansion(), graph.get_labels().tolist()
        (3, [0, 0, 0])
    """

    smooth_cost_fun: Callable[[int, int, int, int], float] | None
    _unary: np.ndarray
    _labels: np.ndarray
    _table: np.ndarray | None
    _problem: Problem | None

    def __init__(self) -> None:
        self._reset(0, 0, False)

    def create_general_graph(
        self, num_sites: int, num_labels: int, energy_is_float: bool = False
    ) -> None:
        sites = checks.whole_number("num_sites", num_sites, 1)
        self._reset(sites, checks.whole_number("num_labels", num_labels, 1), energy_is_float)

    def destroy_graph(self) -> None:
        self._reset(0, 0, False)

    def set_data_cost(self, unary: ArrayLike) -> None:
        self._unary = self._costs("unary", unary, self._unary.shape)

    def set_site_data_cost(self, site: int, label: int, e: float) -> None:
        self._unary[self._site(site), self._label(label)] = self._costs("e", e, ())

    def set_neighbor_pair(self, s1: int, s2: int, w: float) -> None:
        self._edges.append((self._site(s1), self._site(s2), float(self._costs("w", w, ()))))

    def set_all_neighbors(self, s1: ArrayLike, s2: ArrayLike, w: ArrayLike) -> None:
        first, second = checks.numeric("s1", s1), checks.numeric("s2", s2)
        if first.ndim != 1 or first.shape != second.shape:
            raise ShapeMismatchError(f"s1 and s2 have the shapes {first.shape} and {second.shape}")
        for ends in (first, second) if len(first) else ():
            self._site(ends.min())
            self._site(ends.max())
        self._blocks.append(np.column_stack([first, second, self._costs("w", w, first.shape)]))

    def set_smooth_cost(self, cost: ArrayLike) -> None:
        self._table = self._costs("cost", cost, (self.nb_labels, self.nb_labels))
        self.smooth_cost_fun = None

    def set_pair_smooth_cost(self, l1: int, l2: int, cost: float) -> None:
        """Set the cost of two labels in this order. The first call sets every other pair to 0."""
        if self._table is None:
            self._table = np.zeros((self.nb_labels, self.nb_labels))
        self._table[self._label(l1), self._label(l2)] = self._costs("cost", cost, ())

    def set_smooth_cost_function(self, fun: Callable[[int, int, int, int], float]) -> None:
        """Call `fun(s1, s2, l1, l2)` once for each edge and pair of labels, with `s1 > s2`."""
        self.smooth_cost_fun, self._problem = fun, None

    def expansion(self, niters: int = -1) -> float:
        return self._minimise("expansion", niters)

    def swap(self, niters: int = -1) -> float:
        return self._minimise("swap", niters)

    def expansion_on_alpha(self, label: int) -> bool:
        """Make one expansion move, and return whether the energy fell."""
        offer = moves.constant(np.arange(self.nb_sites, dtype=INDEX), self._label(label))
        return self._engine().fuse(self._labels, offer) > 0

    def alpha_beta_swap(self, l1: int, l2: int) -> None:
        pair = self._label(l1), self._label(l2)
        nodes = np.flatnonzero(np.isin(self._labels, pair)).astype(INDEX)
        moves.swap_move(self._engine(), self._labels, nodes, *pair)

    def compute_energy(self) -> float:
        return self._typed(self._built().energy(self._labels))

    def compute_data_energy(self) -> float:
        return self._typed(self._unary[np.arange(self.nb_sites), self._labels].sum())

    def compute_smooth_energy(self) -> float:
        return self.compute_energy() - self.compute_data_energy()

    def get_label_at_site(self, site: int) -> np.intc:
        return np.intc(self._labels[self._site(site)])

    def get_labels(self) -> np.ndarray:
        return self._labels.astype(np.intc)

    def init_label_at_site(self, site: int, label: int) -> None:
        self._labels[self._site(site)] = self._label(label)

    def _reset(self, sites: int, labels: int, floats: bool) -> None:
        self.nb_sites, self.nb_labels, self.energy_is_float = sites, labels, floats
        self.smooth_cost_fun = self._table = self._problem = None
        self.handle = np.intc(next(_handles)) if sites else None  # only tells graphs apart
        self._unary, self._labels = np.zeros((sites, labels)), np.zeros(sites, LABEL)
        self._edges: list[tuple[int, int, float]] = []
        self._blocks: list[np.ndarray] = []

    def _costs(self, name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Return a copy of new costs, and note that the problem must be built again."""
        costs, self._problem = checks.numeric(name, values).astype(np.float64), None
        if costs.shape != shape:
            raise ShapeMismatchError(f"{name} has shape {costs.shape}: this graph needs {shape}")
        return costs if self.energy_is_float else np.trunc(costs)

    def _site(self, site: Any) -> int:
        return _within("site", site, self.nb_sites)

    def _label(self, label: Any) -> int:
        return _within("label", label, self.nb_labels)

    def _typed(self, energy: float) -> float:
        return float(energy) if self.energy_is_float or energy == np.inf else round(energy)

    def _built(self) -> Problem:
        if not self.nb_sites:
            raise PyGcoError("there is no graph: call create_general_graph first")
        self._problem = self._problem or self._build()
        return self._problem

    def _build(self) -> Problem:
        rows = np.concatenate([np.reshape(self._edges, (-1, 3)), *self._blocks])
        edges, weights = np.sort(rows[:, :2].astype(np.int64))[:, ::-1], rows[:, 2]
        if (cost := self.smooth_cost_fun) is None:
            table = distances.potts(self.nb_labels) if self._table is None else self._table
            return peers_problem(self._unary, edges, table, weights)
        pairs = list(itertools.product(range(self.nb_labels), repeat=2))
        asked = [[cost(s1, s2, *pair) for pair in pairs] for s1, s2 in edges.tolist()]
        shape = len(edges), self.nb_labels, self.nb_labels
        tables = self._costs("the smooth cost", np.reshape(asked, shape), shape)
        return Problem.pairwise(self._unary, edges, tables, None, weights)

    def _engine(self) -> moves.Engine:
        return terms_of(model_of(self._built())).engine()

    def _minimise(self, move: str, cycles: int) -> float:
        self._labels = minimise(self._built(), move, cycles, self._labels).astype(LABEL)
        return self.compute_energy()


def _within(noun: str, index: Any, count: int) -> int:
    if not 0 <= index < count:
        graph = f"the graph has {count}" if count else "call create_general_graph first"
        raise IndexOutOfBoundError(f"there is no {noun} {index}: {graph}")
    return int(index)

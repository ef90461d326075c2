"""Finishing a small open region exactly, as an integer program for HiGHS (after CombiLP).

Messages rewrite the energy as a bound plus terms that are never negative. A variable is settled
where the best labeling pays almost nothing for its terms. The least sum of the other terms raises
the bound, whatever labels the settled variables take. A label or pair whose term alone exceeds the
gap is in no better labeling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which loads `sparse` only once it is used

from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.model import (
    NO_DOUBLES,
    Model,
    label_at,
    labels_of_slots,
    pair_cost,
    runs,
    slot_counts,
    slot_of,
    slots,
    values_of,
)
from hstcut.solver.kernels import clock
from hstcut.solver.kernels.jit import kernel, step
from hstcut.solver.messages.layout import Layout, message_at
from hstcut.solver.messages.plain_passing import PlainPassing
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.search import PROOF, Search
from hstcut.solver.stages import highs
from hstcut.solver.stages.highs import Rows
from hstcut.solver.stages.stage import Stage

MOST_PAIRS = 2e7  # of labels, over all edges of a problem that is tried at all
MOST_UNKNOWNS = 40_000  # of an integer program
SWEEPS = 20  # of messages, which move the beliefs back onto the variables
SCALE = 1e4  # the gap, in the program's units
TOLERANCE = 1e-4  # what HiGHS may be off by, in the program's units
TIME_SHARE = 0.5  # of what is left of a time limit


class Reparametrisation(NamedTuple):
    """The energy without label costs, as `bound` plus a term for each variable and each edge."""

    bound: float
    of_slot: np.ndarray
    messages: np.ndarray  # an edge's term is its cost + sent[i] - messages[j] - least[edge]
    sent: np.ndarray
    least: np.ndarray
    layout: Layout


@dataclass(frozen=True)
class IntegerProgram(Stage[Search]):
    """Solve the unsettled variables exactly, which raises the bound and may lower the energy."""

    name = "integer program"
    # HiGHS asks now and then whether to stop. Each time, the number of unknowns is spent.
    work: float

    def applies(self, search: Search) -> bool:
        model = search.model
        if search.passing is None or search.limits.late() or len(model.graph.weight) > MOST_PAIRS:
            return False
        return slot_counts(model)[edges_of(model.graph)].prod(axis=1).sum() <= MOST_PAIRS

    def run(self, search: Search) -> None:
        assert search.passing is not None
        model, ends, left = search.model, edges_of(search.model.graph), self.work
        left = left if search.limits.deadline == np.inf else np.inf
        terms = _terms(model, search.passing, ends)
        is_open = np.full(len(search.labels), len(model.label_costs) > 0)
        while not search.is_solved() and left > 0:
            before, energy = is_open.sum(), search.energy
            is_open |= _unsettled(search, terms, ends)
            is_open[ends[is_open[ends].any(axis=1)]] = True
            if is_open.sum() == before < len(is_open):
                return
            left -= _solve(search, terms, ends, is_open, left)
            if is_open.all() and search.energy == energy:
                return


def _terms(model: Model, passing: MessagePassing, ends: np.ndarray) -> Reparametrisation:
    start = passing if isinstance(passing, VectorPassing) else None
    plain = passing if isinstance(passing, PlainPassing) else PlainPassing(model, start=start)
    sent = np.zeros_like(plain.messages)
    plain.extras = plain.extras._replace(added=NO_DOUBLES, sent=sent, spare=1)
    for _ in range(SWEEPS + 1 - plain.sweeps % 2):  # so that the last runs forward
        plain.sweep()
    of_slot, least = values_of(model.costs).astype(np.float64), np.empty(len(ends))
    terms = Reparametrisation(
        0.0, of_slot, plain.messages, np.where(np.isfinite(sent), sent, 0), least, plain.layout
    )
    return terms._replace(bound=_rewrite(model, terms, ends))


@step
def _pair_term(
    model: Model, terms: Reparametrisation, ends: np.ndarray, edge: int, i: int, j: int
) -> float:
    """Return an edge's term for slot i of its earlier node and slot j of its later node."""
    first, other_first = slots(model, ends[edge, 0])[0], slots(model, ends[edge, 1])[0]
    cost = pair_cost(model, edge, label_at(model, first, i), label_at(model, other_first, j))
    at = message_at(terms.layout, edge)
    return cost + terms.sent[at + i] - terms.messages[at + j] - terms.least[edge]


@kernel
def _rewrite(model: Model, terms: Reparametrisation, ends: np.ndarray) -> float:
    """Move the messages into `terms`, shift each term to a minimum of 0, and return the bound."""
    bound = 0.0
    for edge in range(len(ends)):
        tail_first, count = slots(model, ends[edge, 0])
        head_first, head_count = slots(model, ends[edge, 1])
        at, terms.least[edge], least = message_at(terms.layout, edge), 0.0, np.inf
        terms.of_slot[tail_first : tail_first + count] -= terms.sent[at : at + count]
        terms.of_slot[head_first : head_first + head_count] += terms.messages[at : at + head_count]
        for i in range(count):
            for j in range(head_count if terms.of_slot[tail_first + i] < np.inf else 0):
                least = min(least, _pair_term(model, terms, ends, edge, i, j))
        terms.least[edge], bound = least, bound + least
    for node in range(len(model.floor)):
        first, count = slots(model, node)
        least = terms.of_slot[first : first + count].min()
        terms.of_slot[first : first + count] -= least
        bound += least
    return bound


@kernel
def _paid(
    model: Model, terms: Reparametrisation, ends: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Return (node,) what the labeling pays for each variable's term and half of its edges'."""
    paid, places = np.empty(len(labels)), np.empty(len(labels), np.int64)
    for node in range(len(labels)):
        slot = slot_of(model, node, labels[node])
        paid[node], places[node] = terms.of_slot[slot], slot - slots(model, node)[0]
    for edge in range(len(ends)):
        earlier, later = ends[edge]
        half = _pair_term(model, terms, ends, edge, places[earlier], places[later]) / 2
        paid[earlier], paid[later] = paid[earlier] + half, paid[later] + half
    return paid


def _unsettled(search: Search, terms: Reparametrisation, ends: np.ndarray) -> np.ndarray:
    """Return a mask of all variables but those that together pay too little to prevent a proof."""
    paid = _paid(search.model, terms, ends, search.labels)
    order = np.argsort(paid, kind="stable")
    unsettled = np.empty(len(paid), bool)
    unsettled[order] = paid[order].cumsum() > PROOF * search.size / 4
    return unsettled


@kernel
def _pairs(
    model: Model,
    terms: Reparametrisation,
    ends: np.ndarray,
    inner: np.ndarray,
    alive: np.ndarray,
    gap: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the edge, slots and term of each pair within the gap, up to MOST_UNKNOWNS + 1."""
    pairs, costs, count = np.empty((MOST_UNKNOWNS + 1, 3), np.int64), np.empty(MOST_UNKNOWNS + 1), 0
    for edge in inner:
        first, rows = slots(model, ends[edge, 0])
        other_first, columns = slots(model, ends[edge, 1])
        for i in range(rows):
            for j in range(columns if alive[first + i] else 0):
                term = _pair_term(model, terms, ends, edge, i, j)
                within = term + terms.of_slot[first + i] + terms.of_slot[other_first + j] <= gap
                if within and count <= MOST_UNKNOWNS:
                    pairs[count], costs[count] = (np.int64(edge), first + i, other_first + j), term
                    count += 1
    return pairs[:count], costs[:count]


def _solve(
    search: Search, terms: Reparametrisation, ends: np.ndarray, is_open: np.ndarray, work: float
) -> float:
    """Solve the program over the open variables. Return the work taken, or inf if unfinished."""
    model, counts = search.model, slot_counts(search.model)
    gap = (search.energy - terms.bound) * (1 + 1e-6) + 1e-12 * abs(search.energy)
    owners = np.arange(len(counts)).repeat(counts)
    alive = is_open[owners] & (terms.of_slot <= gap)
    inner = np.flatnonzero(is_open[ends].all(axis=1))
    pairs, pair_costs = _pairs(model, terms, ends, inner, alive, gap)
    chosen = np.flatnonzero(alive)
    seconds = TIME_SHARE * (search.limits.deadline - clock.now())
    if min(gap, seconds) <= 0 or not 0 < len(chosen) <= MOST_UNKNOWNS - len(pairs):
        return np.inf
    labels = labels_of_slots(model, chosen)
    costs = np.r_[terms.of_slot[chosen], pair_costs, np.minimum(model.label_costs, 2 * gap)]
    rows = _constraints(model, ends, inner, owners[chosen], chosen, labels, pairs)
    outcome = highs.minimise(costs * (SCALE / gap), rows, len(chosen), work, seconds)
    if outcome.values is not None:
        taken, offer = outcome.values[: len(chosen)] > 0.5, search.labels.copy()
        offer[owners[chosen[taken]]] = labels[taken]
        search.offer(offer.copy())
        search.fuse(offer)
    proved = terms.bound + (outcome.bound - TOLERANCE) * gap / SCALE
    search.raise_bound(min(proved, search.energy))
    return outcome.work


def _constraints(
    model: Model,
    ends: np.ndarray,
    inner: np.ndarray,
    owners: np.ndarray,
    chosen: np.ndarray,
    labels: np.ndarray,
    pairs: np.ndarray,
) -> list[Rows]:
    """Return the constraints on the unknowns: `chosen` slots, pairs, and priced labels in use."""
    singles, width = np.arange(len(chosen)), len(chosen) + len(pairs) + len(model.label_costs)

    def rows(keys: list[np.ndarray], columns: list[np.ndarray], low: float, high: float) -> Rows:
        """Make a row for each distinct key: the sum of its `columns[0]` less its `columns[1]`."""
        distinct, row = np.unique(np.concatenate(keys), return_inverse=True)
        signs = np.concatenate([np.full(len(part), 1.0 - 2 * k) for k, part in enumerate(columns)])
        places = row.astype(np.int32), np.concatenate(columns).astype(np.int32)
        matrix = scipy.sparse.coo_array((signs, places), (len(distinct), width))
        return Rows(matrix, low, high)

    constraints = [rows([owners], [singles], 1, 1)]
    for side in (0, 1) if len(inner) else ():
        # Each slot equals the sum of its pairs, on each of its edges.
        first, last = (np.searchsorted(owners, ends[inner, side], at) for at in ("left", "right"))
        sizes = last - first
        slot_columns = runs(first, sizes)
        pair_keys = pairs[:, 0] * len(chosen) + np.searchsorted(chosen, pairs[:, 1 + side])
        keys = [inner.repeat(sizes) * len(chosen) + slot_columns, pair_keys]
        constraints.append(rows(keys, [slot_columns, len(chosen) + np.arange(len(pairs))], 0, 0))
    if len(model.label_costs):
        used = len(chosen) + len(pairs) + labels.astype(np.int64)
        constraints.append(rows([singles, singles], [singles, used], -np.inf, 0))
    return constraints

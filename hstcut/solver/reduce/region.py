"""The open region: the variables and labels that are not settled."""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.cuts.moves import takers_of
from hstcut.solver.energy.checks import LARGEST_COST
from hstcut.solver.energy.graph import INDEX, subgraph
from hstcut.solver.energy.model import (
    ABSENT,
    LABEL,
    Model,
    cost_at,
    label_at,
    make_costs,
    slot_of,
    slots,
    values_of,
    with_subgraph,
)
from hstcut.solver.kernels.jit import bare_kernel, step
from hstcut.solver.kernels.vectors import LANES, lowest_bit
from hstcut.solver.messages.sweep import first_word
from hstcut.solver.messages.vector_passing import bits_of, no_bits_set


@dataclass(frozen=True)
class Region:
    """Open variables and their settled neighbours, as a problem of its own.

    The neighbours take no label but the one they have, so the region's energy differs from the
    whole problem's by a constant.
    """

    model: Model
    nodes: np.ndarray  # its variables, as numbered in the whole problem
    takers: list[np.ndarray]  # for each label, the variables of the region that may take it


def whole_region(model: Model) -> Region:
    return Region(model, np.arange(len(model.floor), dtype=INDEX), takers_of(model))


def open_region(model: Model, labels: np.ndarray, near: np.ndarray, widen: int) -> Region:
    """Return the region of the variables that have a slot in `near` besides their label's.

    The labels of open variables spread `widen` edges, which leaves room to move a boundary or to
    relabel a patch. `near` is overwritten.
    """
    if len(model.label_costs):
        return whole_region(model)  # label costs tie every variable to all others
    is_open, inside = np.zeros((2, len(labels)), bool)
    for _ in range(widen):
        _mark_open(model, labels, near, is_open)
        _spread(model, near.copy(), near, is_open)
    _mark_open(model, labels, near, is_open)
    _mark_neighbours(model, is_open, inside)
    nodes = np.flatnonzero(inside).astype(INDEX)
    region = with_subgraph(narrowed(model, nodes, near), *subgraph(model.graph, nodes, is_open))
    return Region(region, nodes, takers_of(region) if len(nodes) else [])


def boundary_region(model: Model, labels: np.ndarray, widen: int) -> Region:
    """Return the region where labels meet, in which a variable may take its neighbours' labels."""
    _offer_neighbours(model, labels, near := no_bits_set(model))
    return open_region(model, labels, near, widen)


def without_hopeless_labels(model: Model) -> Model:
    """Drop each label that costs more than its variable's edges could save, if most labels do.

    Such a label is in no optimum, so the least energy is the same.
    """
    slot_count = len(values_of(model.costs))
    if slot_count <= LANES * len(model.floor):
        return model
    if 2 * _mark_hopeful(model, near := no_bits_set(model), slot_count // 2) > slot_count:
        return model
    return narrowed(model, np.arange(len(model.floor), dtype=INDEX), near)


def without_forbidden_labels(model: Model) -> Model:
    allowed = values_of(model.costs) <= np.float64(LARGEST_COST)
    nodes = np.arange(len(model.floor), dtype=INDEX)
    return model if allowed.all() else narrowed(model, nodes, bits_of(model, allowed))


def narrowed(model: Model, nodes: np.ndarray, near: np.ndarray) -> Model:
    """Return the model of `nodes` with only their slots in `near`. The graph stays unchanged."""
    start, floor = np.zeros(len(nodes) + 1, np.int64), np.empty(len(nodes))
    _count_slots(model, nodes, near, start)
    values, labels = np.empty(start[-1]), np.empty(start[-1], LABEL)
    _copy_slots(model, nodes, near, values, labels, floor)
    values = values.astype(values_of(model.costs).dtype, copy=False)
    return model._replace(costs=make_costs(values, start, labels), floor=floor)


@step
def _words(model: Model, node: int) -> range:
    """Return the indices of the words that hold the variable's bits."""
    first, count = slots(model, node)
    return range(first_word(node, first), first_word(node, first) + (count + LANES - 1) // LANES)


@step
def _offer(model: Model, near: np.ndarray, node: int, label: int) -> None:
    """Set the bit of this label of the variable, if the variable may take it."""
    slot = slot_of(model, node, label)
    if slot != ABSENT:
        first = slots(model, node)[0]
        near[first_word(node, first) + (slot - first) // LANES] |= 1 << (slot - first) % LANES


@bare_kernel
def _mark_open(model: Model, labels: np.ndarray, near: np.ndarray, is_open: np.ndarray) -> None:
    for node in range(len(labels)):
        _offer(model, near, node, labels[node])
        count = 0
        for word in _words(model, node):
            count += (near[word] != 0) + (near[word] & (near[word] - 1) != 0)
        is_open[node] = count > 1


@bare_kernel
def _spread(model: Model, before: np.ndarray, near: np.ndarray, is_open: np.ndarray) -> None:
    for node in range(len(is_open)):
        if not is_open[node]:
            continue
        first, words = slots(model, node)[0], _words(model, node)
        for arc in range(model.graph.first[node], model.graph.first[node + 1]):
            other = model.graph.neighbour[arc]
            for word in words:
                bits, block = np.int64(before[word]), (word - words.start) * LANES
                if not len(model.costs.start):
                    near[_words(model, other).start + word - words.start] |= bits
                while bits and len(model.costs.start):
                    _offer(model, near, other, label_at(model, first, block + lowest_bit(bits)))
                    bits &= bits - 1


@bare_kernel
def _offer_neighbours(model: Model, labels: np.ndarray, near: np.ndarray) -> None:
    for node in range(len(labels)):
        for arc in range(model.graph.first[node], model.graph.first[node + 1]):
            label = labels[model.graph.neighbour[arc]]
            if label != labels[node]:
                _offer(model, near, node, label)


@bare_kernel
def _mark_neighbours(model: Model, is_open: np.ndarray, inside: np.ndarray) -> None:
    for node in range(len(is_open)):
        if is_open[node]:
            inside[node] = True
            for arc in range(model.graph.first[node], model.graph.first[node + 1]):
                inside[model.graph.neighbour[arc]] = True


@bare_kernel
def _mark_hopeful(model: Model, near: np.ndarray, most: int) -> int:
    """Mark the slots that may be optimal, and return the lanes they need. Give up beyond `most`."""
    lanes = 0
    for node in range(len(model.floor)):
        (first, count), strength, hopeful = slots(model, node), 0.0, 0
        for arc in range(model.graph.first[node], model.graph.first[node + 1]):
            strength += model.graph.weight[model.graph.edge[arc]]
        limit = strength * model.distance.longest * (1 + 1e-9)
        for k in range(count):
            if cost_at(model, first + k) - model.floor[node] <= limit:
                near[first_word(node, first) + k // LANES] |= 1 << k % LANES
                hopeful += 1
        lanes += max(hopeful, LANES)
        # A sample is enough to tell that a problem is dense.
        if lanes > most or (node == len(model.floor) // 16 and 16 * lanes > 1.8 * most):
            return most + 1
    return lanes


@bare_kernel
def _count_slots(model: Model, nodes: np.ndarray, near: np.ndarray, start: np.ndarray) -> None:
    for k in range(len(nodes)):
        start[k + 1] = start[k]
        for word in _words(model, nodes[k]):
            bits = np.int64(near[word])
            while bits:
                start[k + 1] += 1
                bits &= bits - 1


@bare_kernel
def _copy_slots(
    model: Model,
    nodes: np.ndarray,
    near: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    floor: np.ndarray,
) -> None:
    end = 0
    for k in range(len(nodes)):
        first, words, floor[k] = slots(model, nodes[k])[0], _words(model, nodes[k]), np.inf
        for word in words:
            bits = np.int64(near[word])
            while bits:
                place = (word - words.start) * LANES + lowest_bit(bits)
                values[end] = cost_at(model, first + place)
                labels[end] = label_at(model, first, place)
                floor[k] = min(floor[k], values[end])
                end += 1
                bits &= bits - 1

"""A labeling that changes one variable at a time, and always knows what each change would cost."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import Model, label_at, slot_of, slots, values_of
from hstcut.solver.energy.rows import add_row, row_of
from hstcut.solver.kernels.jit import Whole, bare_kernel, step

NOISE_BITS = 14
TALLY = np.dtype(
    [
        ("level", np.float64),  # the energy, less that at the start
        ("lowest", np.float64),
        ("work", np.int64),  # in costs that were read
        ("random", np.uint64),
    ]
)


class Walk(NamedTuple):
    """The state of an annealing run."""

    labels: np.ndarray
    best: np.ndarray  # the best labeling at any call of `keep_if_best`
    held: np.ndarray  # (node,) the slot of each label
    field: np.ndarray  # (slot,) what the slot would cost, given the neighbours' labels
    uses: np.ndarray  # (label,) how many variables hold the label
    noise: np.ndarray  # Gumbel variates. Drawing each one anew would take most of the time
    tally: np.ndarray  # one TALLY record


def walk_from(model: Model, labels: np.ndarray, rng: np.random.Generator) -> Walk:
    field, uses = values_of(model.costs).astype(np.float64), np.zeros(len(model.distance.row), int)
    tally = np.array([(0, np.inf, 0, rng.integers(1 << 63))], TALLY)
    held = np.empty(len(labels), np.int64)
    _begin(model, walk := Walk(labels.copy(), labels.copy(), held, field, uses, _noise(), tally))
    return walk


@cache
def _noise() -> np.ndarray:
    return np.random.default_rng(0).gumbel(size=1 << NOISE_BITS)


@bare_kernel
def _begin(model: Model, walk: Walk) -> None:
    for node in range(len(walk.labels)):
        _tell_neighbours(model, walk, node, 1.0)
        walk.held[node] = slot_of(model, node, walk.labels[node])
        walk.uses[walk.labels[node]] += 1


@step
def random_below(walk: Walk, count: int) -> Whole:
    """Return a random integer below `count`, from the high bits of Knuth's MMIX generator."""
    tally = walk.tally[0]
    tally.random = tally.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((tally.random >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@step
def gumbel(walk: Walk) -> float:
    return walk.noise[np.uint64(random_below(walk, 1 << NOISE_BITS))]


@step
def rise_of(model: Model, walk: Walk, node: int, slot: int, label: int) -> float:
    """Return how far the energy would rise if the variable took this slot, with this label."""
    rise = walk.field[np.uint64(slot)] - walk.field[np.uint64(walk.held[node])]
    old, prices = walk.labels[node], model.label_costs
    if len(prices) and label != old:
        rise += prices[label] * (walk.uses[label] == 0) - prices[old] * (walk.uses[old] == 1)
    return rise


@step
def take(model: Model, walk: Walk, node: int, k: int) -> None:
    """Give the variable its k-th slot."""
    first = slots(model, node)[0]
    if walk.held[node] != first + k:
        label = label_at(model, first, k)
        walk.tally[0].level += rise_of(model, walk, node, first + k, label)
        for sign in (-1.0, 1.0):
            walk.uses[walk.labels[node]] += int(sign)
            _tell_neighbours(model, walk, node, sign)
            walk.labels[node], walk.held[node] = label, first + k


@step
def keep_if_best(walk: Walk) -> None:
    tally = walk.tally[0]
    if tally.level < tally.lowest:
        tally.lowest = tally.level
        for node in range(len(walk.labels)):
            walk.best[node] = walk.labels[node]


@step
def _tell_neighbours(model: Model, walk: Walk, node: int, sign: float) -> None:
    """Add `sign` times the edge costs of the node's label to its neighbours' fields."""
    graph = model.graph
    for arc in range(graph.first[node], graph.first[node + 1]):
        first, count = slots(model, graph.neighbour[arc])
        row = row_of(model, graph.edge[arc], arc >= graph.later[node], walk.labels[node])
        add_row(model, row, first, count, sign, walk.field, first)
        walk.tally[0].work += count + 8

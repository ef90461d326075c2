"""Simulated annealing, for frustrated problems, where cuts settle few variables."""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.energy.model import Model, arc_cost, cost_at, label_at, slot_of, slots, values_of
from hstcut.solver.kernels.jit import kernel, step
from hstcut.solver.stages.stage import Stage
from hstcut.solver.stages.trees import TreeSearch

FEWEST_SWEEPS, MOST_SWEEPS = 20, 3000  # over every slot; fewer would not be worth the start
HOTTEST, COLDEST = (0.5, 3.0), 0.03  # in the median cost of a variable's cheapest step uphill


@dataclass(frozen=True)
class Annealing(Stage[TreeSearch]):
    """Anneal a tree's labeling, where tables or label costs leave no distance to refine it by."""

    name, task = "annealing", "component"
    steps: float

    def applies(self, search: TreeSearch) -> bool:
        return not (search.terms.is_semi_metric or search.limits.late())

    def run(self, search: TreeSearch) -> None:
        search.propose(annealed(search.model, search.labels, self.steps, search.rng))


def annealed(
    model: Model, labels: np.ndarray, steps: float, rng: np.random.Generator
) -> np.ndarray:
    """The best labeling met in at most this many steps from `labels`."""
    count = len(values_of(model.costs))
    sweeps, best = int(min(steps / count, MOST_SWEEPS)), labels.copy()
    if sweeps >= FEWEST_SWEEPS:
        heats = np.geomspace(rng.uniform(*HOTTEST), COLDEST, sweeps)
        _anneal(model, best, np.empty(count), heats, rng)
    return best


@kernel
def _anneal(
    model: Model, best: np.ndarray, field: np.ndarray, heats: np.ndarray, rng: np.random.Generator
) -> None:
    """`field` is what each slot would cost, given the neighbours' labels."""
    labels, nodes, prices = best.copy(), len(best), model.label_costs
    held, uphill = np.empty(nodes, np.int64), np.full(nodes, np.inf)
    uses = np.zeros(len(model.distance.row), np.int64)
    for slot in range(len(field)):
        field[slot] = cost_at(model, slot)
    for node in range(nodes):
        _tell_neighbours(model, field, node, labels[node], 1.0)
        held[node] = slot_of(model, node, labels[node])
        uses[labels[node]] += 1
    for node in range(nodes):
        first, count = slots(model, node)
        for slot in range(first, first + count):
            if field[slot] > field[held[node]]:
                uphill[node] = min(uphill[node], field[slot] - field[held[node]])
    uphill = uphill[uphill < model.tables.forbidden / 4]
    scale, level, lowest = np.median(uphill) if len(uphill) else 1.0, 0.0, 0.0
    for heat in scale * heats:
        for node in range(nodes):
            first, count = slots(model, node)
            for k in range(count):
                old, new = labels[node], label_at(model, first, k)
                rise = field[first + k] - field[held[node]]
                if len(prices):
                    rise += prices[new] * (uses[new] == 0) - prices[old] * (uses[old] == 1)
                # The odds of a heat bath: a step that costs nothing is taken half the time.
                if new != old and rise < 12 * heat and rng.random() * (1 + np.exp(rise / heat)) < 1:
                    _tell_neighbours(model, field, node, old, -1.0)
                    _tell_neighbours(model, field, node, new, 1.0)
                    labels[node], held[node], level = new, first + k, level + rise
                    uses[old] -= 1
                    uses[new] += 1
        if level < lowest:
            lowest, best[:] = level, labels


@step
def _tell_neighbours(model: Model, field: np.ndarray, node: int, label: int, sign: float) -> None:
    for arc in range(model.graph.first[node], model.graph.first[node + 1]):
        first, count = slots(model, model.graph.neighbour[arc])
        for k in range(count):
            field[first + k] += sign * arc_cost(model, node, arc, label, label_at(model, first, k))

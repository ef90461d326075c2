"""A smaller problem, whose variables are groups of the original ones that take one label."""

import numpy as np

from hstcut.solver.energy.graph import INDEX, graph_of
from hstcut.solver.energy.model import (
    LABEL,
    NO_STARTS,
    Model,
    cheapest_labels,
    cost_at,
    is_listed,
    label_at,
    make_costs,
    slot_counts,
    slots,
    unary_cost,
)
from hstcut.solver.kernels.jit import bare_kernel

UNMATCHED = np.iinfo(INDEX).max
LUCK, LUCK_PERIOD = 0.2, 4093  # the most that chance adds to a tie, and when its draws repeat
WEAK_TIE = 0.5  # of a variable's heaviest edge; a lighter one may well be a boundary


def coarsened(
    model: Model, rng: np.random.Generator | None = None, merged: np.ndarray = NO_STARTS
) -> tuple[Model, np.ndarray]:
    """Join pairs of neighbours. Returns the model and each variable's (node,) group in it.

    A labeling of the groups has the energy that it has in the original, up to a constant
    and rounding. With `rng`, ties between neighbours are broken at random. If `merged` (edge,) is
    given, it receives the new number of each edge that lies between two groups.
    """
    nodes = len(model.floor)
    group, pairs = np.full(nodes, UNMATCHED, INDEX), np.empty((nodes, 2), INDEX)
    _find_spreads(model, spread := np.empty(nodes))
    luck = 1 + LUCK * rng.random(LUCK_PERIOD) if rng else np.ones(LUCK_PERIOD)
    pairs = pairs[: _match(model, cheapest_labels(model), spread, luck, group, pairs)]
    counts = slot_counts(model)[pairs[:, 0]]
    values, floor = np.empty(counts.sum(), np.float32), np.empty(len(pairs))
    labels = np.empty(len(values) if is_listed(model) else 0, LABEL)
    _add_costs(model, pairs, values, labels, floor)
    costs = (
        make_costs(values, np.r_[0, counts.cumsum()], labels)
        if is_listed(model)
        else make_costs(values)
    )
    ends, weights = np.empty((len(model.graph.weight), 2), INDEX), np.empty(len(model.graph.weight))
    count = _add_edges(model, pairs, group, np.full(len(pairs), -1), ends, weights, merged)
    graph = graph_of(len(pairs), ends[:count], weights[:count])
    return Model(costs, floor, model.distance, graph, label_costs=model.label_costs), group


@bare_kernel
def _find_spreads(model: Model, spread: np.ndarray) -> None:
    """How much each variable's costs have to say: their mean above the least, up to its edges'."""
    for node in range(len(spread)):
        (first, count), strength, total = slots(model, node), 0.0, 0.0
        for arc in range(model.graph.first[node], model.graph.first[node + 1]):
            strength += model.graph.weight[model.graph.edge[arc]] * model.distance.longest
        for k in range(count):
            total += min(cost_at(model, first + k) - model.floor[node], 2 * strength)
        spread[node] = total / count


@bare_kernel
def _match(
    model: Model,
    best: np.ndarray,
    spread: np.ndarray,
    luck: np.ndarray,
    group: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Each variable joins the free neighbour it is most strongly tied to, if their costs allow."""
    first, _, neighbour, edge, weight = model.graph
    count = 0
    for node in range(len(group)):
        if group[node] != UNMATCHED:
            continue
        mate, strongest, heaviest = np.uint32(node), 0.0, 0.0
        for arc in range(first[node], first[node + 1]):
            other, tie = neighbour[arc], weight[edge[arc]] * luck[arc % LUCK_PERIOD]
            heaviest = max(heaviest, tie)
            if group[other] == UNMATCHED and tie > strongest:
                mine = unary_cost(model, node, best[other]) - model.floor[node]
                theirs = unary_cost(model, other, best[node]) - model.floor[other]
                if (
                    max(min(mine, theirs), abs(spread[node] - spread[other]))
                    <= tie * model.distance.longest
                ):
                    mate, strongest = other, tie
        mate = mate if strongest >= WEAK_TIE * heaviest else np.uint32(node)
        group[node] = group[mate] = count
        pairs[count, 0], pairs[count, 1] = node, mate
        count += 1
    return count


@bare_kernel
def _add_costs(
    model: Model, pairs: np.ndarray, values: np.ndarray, labels: np.ndarray, floor: np.ndarray
) -> None:
    """Each from its least, so that float32 keeps differences. A group has its first's labels."""
    end = 0
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        (first, count), floor[pair] = slots(model, a), np.inf
        for k in range(count):
            label, cost = label_at(model, first, k), cost_at(model, first + k) - model.floor[a]
            values[end] = cost if a == b else cost + unary_cost(model, b, label) - model.floor[b]
            floor[pair] = min(floor[pair], values[end])
            if len(labels):
                labels[end] = label
            end += 1


@bare_kernel
def _add_edges(
    model: Model,
    pairs: np.ndarray,
    group: np.ndarray,
    latest: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    merged: np.ndarray,
) -> int:
    """`latest` is each group's last edge from an earlier one. `merged` gets each edge's new one."""
    first, _, neighbour, edge, weight = model.graph
    count = 0
    for pair in range(len(pairs)):
        own = count
        for side in range(1 + (pairs[pair, 0] != pairs[pair, 1])):
            node = pairs[pair, side]
            for arc in range(first[node], first[node + 1]):
                other = group[neighbour[arc]]
                if other > pair:
                    if latest[other] < own:
                        latest[other] = count
                        ends[count, 0] = pair
                        ends[count, 1] = other
                        weights[count] = 0.0
                        count += 1
                    weights[latest[other]] += weight[edge[arc]]
                    if len(merged):
                        merged[edge[arc]] = latest[other]
    return count

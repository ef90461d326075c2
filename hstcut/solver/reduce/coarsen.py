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
# To vary the grouping, weights grow by a random share up to JITTER. The draws repeat periodically.
JITTER, JITTER_PERIOD = 0.2, 4093
WEAK_TIE = 0.5  # of a variable's heaviest edge; a lighter one may well be a boundary


def coarsened(
    model: Model, rng: np.random.Generator | None = None, merged: np.ndarray = NO_STARTS
) -> tuple[Model, np.ndarray]:
    """Join pairs of neighbours. Return the coarse model, and each variable's (node,) group in it.

    A labeling of the groups has the energy that it has in the original, up to a constant
    and rounding. With `rng`, ties between neighbours are broken at random. If `merged` (edge,) is
    given, it receives the new number of each edge that lies between two groups.
    """
    nodes = len(model.floor)
    group, pairs = np.full(nodes, UNMATCHED, INDEX), np.empty((nodes, 2), INDEX)
    _find_spreads(model, spread := np.empty(nodes))
    jitter = 1 + JITTER * rng.random(JITTER_PERIOD) if rng else np.ones(JITTER_PERIOD)
    pairs = pairs[: _match(model, cheapest_labels(model), spread, jitter, group, pairs)]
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
    """Write each variable's mean cost above its least, each capped at twice what edges can cost."""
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
    jitter: np.ndarray,
    group: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Pair each variable with its most strongly tied free neighbour, if their costs allow it."""
    first, _, neighbour, edge, weight = model.graph
    count = 0
    for node in range(len(group)):
        if group[node] != UNMATCHED:
            continue
        mate, strongest, heaviest = np.uint32(node), 0.0, 0.0
        for arc in range(first[node], first[node + 1]):
            other, tie = neighbour[arc], weight[edge[arc]] * jitter[arc % JITTER_PERIOD]
            heaviest = max(heaviest, tie)
            if group[other] == UNMATCHED and tie > strongest:
                node_loss = unary_cost(model, node, best[other]) - model.floor[node]
                other_loss = unary_cost(model, other, best[node]) - model.floor[other]
                if (
                    max(min(node_loss, other_loss), abs(spread[node] - spread[other]))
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
    """Sum the costs of each pair, over the labels of its first variable.

    Each variable's least cost is subtracted first, so that float32 keeps the differences.
    """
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
    """Merge the edges between each two groups, and return how many edges are left.

    `latest` is each group's last edge from an earlier group. `merged` gets each edge's new number.
    """
    first, _, neighbour, edge, weight = model.graph
    count = 0
    for pair in range(len(pairs)):
        first_edge = count
        for side in range(1 + (pairs[pair, 0] != pairs[pair, 1])):
            node = pairs[pair, side]
            for arc in range(first[node], first[node + 1]):
                other = group[neighbour[arc]]
                if other > pair:
                    if latest[other] < first_edge:
                        latest[other] = count
                        ends[count, 0] = pair
                        ends[count, 1] = other
                        weights[count] = 0.0
                        count += 1
                    weights[latest[other]] += weight[edge[arc]]
                    if len(merged):
                        merged[edge[arc]] = latest[other]
    return count

"""One TRW-S sweep in plain float64, for a bound that is sharp enough to prove optimality."""

import numpy as np

from hstcut.solver.energy.model import Model, unary_cost
from hstcut.solver.jit import kernel

# A message that is stored a little low keeps the bound true.
ROUND_DOWN = 1 - 2.0**-24


@kernel
def exact_sweep(
    model: Model, floor: np.ndarray, messages: np.ndarray, scale: float, forward: bool
) -> float:
    """Update the (edge, label) float32 messages, and return the bound in their units."""
    first, later, _, edge, weight = model.graph
    nodes, labels, longest = len(later), len(model.distance), 0.0
    for i in range(labels):
        for j in range(i):
            longest = max(longest, model.distance[i, j])
    belief, source, out = np.empty(labels), np.empty(labels), np.empty(labels)
    bound = 0.0
    for turn in range(nodes):
        node = turn if forward else nodes - 1 - turn
        begin, middle, end = np.int64(first[node]), np.int64(later[node]), np.int64(first[node + 1])
        ahead = range(middle, end) if forward else range(begin, middle)
        chains, best = max(int(middle - begin), int(end - middle), 1), np.inf
        for i in range(labels):
            belief[i] = (unary_cost(model, node, i) - floor[node]) * scale
            for arc in range(begin, end):
                belief[i] += messages[edge[arc], i]
            best = min(best, belief[i])
        bound += best * (chains - len(ahead)) / chains
        for arc in ahead:
            e, constant = edge[arc], np.inf
            w = weight[e] * scale
            for i in range(labels):
                source[i] = belief[i] / chains - messages[e, i]
                constant = min(constant, source[i])
                out[i] = w * longest
            for i in range(labels):
                if source[i] - constant < w * longest:
                    for j in range(labels):
                        out[j] = min(out[j], source[i] - constant + w * model.distance[i, j])
            for j in range(labels):
                messages[e, j] = min(out[j], 1e30) * ROUND_DOWN
            bound += constant
    return bound

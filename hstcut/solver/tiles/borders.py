"""Sharing the cost of an edge between two tiles among its two ends.

If a(i) + b(j) never exceeds what the edge costs at labels i and j, then adding a and b to the ends'
costs in its place can only lower any energy. So the tiles' bounds sum to a true bound of the whole.
Shares taken from messages lose almost nothing, and tell each tile what lies beyond it.
"""

import numpy as np

from hstcut.solver.energy.metric import between
from hstcut.solver.energy.model import Model, is_listed, label_at, slot_counts, slots
from hstcut.solver.kernels.jit import bare_kernel
from hstcut.solver.messages.vector_passing import VectorPassing

MOST_ITERATIONS = 23


def shares(model: Model, ends: np.ndarray, edges: np.ndarray, stall: float) -> np.ndarray:
    """Return the (edge, end, slot) shares of these `edges`, whose (edge, 2) `ends` are ascending.

    Messages stop once an iteration moves the bound by less than the share `stall`.
    """
    passing = VectorPassing(model)
    before = passing.latest_bound
    for _ in passing.iterate(MOST_ITERATIONS):
        passing.sweep()
        if abs(passing.latest_bound - before) <= stall * (passing.bound - passing.offset):
            break
        before = passing.latest_bound
    passing.sweep()
    onward = _messages(passing, edges)
    passing.sweep()
    weights = model.graph.weight[edges]
    tails, heads = (np.ascontiguousarray(end, np.int64) for end in ends.T)
    left = np.zeros_like(onward)
    # Either sweep's messages would do, but would leave one side with ties everywhere.
    _find_rest(model, tails, heads, weights, _messages(passing, edges), left)
    of_heads, of_tails = (onward + left) / 2, np.zeros_like(onward)
    _find_rest(model, heads, tails, weights, of_heads, of_tails)
    return np.stack([of_tails, of_heads], axis=1)


def _messages(passing: VectorPassing, edges: np.ndarray) -> np.ndarray:
    """Return the (edge, slot) messages in units of energy. Values past a last slot mean nothing."""
    state, width = passing.state, int(slot_counts(passing.model).max())
    starts = state.layout.start[edges] if is_listed(passing.model) else edges * state.layout.stride
    values = state.messages.take(starts[:, None] + np.arange(width), mode="clip")
    return values.astype(np.float64) / state.scale


@bare_kernel
def _find_rest(
    model: Model,
    takers: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    taken: np.ndarray,
    rest: np.ndarray,
) -> None:
    """Write the largest share that each edge's other end can have, given one end's `taken`."""
    for k in range(len(weights)):
        first, count = slots(model, takers[k])
        other_first, other_count = slots(model, others[k])
        for j in range(other_count):
            least, label = np.inf, label_at(model, other_first, j)
            for i in range(count):
                distance = between(model.distance, label, label_at(model, first, i))
                least = min(least, weights[k] * distance - taken[k, i])
            rest[k, j] = least

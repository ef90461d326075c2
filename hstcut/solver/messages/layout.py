"""The place of each edge's message in the array of all messages."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import NO_STARTS, Model, is_listed, label_count, slots
from hstcut.solver.kernels.jit import Whole, bare_kernel, step
from hstcut.solver.kernels.vectors import LANES

# A message that shares a vector with the next makes that one wait, which can double a sweep's time.
# So each gets whole vectors, as long as that wastes no more than this many values.
MOST_PADDING = 1 << 24


class Layout(NamedTuple):
    start: np.ndarray  # (edge + 1,) where each message begins; empty without candidates
    stride: int  # between messages, without candidates
    size: int
    whole: bool  # whether each message has whole vectors to itself


def layout_of(model: Model, *, pad: bool = True) -> Layout:
    """Lay out the messages, padded to whole vectors if `pad` is set and that wastes little."""
    if pad:
        padded = _laid_out(model, LANES)
        if padded.size <= MOST_PADDING:
            return padded
    packed = _laid_out(model, 1)
    return padded if pad and padded.size - packed.size <= MOST_PADDING else packed


@step
def message_at(layout: Layout, edge: int) -> Whole:
    return layout.start[edge] if len(layout.start) else np.int64(edge) * layout.stride


def _laid_out(model: Model, grain: int) -> Layout:
    edges = len(model.graph.weight)
    if not is_listed(model):
        stride = -(-label_count(model) // grain) * grain
        return Layout(NO_STARTS, stride, edges * stride, grain > 1)
    _find_starts(model, grain, start := np.zeros(edges + 1, np.int64))
    return Layout(start, 0, int(start[-1]), grain > 1)


@bare_kernel
def _find_starts(model: Model, grain: int, start: np.ndarray) -> None:
    """Write where each edge's message starts, with room for the longer of its two directions."""
    first, later, neighbour, edge, _ = model.graph
    for node in range(len(later)):
        for arc in range(later[node], first[node + 1]):
            longer = max(slots(model, node)[1], slots(model, neighbour[arc])[1])
            start[edge[arc] + 1] = start[edge[arc]] + ((longer + grain - 1) & -grain)

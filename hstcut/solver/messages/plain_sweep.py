"""TRW-S in plain float64: for the sharp bound of a proof, for tiny problems, and for tables."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import (
    NO_DOUBLES,
    Model,
    cost_at,
    label_at,
    slots,
)
from hstcut.solver.energy.rows import add_row, least_with_row, lower_to_row, row_of
from hstcut.solver.kernels.jit import bare_kernel, kernel, step
from hstcut.solver.messages.layout import Layout, message_at

# A message that is stored a little low keeps the bound true.
ROUND_DOWN = 1 - 2.0**-24
SHORT = 8  # a table's rows count as far shorter than its columns from this ratio on


class Extras(NamedTuple):
    """The optional inputs and outputs of a sweep. An empty array stands for none."""

    added: np.ndarray = NO_DOUBLES  # (slot,) input: further unary costs
    beliefs: np.ndarray = NO_DOUBLES  # (slot,) output
    sent: np.ndarray = NO_DOUBLES  # laid out as the messages: what each node moved onto its edges
    spare: int = 0  # further chains at each node, with which it keeps a part of its belief
    reweighted: bool = True  # False for BP


PLAIN = Extras()


@kernel
def plain_sweep(
    model: Model,
    messages: np.ndarray,
    layout: Layout,
    scale: float,
    forward: bool,
    labels: np.ndarray,
    extras: Extras,
) -> float:
    """Update the messages, and return the bound in their units. Decode into `labels`, if any."""
    first, later, neighbour, edge, _ = model.graph
    nodes, most = len(later), len(model.distance.row)
    belief, source, out = np.empty(most), np.empty(most), np.empty(most)
    bound = 0.0
    for turn in range(nodes):
        node = turn if forward else nodes - 1 - turn
        first_slot, count = slots(model, node)
        begin, middle, end = np.int64(first[node]), np.int64(later[node]), np.int64(first[node + 1])
        ahead, behind = (
            (range(middle, end), range(begin, middle))
            if forward
            else (range(begin, middle), range(middle, end))
        )
        chains = max(int(middle - begin), int(end - middle), 1) + extras.spare
        for i in range(count):
            belief[i] = (cost_at(model, first_slot + i) - model.floor[node]) * scale
            belief[i] += extras.added[first_slot + i] * scale if len(extras.added) else 0.0
        for arc in ahead:
            _add_message(messages, message_at(layout, edge[arc]), count, belief)
        if len(labels):
            for i in range(count):
                source[i] = belief[i]
            for arc in behind:
                row = row_of(model, edge[arc], forward, labels[neighbour[arc]])
                add_row(model, row, first_slot, count, scale, source, 0)
            labels[node] = label_at(model, first_slot, least_place(source, 0, count))
        for arc in behind:
            _add_message(messages, message_at(layout, edge[arc]), count, belief)
        for i in range(count if len(extras.beliefs) else 0):
            extras.beliefs[first_slot + i] = belief[i]
        best = belief[least_place(belief, 0, count)]
        bound += best * (chains - len(ahead)) / chains
        share = 1 / chains if extras.reweighted else 1.0
        for arc in ahead:
            at = message_at(layout, edge[arc])
            for i in range(count):
                source[i] = belief[i] * share - messages[at + i]
                if len(extras.sent):
                    extras.sent[at + i] = source[i]
            length, constant = _send(model, node, arc, scale, source, out)
            for j in range(length):
                messages[at + j] = min(out[j], 1e30) * ROUND_DOWN
            bound += constant
    return bound


@step
def _add_message(messages: np.ndarray, at: int, count: int, belief: np.ndarray) -> None:
    for i in range(count):
        belief[np.uint64(i)] += messages[np.uint64(at + i)]


@step
def least_place(values: np.ndarray, first: int, count: int) -> int:
    """Return the offset of the least of `count` values from `first`. The first wins a tie."""
    place, least = 0, values[np.uint64(first)]
    for k in range(1, count):
        if values[np.uint64(first + k)] < least:
            place, least = k, values[np.uint64(first + k)]
    return place


@step
def _send(
    model: Model, node: int, arc: int, scale: float, source: np.ndarray, out: np.ndarray
) -> tuple[int, float]:
    """Write a message whose least value is 0. Return its length, and the constant taken out."""
    first, count = slots(model, node)
    other_first, other_count = slots(model, model.graph.neighbour[arc])
    edge, constant = model.graph.edge[arc], source[least_place(source, 0, count)]
    # Under a distance, a source that costs more than its longest step can lower no message.
    reach = model.graph.weight[edge] * scale * model.distance.longest
    reach = np.inf if len(model.tables.values) else reach
    for j in range(other_count):
        out[j] = reach
    is_earlier = arc >= model.graph.later[node]
    for i in range(count):
        source[i] -= constant
    # The inner loop runs along a table's rows, unless those are far shorter than its columns.
    is_strided = row_of(model, edge, is_earlier, 0).stride > 1
    if len(model.tables.values) and count * (SHORT if is_strided else 1 / SHORT) > other_count:
        for j in range(other_count):
            row = row_of(model, edge, not is_earlier, label_at(model, other_first, j))
            out[j] = least_with_row(model, row, first, count, source, scale)
    else:
        for i in range(count):
            if source[i] < reach:
                row = row_of(model, edge, is_earlier, label_at(model, first, i))
                lower_to_row(model, row, other_first, other_count, source[i], scale, out)
    lowest = out[least_place(out, 0, other_count)] if len(model.tables.values) else 0.0
    for j in range(other_count):
        out[j] -= lowest
    return other_count, constant + lowest


@bare_kernel
def carry_on(messages: np.ndarray, previous: np.ndarray, momentum: float) -> None:
    """Move each message further in the direction of its last change."""
    for k in range(len(messages)):
        previous[k], messages[k] = messages[k], messages[k] + momentum * (messages[k] - previous[k])

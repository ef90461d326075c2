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
SHORT = 8


class Extras(NamedTuple):
    """What a sweep may take and give besides. An empty array stands for none."""

    added: np.ndarray = NO_DOUBLES  # (slot,) further costs
    beliefs: np.ndarray = NO_DOUBLES  # (slot,) written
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
    """Update the messages, and return the bound in their units. Decodes into `labels`."""
    first, later, neighbour, edge, _ = model.graph
    nodes, most = len(later), len(model.distance.row)
    belief, source, out = np.empty(most), np.empty(most), np.empty(most)
    bound = 0.0
    for turn in range(nodes):
        node = turn if forward else nodes - 1 - turn
        own, count = slots(model, node)
        begin, middle, end = np.int64(first[node]), np.int64(later[node]), np.int64(first[node + 1])
        ahead, behind = (
            (range(middle, end), range(begin, middle))
            if forward
            else (range(begin, middle), range(middle, end))
        )
        chains = max(int(middle - begin), int(end - middle), 1) + extras.spare
        for i in range(count):
            belief[i] = (cost_at(model, own + i) - model.floor[node]) * scale
            belief[i] += extras.added[own + i] * scale if len(extras.added) else 0.0
        for arc in ahead:
            _add_message(messages, message_at(layout, edge[arc]), count, belief)
        if len(labels):
            for i in range(count):
                source[i] = belief[i]
            for arc in behind:
                row = row_of(model, edge[arc], forward, labels[neighbour[arc]])
                add_row(model, row, own, count, scale, source, 0)
            labels[node] = label_at(model, own, least_place(source, 0, count))
        for arc in behind:
            _add_message(messages, message_at(layout, edge[arc]), count, belief)
        for i in range(count if len(extras.beliefs) else 0):
            extras.beliefs[own + i] = belief[i]
        best = belief[least_place(belief, 0, count)]
        bound += best * (chains - len(ahead)) / chains
        share = 1 / chains if extras.reweighted else 1.0
        for arc in ahead:
            at = message_at(layout, edge[arc])
            for i in range(count):
                source[i] = belief[i] * share - messages[at + i]
                if len(extras.sent):
                    extras.sent[at + i] = source[i]
            wanted, constant = _send(model, node, arc, scale, source, out)
            for j in range(wanted):
                messages[at + j] = min(out[j], 1e30) * ROUND_DOWN
            bound += constant
    return bound


@step
def _add_message(messages: np.ndarray, at: int, count: int, belief: np.ndarray) -> None:
    for i in range(count):
        belief[np.uint64(i)] += messages[np.uint64(at + i)]


@step
def least_place(values: np.ndarray, first: int, count: int) -> int:
    """Return which of so many values from `first` is the least, or the first of several."""
    place, least = 0, values[np.uint64(first)]
    for k in range(1, count):
        if values[np.uint64(first + k)] < least:
            place, least = k, values[np.uint64(first + k)]
    return place


@step
def _send(
    model: Model, node: int, arc: int, scale: float, source: np.ndarray, out: np.ndarray
) -> tuple[int, float]:
    """Write the message, whose least value is 0. Returns its length, and the constant taken out."""
    (own, count), (theirs, wanted) = slots(model, node), slots(model, model.graph.neighbour[arc])
    edge, constant = model.graph.edge[arc], source[least_place(source, 0, count)]
    # Under a distance, a source that costs more than its longest step can lower no message.
    reach = model.graph.weight[edge] * scale * model.distance.longest
    reach = np.inf if len(model.tables.values) else reach
    for j in range(wanted):
        out[j] = reach
    is_earlier = arc >= model.graph.later[node]
    for i in range(count):
        source[i] -= constant
    # The inner loop runs along a table's rows, unless those are far shorter than its columns.
    is_strided = row_of(model, edge, is_earlier, 0).stride > 1
    if len(model.tables.values) and count * (SHORT if is_strided else 1 / SHORT) > wanted:
        for j in range(wanted):
            row = row_of(model, edge, not is_earlier, label_at(model, theirs, j))
            out[j] = least_with_row(model, row, own, count, source, scale)
    else:
        for i in range(count):
            if source[i] < reach:
                row = row_of(model, edge, is_earlier, label_at(model, own, i))
                lower_to_row(model, row, theirs, wanted, source[i], scale, out)
    lowest = out[least_place(out, 0, wanted)] if len(model.tables.values) else 0.0
    for j in range(wanted):
        out[j] -= lowest
    return wanted, constant + lowest


@bare_kernel
def carry_on(messages: np.ndarray, previous: np.ndarray, momentum: float) -> None:
    """Move each message further in the direction of its last change."""
    for k in range(len(messages)):
        previous[k], messages[k] = messages[k], messages[k] + momentum * (messages[k] - previous[k])

"""TRW-S in plain float64: for the sharp bound of a proof, for tiny problems, and for tables."""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.metric import between
from hstcut.solver.energy.model import (
    NO_DOUBLES,
    Model,
    arc_cost,
    cost_at,
    label_at,
    slots,
)
from hstcut.solver.kernels.jit import bare_kernel, kernel, step
from hstcut.solver.messages.layout import Layout, message_at

# A message that is stored a little low keeps the bound true.
ROUND_DOWN = 1 - 2.0**-24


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
        best = chosen = np.inf
        for i in range(count):
            belief[i] = (cost_at(model, own + i) - model.floor[node]) * scale
            belief[i] += extras.added[own + i] * scale if len(extras.added) else 0.0
            for arc in ahead:
                belief[i] += messages[message_at(layout, edge[arc]) + i]
            given, label = belief[i], label_at(model, own, i)
            for arc in behind:
                belief[i] += messages[message_at(layout, edge[arc]) + i]
                if len(labels):
                    given += scale * arc_cost(model, node, arc, label, labels[neighbour[arc]])
            if len(labels) and (given < chosen or i == 0):
                chosen, labels[node] = given, label
            if len(extras.beliefs):
                extras.beliefs[own + i] = belief[i]
            best = min(best, belief[i])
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
def _send(
    model: Model, node: int, arc: int, scale: float, source: np.ndarray, out: np.ndarray
) -> tuple[int, float]:
    """Write the message, whose least value is 0. Returns its length, and the constant taken out."""
    (own, count), (theirs, wanted) = slots(model, node), slots(model, model.graph.neighbour[arc])
    edge, constant = model.graph.edge[arc], np.inf
    for i in range(count):
        constant = min(constant, source[i])
    weight = model.graph.weight[edge] * scale
    reach = np.inf if len(model.tables.values) else weight * model.distance.longest
    for j in range(wanted):
        out[j] = reach
    if not len(model.tables.values):
        for i in range(count):
            for j in range(wanted if source[i] - constant < reach else 0):
                apart = between(model.distance, label_at(model, own, i), label_at(model, theirs, j))
                out[j] = min(out[j], source[i] - constant + weight * apart)
        return wanted, constant
    # As `arc_cost`, with the table found once.
    (values, of_edge, _, forbidden, _), labels = model.tables, len(model.distance.row)
    by_rows = (of_edge[edge] & 1) == (arc < model.graph.later[node])
    down, across = (labels, 1) if by_rows else (1, labels)
    lowest, most = np.inf, forbidden * scale
    for i in range(count):
        row = (of_edge[edge] >> 1) * labels * labels + np.int64(label_at(model, own, i)) * down
        for j in range(wanted):
            cost = values[np.uint64(row + np.int64(label_at(model, theirs, j)) * across)]
            out[j] = min(out[j], source[i] - constant + min(weight * cost, most))
    for j in range(wanted):
        lowest = min(lowest, out[j])
    for j in range(wanted):
        out[j] -= lowest
    return wanted, constant + lowest


@bare_kernel
def carry_on(messages: np.ndarray, previous: np.ndarray, momentum: float) -> None:
    """Move each message further in the direction of its last change."""
    for k in range(len(messages)):
        previous[k], messages[k] = messages[k], messages[k] + momentum * (messages[k] - previous[k])

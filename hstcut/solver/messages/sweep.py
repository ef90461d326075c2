"""One sweep of sequential message passing: TRW-S (Kolmogorov, PAMI 2006), or BP.

Each edge keeps one float32 message, overwritten as the sweep passes. Costs are shifted to start at
zero and scaled by the strongest edge. Every step is shrunk by more than its own rounding error, so
the bound is true although it is computed in float32, and loses a few millionths of its value.

Information crosses flat regions slowly, like diffusion. With momentum, each forward sweep first
carries every message further in the direction of its last change, which takes several times fewer
sweeps. The bound holds for any messages, so it stays true, although it need not always rise.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import Model
from hstcut.solver.kernels.jit import Whole, bare_kernel, step
from hstcut.solver.kernels.vectors import (
    LANES,
    Vector,
    at_most,
    change_since,
    least,
    load,
    load_costs,
    lowest_bit,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)
from hstcut.solver.messages.layout import Layout
from hstcut.solver.messages.minsum import (
    Outbox,
    Scratch,
    Slots,
    distances_to,
    is_run,
    send,
    send_listed,
)
from hstcut.solver.messages.structure import BANDED, GENERAL, LISTED, RAMP, Structure

EPSILON = 2.0**-24
# Covers the roundings of a weight, a distance, their product and the sums that form a message.
SHRINK = 1 - 8 * EPSILON
# Keeps the weights inside float32. Lowering a weight keeps the bound true.
LARGEST_WEIGHT = 1e30
NO_MOMENTUM = -1.0
# Values between the one in hand and the one prefetched. The CPU does not foresee a backward sweep.
LOOK_AHEAD = 1024


class State(NamedTuple):
    messages: np.ndarray  # toward the end of each edge that the next sweep reaches first
    layout: Layout
    previous: np.ndarray  # the messages as bfloat16, at the last sweep with momentum
    belief: np.ndarray  # of the current node; then the same without the messages from behind it
    scale: float  # from energy to message units
    weight_scale: float  # the same for a weight, times the largest distance
    reweighted: bool  # False for BP


class Arcs(NamedTuple):
    first: Whole
    count: Whole


class Reading(NamedTuple):
    """What a sweep notes about each variable. An empty array asks for nothing."""

    labels: np.ndarray  # (node,) the best label, given those already chosen
    near: np.ndarray  # a bit for each slot whose belief is within `margin` of the best
    margin: float  # in message units


@step
def first_word(node: int, first: int) -> int:
    """Where the bits of a variable begin, given its first slot. They take whole uint16 words."""
    return node + (first >> 4)


@bare_kernel
def sweep(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    forward: bool,
    momentum: float,
) -> float:
    """Update every message once, and return the lower bound in message units."""
    # The same code each time: given constants, the compiler unrolls loops and drops other paths.
    if s.kind == RAMP:
        return _visit_all(model, _as(s, RAMP, LANES), scratch, state, reading, forward, momentum)
    if s.kind >= LISTED:
        return _visit_all(
            model, _as(s, LISTED, s.width), scratch, state, reading, forward, momentum
        )
    kind = min(s.kind, LISTED - 1)
    if s.width == LANES:
        kind = BANDED if kind == BANDED else GENERAL
        return _visit_all(model, _as(s, kind, LANES), scratch, state, reading, forward, momentum)
    if s.width == 2 * LANES:
        return _visit_all(
            model, _as(s, kind, 2 * LANES), scratch, state, reading, forward, momentum
        )
    return _visit_all(model, _as(s, kind, s.width), scratch, state, reading, forward, momentum)


@step
def _as(s: Structure, kind: int, width: int) -> Structure:
    return Structure(
        kind, s.labels, width, s.values, s.row, s.band, s.profile, s.across, s.down, s.codes
    )


@step
def _visit_all(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    forward: bool,
    momentum: float,
) -> float:
    first, later, _, edge, _ = model.graph
    nodes, bound, extrapolated = len(later), 0.0, 0
    soon = LOOK_AHEAD if forward else -LOOK_AHEAD
    for turn in range(nodes):
        node = np.uint32(turn if forward else nodes - 1 - turn)
        begin = np.int64(first[node])
        middle = np.int64(later[node])
        end = np.int64(first[np.uint32(node + 1)])
        if momentum != NO_MOMENTUM and middle < end:
            # Edges are numbered as a forward sweep meets them, so this stays just in front of it.
            needed = _message(s, state, np.uint32(edge[np.uint32(end - 1)] + 1))
            extrapolated = _extrapolate(state, extrapolated, needed + LOOK_AHEAD // 4, momentum)
        before, after = Arcs(begin, middle - begin), Arcs(middle, end - middle)
        behind, ahead = (before, after) if forward else (after, before)
        if behind.count == 2 and ahead.count == 2:  # as inside a grid: constants again
            behind, ahead = Arcs(behind.first, 2), Arcs(ahead.first, 2)
            bound += _visit(model, s, scratch, state, reading, node, behind, ahead, soon)
        else:
            bound += _visit(model, s, scratch, state, reading, node, behind, ahead, soon)
    return bound


@step
def _visit(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    node: int,
    behind: Arcs,
    ahead: Arcs,
    soon: int,
) -> float:
    """Send the node's messages ahead, and return its part of the bound."""
    own = _slots(model, s, node)
    best = _believe(model, s, state, node, own, behind, ahead, soon)
    if len(reading.labels):
        reading.labels[node] = _choose(model, s, scratch, state, reading, node, own, behind)
    if len(reading.near):
        limit, word = splat(best + reading.margin), first_word(node, own.first)
        for block in range(0, own.width, LANES):
            reading.near[np.uint64(word + block // LANES)] = at_most(
                load(state.belief, block), limit
            )
    # The belief is shared among the chains through the node; those that end here count it.
    chains = max(behind.count, ahead.count, 1)
    share = max(1 - (behind.count + ahead.count + 5) * EPSILON, 0.0) / chains
    bound = best * share * (chains - ahead.count) if chains > ahead.count else 0.0
    share = share if state.reweighted else 1.0
    for k in range(ahead.count):
        bound += _pass_on(model, s, scratch, state, own, np.uint32(ahead.first + k), share, soon)
    return bound


@step
def _slots(model: Model, s: Structure, node: int) -> Slots:
    if s.kind < LISTED:
        return Slots(np.int64(node) * s.labels, s.labels, s.width)
    first = model.costs.start[node]
    count = model.costs.start[np.uint32(node + 1)] - first
    return Slots(first, count, LANES if s.kind == RAMP else (count + LANES - 1) & -LANES)


@step
def _message(s: Structure, state: State, edge: int) -> Whole:
    return state.layout.start[edge] if s.kind >= LISTED else np.int64(edge) * state.layout.stride


@step
def _extrapolate(state: State, begin: int, end: int, momentum: float) -> int:
    """Carry whole vectors of messages on in the direction of their last change. Return the end."""
    while begin < min(end, len(state.messages)):
        prefetch(state.messages, begin + LOOK_AHEAD)
        prefetch(state.previous, begin + LOOK_AHEAD)
        message = load(state.messages, begin)
        message = message + splat(momentum) * change_since(state.previous, begin, message)
        # The allowance for rounding assumes that no message is negative.
        store(state.messages, begin, maximum(message, splat(0)))
        begin += LANES
    return begin


@step
def _costs(model: Model, state: State, node: int, own: Slots, block: int, soon: int) -> Vector:
    at, floor, (single, double, _, _) = own.first + block, model.floor[node], model.costs
    if len(single):
        prefetch(single, at + soon)
        return load_costs(single, at, own.count - block, floor, state.scale)
    prefetch(double, at + soon)
    return load_costs(double, at, own.count - block, floor, state.scale)


@step
def _believe(
    model: Model,
    s: Structure,
    state: State,
    node: int,
    own: Slots,
    behind: Arcs,
    ahead: Arcs,
    soon: int,
) -> float:
    """Sum the node's costs and messages into `state.belief`, and return the least."""
    best = splat(np.inf)
    for block in range(0, own.width, LANES):
        # Lanes past the last label read the next message, and stay +inf.
        total = _costs(model, state, node, own, block, soon)
        total = _with_messages(model, s, state, ahead, block, total)
        store(state.belief, own.width + block, total)
        total = _with_messages(model, s, state, behind, block, total)
        store(state.belief, block, total)
        best = minimum(best, total)
    return least(best)


@step
def _with_messages(
    model: Model, s: Structure, state: State, arcs: Arcs, block: int, total: Vector
) -> Vector:
    for k in range(arcs.count):
        at = _message(s, state, model.graph.edge[np.uint32(arcs.first + k)])
        total = total + load(state.messages, at + block)
    return total


@step
def _pass_on(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    own: Slots,
    arc: int,
    share: float,
    soon: int,
) -> float:
    """Replace the arc's incoming message by the outgoing one. Return the constant taken out."""
    edge = model.graph.edge[arc]
    at, best = _message(s, state, edge), splat(np.inf)
    for block in range(0, own.width, LANES):
        prefetch(state.messages, at + block + soon)
        source = load(state.belief, block) * splat(share) - load(state.messages, at + block)
        store(scratch.source, s.width + block, source)
        best = minimum(best, source)
    constant = least(best)
    for block in range(s.width, s.width + own.width, LANES):
        store(
            scratch.source, block, (load(scratch.source, block) - splat(constant)) * splat(SHRINK)
        )
    weight = np.float32(min(model.graph.weight[edge] * state.weight_scale, LARGEST_WEIGHT))
    if s.kind >= LISTED:
        theirs = _slots(model, s, model.graph.neighbour[arc])
        out = Outbox(state.messages, at, theirs.width if state.layout.whole else theirs.count)
        send_listed(s, scratch, weight, model.costs.label, own, theirs, out)
    else:
        send(s, scratch, weight, Outbox(state.messages, at, state.layout.stride))
    return constant - abs(constant) * EPSILON


@step
def _choose(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    node: int,
    own: Slots,
    behind: Arcs,
) -> Whole:
    """The best label given the labels behind the node and the messages from ahead of it."""
    _, _, neighbour, edge, weight = model.graph
    best, run = splat(np.inf), is_run(s, own)
    for block in range(0, own.width, LANES):
        total = load(state.belief, own.width + block)
        for k in range(behind.count):
            arc = behind.first + k
            w = splat(min(weight[edge[np.uint32(arc)]] * state.weight_scale, LARGEST_WEIGHT))
            label = reading.labels[neighbour[np.uint32(arc)]]
            total = total + w * distances_to(s, label, own, block, run)
        store(scratch.source, s.width + block, total)
        best = minimum(best, total)
    limit, slot = splat(least(best)), 0
    for block in range(0, own.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), limit)
        if bits:
            slot = block + lowest_bit(bits)
            break
    return np.int64(model.costs.label[np.uint64(own.first + slot)]) if s.kind >= LISTED else slot

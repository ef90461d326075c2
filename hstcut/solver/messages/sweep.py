"""One sweep of sequential message passing: TRW-S (Kolmogorov, PAMI 2006), or BP.

Each edge keeps one float32 message, overwritten as the sweep passes. Costs are shifted to start at
zero and scaled by the strongest edge. Every step is shrunk by more than its own rounding error, so
the bound is true although it is computed in float32, and loses a few millionths of its value.

Information crosses flat regions slowly, like diffusion. With momentum, each forward sweep first
carries every message further in the direction of its last change, which takes several times fewer
sweeps. The bound holds for any messages, so it stays true, although it need not always rise.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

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
    on_stack,
    prefetch,
    splat,
    store,
    store_first,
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
    stacked,
)
from hstcut.solver.messages.structure import BANDED, GENERAL, LISTED, RAMP, SEPARABLE, Structure
from hstcut.solver.messages.wavefront import (
    Wavefront,
    await_neighbours,
    first_node,
    note_turn,
    owner,
)

EPSILON = 2.0**-24
# Covers the roundings of a weight, a distance, their product and the sums that form a message.
SHRINK = 1 - 8 * EPSILON
# Keeps the weights inside float32. Lowering a weight keeps the bound true.
LARGEST_WEIGHT = 1e30
NO_MOMENTUM = -1.0
# How many values ahead to prefetch, since the CPU does not foresee a backward sweep.
LOOK_AHEAD = 1024


class State(NamedTuple):
    """The messages of the vector sweep, and the edges' weights in the same units."""

    messages: np.ndarray  # toward the end of each edge that the next sweep reaches first
    layout: Layout
    previous: np.ndarray  # the messages as bfloat16, at the last sweep with momentum
    weights: np.ndarray  # (edge,) float32, times the largest distance, in message units
    scale: float  # from energy to message units
    reweighted: bool  # False for BP


class Arcs(NamedTuple):
    first: Whole
    count: Whole


class Reading(NamedTuple):
    """The outputs of a sweep for each variable. An empty array asks for none."""

    labels: np.ndarray  # (node,) the best label, given those already chosen
    near: np.ndarray  # a bit for each slot whose belief is within `margin` of the best
    margin: float  # in message units


@step
def first_word(node: int, first: int) -> int:
    """Return the first uint16 word of a variable's bits, given its first slot."""
    return node + (first >> 4)


class Turn(NamedTuple):
    """One thread's part in one sweep."""

    front: Wavefront
    thread: int
    forward: bool
    momentum: float


def sweep_for(s: Structure) -> Callable[[Model, Structure, Scratch, State, Reading, Turn], None]:
    """Return the kernel that updates every message once, and leaves the bound in the wavefront.

    All are the same code. Given constants, the compiler unrolls loops and drops other paths.
    """
    if s.kind == BANDED:
        return _NARROW_BANDED.get(s.width, _banded)
    return {RAMP: _ramp, LISTED: _listed}.get(s.kind, _dense)


def _specialised(name: str, kinds: tuple[int, int], width: int = 0) -> Any:
    """Make the kernel for this range of kinds, and for one width unless that is 0."""
    least_kind, most_kind = kinds

    def sweep(
        model: Model, s: Structure, scratch: Scratch, state: State, reading: Reading, turn: Turn
    ) -> None:
        known = _as(s, min(max(s.kind, least_kind), most_kind), width or s.width)
        if width:
            scratch = stacked(scratch, width, on_stack(scratch.source), on_stack(scratch.belief))
        _visit_all(model, known, scratch, state, reading, turn)

    sweep.__name__ = sweep.__qualname__ = name
    return bare_kernel(sweep)


_ramp = _specialised("ramp", (RAMP, RAMP), LANES)
_listed = _specialised("listed", (LISTED, LISTED))
_dense = _specialised("dense", (GENERAL, SEPARABLE))
_banded = _specialised("banded", (BANDED, BANDED))
_NARROW_BANDED = {
    width: _specialised(f"banded_{width}", (BANDED, BANDED), width)
    for width in (LANES, 2 * LANES, 4 * LANES)
}


@step
def _as(s: Structure, kind: int, width: int) -> Structure:
    """Return the structure with this kind and width, which the compiler may know as constants."""
    return Structure(
        kind, s.labels, width, s.values, s.row, s.band, s.profile, s.across, s.down, s.codes
    )


@step
def _visit_all(
    model: Model, s: Structure, scratch: Scratch, state: State, reading: Reading, turn: Turn
) -> None:
    front, thread, forward, momentum = turn
    segments = len(front.bounds)
    for number in range(segments):
        segment = number if forward else segments - 1 - number
        if owner(front, segment) == thread:
            begin, end = first_node(front, segment), first_node(front, segment + 1)
            if momentum != NO_MOMENTUM:
                _extrapolate(model, s, state, begin, end, momentum)
            await_neighbours(front, segment, forward)
            bound = 0.0
            for k in range(end - begin):
                node = np.uint32(begin + k if forward else end - 1 - k)
                bound += _visit_with_arcs(model, s, scratch, state, reading, node, forward)
            front.bounds[segment] = bound
            note_turn(front, thread, number)


@step
def _visit_with_arcs(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    node: int,
    forward: bool,
) -> float:
    first, later, _, _, _ = model.graph
    begin, middle = np.int64(first[node]), np.int64(later[node])
    before = Arcs(begin, middle - begin)
    after = Arcs(middle, np.int64(first[np.uint32(node + 1)]) - middle)
    behind, ahead = (before, after) if forward else (after, before)
    look_ahead = LOOK_AHEAD if forward else -LOOK_AHEAD
    if behind.count == 2 and ahead.count == 2:  # as inside a grid; constants let loops unroll
        behind, ahead = Arcs(behind.first, 2), Arcs(ahead.first, 2)
        return _visit(model, s, scratch, state, reading, node, behind, ahead, look_ahead)
    return _visit(model, s, scratch, state, reading, node, behind, ahead, look_ahead)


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
    look_ahead: int,
) -> float:
    """Send the node's messages ahead, and return its part of the bound."""
    slots = _slots(model, s, node)
    best = _believe(model, s, scratch, state, node, slots, behind, ahead, look_ahead)
    if len(reading.labels):
        reading.labels[node] = _choose(model, s, scratch, state, reading, node, slots, behind)
    if len(reading.near):
        limit, word = splat(least(best) + reading.margin), first_word(node, slots.first)
        for block in range(0, slots.width, LANES):
            reading.near[np.uint64(word + block // LANES)] = at_most(
                load(scratch.belief, block), limit
            )
    # The belief is shared among the chains through the node; those that end here count it.
    chains = max(behind.count, ahead.count, 1)
    share = max(1 - (behind.count + ahead.count + 5) * EPSILON, 0.0) / chains
    bound = least(best) * share * (chains - ahead.count) if chains > ahead.count else 0.0
    share = share if state.reweighted else 1.0
    for k in range(ahead.count):
        bound += _pass_on(
            model, s, scratch, state, slots, np.uint32(ahead.first + k), share, look_ahead
        )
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
def _extrapolate(
    model: Model, s: Structure, state: State, begin: int, end: int, momentum: float
) -> None:
    """Apply momentum to the messages on the edges from these nodes to later ones."""
    first, later, _, edge, _ = model.graph
    while begin < end and later[begin] == first[begin + 1]:
        begin += 1
    while begin < end and later[end - 1] == first[end]:
        end -= 1
    if begin == end:
        return
    # Edges are numbered as a forward sweep meets them.
    last = _message(s, state, np.uint32(edge[first[end] - 1] + 1))
    for at in range(_message(s, state, edge[later[begin]]), last, LANES):
        prefetch(state.messages, at + LOOK_AHEAD)
        prefetch(state.previous, at + LOOK_AHEAD)
        message = load(state.messages, at)
        message = message + splat(momentum) * change_since(state.previous, at, last - at, message)
        # The allowance for rounding assumes that no message is negative.
        store_first(state.messages, at, last - at, maximum(message, splat(0)))


@step
def _costs(
    model: Model, state: State, node: int, slots: Slots, block: int, look_ahead: int
) -> Vector:
    at, floor, (single, double, _, _) = slots.first + block, model.floor[node], model.costs
    if len(single):
        prefetch(single, at + look_ahead)
        return load_costs(single, at, slots.count - block, floor, state.scale)
    prefetch(double, at + look_ahead)
    return load_costs(double, at, slots.count - block, floor, state.scale)


@step
def _believe(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    node: int,
    slots: Slots,
    behind: Arcs,
    ahead: Arcs,
    look_ahead: int,
) -> Vector:
    """Sum the node's costs and messages into `scratch.belief`, and return each lane's minimum."""
    best = splat(np.inf)
    for block in range(0, slots.width, LANES):
        # Lanes past the last label read the next message, and stay +inf.
        total = _costs(model, state, node, slots, block, look_ahead)
        total = _with_messages(model, s, state, ahead, block, total)
        store(scratch.belief, slots.width + block, total)
        total = _with_messages(model, s, state, behind, block, total)
        store(scratch.belief, block, total)
        best = minimum(best, total)
    return best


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
    sender: Slots,
    arc: int,
    share: float,
    look_ahead: int,
) -> float:
    """Replace the arc's incoming message by the outgoing one. Return the constant taken out."""
    edge = model.graph.edge[arc]
    at, best = _message(s, state, edge), splat(np.inf)
    for block in range(0, sender.width, LANES):
        prefetch(state.messages, at + block + look_ahead)
        source = load(scratch.belief, block) * splat(share) - load(state.messages, at + block)
        store(scratch.source, s.width + block, source)
        best = minimum(best, source)
    constant = least(best)
    for block in range(s.width, s.width + sender.width, LANES):
        store(
            scratch.source, block, (load(scratch.source, block) - splat(constant)) * splat(SHRINK)
        )
    weight = state.weights[edge]
    if s.kind >= LISTED:
        receiver = _slots(model, s, model.graph.neighbour[arc])
        out = Outbox(state.messages, at, receiver.width if state.layout.whole else receiver.count)
        send_listed(s, scratch, weight, model.costs.label, sender, receiver, out)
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
    slots: Slots,
    behind: Arcs,
) -> Whole:
    """Return the node's best label, given the labels behind it and the messages from ahead."""
    _, _, neighbour, edge, _ = model.graph
    best, run = splat(np.inf), is_run(s, slots)
    for block in range(0, slots.width, LANES):
        total = load(scratch.belief, slots.width + block)
        for k in range(behind.count):
            arc = behind.first + k
            w = splat(state.weights[edge[np.uint32(arc)]])
            label = reading.labels[neighbour[np.uint32(arc)]]
            total = total + w * distances_to(s, label, slots, block, run)
        store(scratch.source, s.width + block, total)
        best = minimum(best, total)
    limit, slot = splat(least(best)), 0
    for block in range(0, slots.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), limit)
        if bits:
            slot = block + lowest_bit(bits)
            break
    return np.int64(model.costs.label[np.uint64(slots.first + slot)]) if s.kind >= LISTED else slot

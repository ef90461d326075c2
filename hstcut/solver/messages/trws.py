"""Sequential message passing: TRW-S (Kolmogorov, PAMI 2006) with its lower bound, and BP.

Each edge keeps one float32 message, overwritten as the sweep passes. Costs are shifted to start at
zero and scaled by the strongest edge. Every step is shrunk by more than its own rounding error, so
the bound is true although it is computed in float32, and loses a few millionths of its value.

Information crosses flat regions slowly, like diffusion. With momentum, each forward sweep first
carries every message further in the direction of its last change, which takes several times fewer
sweeps. The bound holds for any messages, so it stays true, although it need not always rise.
"""

import math
from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.model import INDEX, LABEL, Model
from hstcut.solver.jit import bare_kernel, step
from hstcut.solver.messages.exact import exact_sweep
from hstcut.solver.messages.minsum import Scratch, scratch_for, send
from hstcut.solver.messages.schedule import interleaved
from hstcut.solver.messages.structure import Structure, aligned_zeros, padded, structure_of
from hstcut.solver.messages.vectors import (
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

EPSILON = 2.0**-24
# Covers the roundings of a weight, a distance, their product and the sums that form a message.
SHRINK = 1 - 8 * EPSILON
# Keep the scale and the weights inside float32. Lowering a weight keeps the bound true.
LARGEST_SINGLE_SCALE = 2.0**100
LARGEST_WEIGHT = 1e30
NO_MOMENTUM = -1.0
# Values between the one in hand and the one prefetched. The CPU does not foresee a backward sweep.
LOOK_AHEAD = 1024


class State(NamedTuple):
    messages: np.ndarray  # (edge * label,), toward the end that the next sweep reaches first
    previous: np.ndarray  # the same as bfloat16, at the last sweep with momentum
    belief: np.ndarray  # (width,) of the current node
    order: np.ndarray  # (node,) of a forward sweep
    floor: np.ndarray  # (node,) least unary cost
    scale: float  # from energy to message units
    weight_scale: float  # the same for a weight, times the largest distance
    reweighted: bool  # False for BP


class Reading(NamedTuple):
    """What a sweep notes about each variable. An empty array asks for nothing."""

    labels: np.ndarray  # (node,) the best label, given those already chosen
    candidates: np.ndarray  # (node, width / 16) bits: labels with belief within `margin` of best
    margin: float  # in message units


NO_LABELS = np.empty(0, LABEL)
NO_CANDIDATES = np.empty((0, 0), np.uint16)


class MessagePassing:
    """The messages of one problem, and the best bound that they have given."""

    def __init__(
        self,
        model: Model,
        floor: np.ndarray,
        *,
        reweighted: bool = True,
        structure: Structure | None = None,
    ) -> None:
        self.model = model
        self.structure = structure or structure_of(model.distance)
        self.scratch = scratch_for(self.structure)
        self.offset = self.bound = self.latest_bound = float(floor.sum())
        longest = float(model.distance.max())
        strongest = longest * float(model.graph.weight.max(initial=0))
        scale = 1 / max(strongest, 1e-300) if strongest else 1.0
        if len(model.single):
            scale = float(
                np.float32(np.clip(scale, 1 / LARGEST_SINGLE_SCALE, LARGEST_SINGLE_SCALE))
            )
        messages = aligned_zeros(padded(len(model.graph.weight) * len(model.distance)) + LANES)
        belief = aligned_zeros(self.structure.width)
        # With more labels there is work enough within a node, and index order streams better.
        narrow = self.structure.width == LANES
        order = interleaved(model.graph) if narrow else np.arange(len(floor), dtype=INDEX)
        previous = np.zeros(len(messages), np.uint16)
        weight_scale = scale * longest * SHRINK
        self.state = State(
            messages, previous, belief, order, floor, scale, weight_scale, reweighted
        )
        self.sweeps = 0
        self.momentum: float | None = None

    @property
    def forward(self) -> bool:
        return self.sweeps % 2 == 0

    def sweep(self) -> None:
        """Pass over every node once, in the opposite direction to the last time."""
        self._sweep(Reading(NO_LABELS, NO_CANDIDATES, 0.0))

    def decode(self) -> np.ndarray:
        """Sweep, and return a labeling."""
        labels = np.zeros(len(self.state.floor), LABEL)
        self._sweep(Reading(labels, NO_CANDIDATES, 0.0))
        return labels

    def decode_with_candidates(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """Sweep, and return a labeling and the labels within `margin` energy of each best."""
        nodes = len(self.state.floor)
        candidates = np.zeros((nodes, self.structure.width // LANES), np.uint16)
        margin = min(margin * self.state.scale, LARGEST_WEIGHT)
        reading = Reading(np.zeros(nodes, LABEL), candidates, margin)
        self._sweep(reading)
        return reading.labels, candidates

    def sharpen(self) -> None:
        """Sweep there and back in float64: slowly, but with almost no allowance for rounding."""
        shape = len(self.model.graph.weight), self.structure.labels
        messages, scale = self.state.messages[: math.prod(shape)].reshape(shape), self.state.scale
        for _ in range(2):
            self._note(exact_sweep(self.model, self.state.floor, messages, scale, self.forward))

    def _sweep(self, reading: Reading) -> None:
        momentum = self.momentum if self.forward and self.momentum is not None else NO_MOMENTUM
        parts = self.model, self.structure, self.scratch, self.state
        self._note(_sweep(*parts, reading, self.forward, momentum))

    def _note(self, total: float) -> None:
        self.sweeps += 1
        self.latest_bound = self.offset + total / self.state.scale
        self.bound = max(self.bound, self.latest_bound) if self.state.reweighted else math.nan


@bare_kernel
def _sweep(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    forward: bool,
    momentum: float,
) -> float:
    """Update every message once, and return the lower bound in message units."""
    # The same code three times: with a constant width, the compiler unrolls the label loops.
    if s.width == LANES:
        return _visit_all(model, _of_width(s, LANES), scratch, state, reading, forward, momentum)
    if s.width == 2 * LANES:
        return _visit_all(
            model, _of_width(s, 2 * LANES), scratch, state, reading, forward, momentum
        )
    return _visit_all(model, s, scratch, state, reading, forward, momentum)


@step
def _of_width(s: Structure, width: int) -> Structure:
    return Structure(s.kind, s.labels, width, s.rows, s.band, s.profile, s.across, s.down)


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
        node = state.order[np.uint32(turn if forward else nodes - 1 - turn)]
        begin, middle, end = np.int64(first[node]), np.int64(later[node]), np.int64(first[node + 1])
        ahead = (middle, end) if forward else (begin, middle)
        behind = (begin, middle) if forward else (middle, end)
        if momentum != NO_MOMENTUM and middle < end:
            # Edges are numbered as a forward sweep meets them, so this stays just in front of it.
            needed = (edge[np.uint32(end - 1)] + 1) * s.labels
            extrapolated = _extrapolate(state, extrapolated, needed + LOOK_AHEAD // 4, momentum)
        best = _believe(model, s, state, node, begin, end, soon)
        if len(reading.labels):
            reading.labels[node] = _choose(model, s, scratch, state, reading, node, ahead, behind)
        if len(reading.candidates):
            limit = splat(best + reading.margin)
            for block in range(0, s.width, LANES):
                reading.candidates[node, block // LANES] = at_most(load(state.belief, block), limit)
        # The belief is shared among the chains through the node; those that end here count it.
        chains = max(int(middle - begin), int(end - middle), 1)
        safety = 1 - (end - begin + 5) * EPSILON
        share = max(safety, 0.0) / chains
        bound += best * share * (chains - (ahead[1] - ahead[0]))
        share = share if state.reweighted else 1.0
        for arc in range(ahead[0], ahead[1]):
            bound += _pass_on(model, s, scratch, state, edge[np.uint32(arc)], share, soon)
    return bound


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
def _costs(model: Model, state: State, node: int, block: int, soon: int) -> Vector:
    labels = len(model.distance)
    at, floor = node * labels + block, state.floor[node]
    if len(model.single):
        prefetch(model.single, at + soon)
        return load_costs(model.single, at, labels - block, floor, state.scale)
    prefetch(model.double, at + soon)
    return load_costs(model.double, at, labels - block, floor, state.scale)


@step
def _believe(
    model: Model, s: Structure, state: State, node: int, begin: int, end: int, soon: int
) -> float:
    """Sum the node's costs and messages into `state.belief`, and return the least."""
    best = splat(np.inf)
    for block in range(0, s.width, LANES):
        # Lanes past the last label read the next message, and stay +inf.
        total = _costs(model, state, node, block, soon)
        for arc in range(begin, end):
            total = total + load(
                state.messages, model.graph.edge[np.uint32(arc)] * s.labels + block
            )
        store(state.belief, block, total)
        best = minimum(best, total)
    return least(best)


@step
def _pass_on(
    model: Model, s: Structure, scratch: Scratch, state: State, edge: int, share: float, soon: int
) -> float:
    """Replace the edge's incoming message by the outgoing one. Return the constant taken out."""
    at, best = edge * s.labels, splat(np.inf)
    for block in range(0, s.width, LANES):
        prefetch(state.messages, at + block + soon)
        source = load(state.belief, block) * splat(share) - load(state.messages, at + block)
        store(scratch.source, s.width + block, source)
        best = minimum(best, source)
    constant = least(best)
    for block in range(s.width, 2 * s.width, LANES):
        store(
            scratch.source, block, (load(scratch.source, block) - splat(constant)) * splat(SHRINK)
        )
    weight = np.float32(min(model.graph.weight[edge] * state.weight_scale, LARGEST_WEIGHT))
    send(s, scratch, weight, state.messages, at)
    return constant - abs(constant) * EPSILON


@step
def _choose(
    model: Model,
    s: Structure,
    scratch: Scratch,
    state: State,
    reading: Reading,
    node: int,
    ahead: tuple[int, int],
    behind: tuple[int, int],
) -> int:
    """The best label given the labels behind the node and the messages from ahead of it."""
    _, _, neighbour, edge, weight = model.graph
    best = splat(np.inf)
    for block in range(0, s.width, LANES):
        total = _costs(model, state, node, block, 0)
        for arc in range(ahead[0], ahead[1]):
            total = total + load(state.messages, edge[arc] * s.labels + block)
        for arc in range(behind[0], behind[1]):
            w = splat(min(weight[edge[arc]] * state.weight_scale, LARGEST_WEIGHT))
            total = total + w * load(s.rows, reading.labels[neighbour[arc]] * s.width + block)
        store(scratch.source, s.width + block, total)
        best = minimum(best, total)
    limit = splat(least(best))
    for block in range(0, s.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), limit)
        if bits:
            return block + lowest_bit(bits)
    return 0

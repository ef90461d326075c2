"""One min-sum message: out(j) = min over i of source(i) + weight * d(i, j).

The source is non-negative with least value 0, and d is at most 1, so no message exceeds the
weight and only labels whose source is below it can matter.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.kernels.jit import Whole, step
from hstcut.solver.kernels.vectors import (
    LANES,
    Vector,
    apart,
    at_most,
    differs,
    gather,
    highest_bit,
    least,
    load,
    load_numbers,
    lowest_bit,
    maximum,
    minimum,
    moved_down,
    moved_up,
    splat,
    store,
    store_first,
)
from hstcut.solver.messages.structure import (
    BANDED,
    CONVEX,
    LISTED,
    RAMP,
    RAMP_ROUNDING,
    SEPARABLE,
    Structure,
    aligned_zeros,
    padded,
)

# Wide enough to hold any two float32 results that are equal in exact arithmetic.
TIE = 1 + 2.0**-20
RAMP_IS_POTTS = 1 - 2 * RAMP_ROUNDING  # a ramp with at least this slope is Potts
SHIFTED_BAND = 3  # the widest band that is cheaper to shift than to load


class Slots(NamedTuple):
    """The slots of one variable."""

    first: Whole
    count: int  # type: ignore[assignment]
    width: int  # the count, rounded up to whole vectors


class Outbox(NamedTuple):
    """The place to which a message is written."""

    messages: np.ndarray
    at: int
    room: int  # at least the number of its labels


class Scratch(NamedTuple):
    source: np.ndarray  # (3 * width,): the source in the middle third, +inf around it
    belief: np.ndarray  # of the current node; then the same without the messages from behind it
    partial: np.ndarray  # the separable path's first pass
    chosen: np.ndarray  # (label,) the slots that the general and the listed path must try


def scratch_for(structure: Structure) -> Scratch:
    source = aligned_zeros(3 * structure.width)
    source[:] = np.inf
    partial = aligned_zeros(len(structure.down) * padded(len(structure.across)))
    belief = aligned_zeros(2 * structure.width)
    return Scratch(source, belief, partial, np.zeros(structure.width + LANES, np.uint32))


@step
def stacked(scratch: Scratch, width: int, source: np.ndarray, belief: np.ndarray) -> Scratch:
    """Return scratch space on two `on_stack` arrays, which saves most loads at a constant width."""
    for block in range(0, 3 * width, LANES):
        store(source, block, splat(np.inf))
    return Scratch(source, belief, scratch.partial, scratch.chosen)


@step
def send(structure: Structure, scratch: Scratch, weight: float, out: Outbox) -> None:
    """Compute the message from `scratch.source`, between variables that have every label."""
    if structure.kind == BANDED:
        _banded(structure, scratch, weight, out)
    elif structure.kind == CONVEX:
        _convex(structure, scratch, weight, out)
    elif structure.kind == SEPARABLE:
        _separable(structure, scratch, weight, out)
    else:
        _general(structure, scratch, weight, out)


@step
def send_listed(
    s: Structure,
    scratch: Scratch,
    weight: float,
    labels: np.ndarray,
    sender: Slots,
    receiver: Slots,
    out: Outbox,
) -> None:
    """Compute the message from one variable's candidates to another's. `labels` is by slot."""
    if s.kind == RAMP:
        _ramp(s, scratch, weight, sender, receiver, out)
        return
    count = _choose_sources(s, scratch, weight, sender.width)
    w, run = splat(weight), is_run(s, receiver)
    for block in range(0, receiver.width, LANES):
        best = w
        for k in range(count):
            slot = scratch.chosen[k]
            far = distances_to(s, labels[np.uint64(sender.first + slot)], receiver, block, run)
            best = minimum(best, splat(scratch.source[np.uint32(s.width + slot)]) + w * far)
        _put(out, block, best)


@step
def _ramp(
    s: Structure, scratch: Scratch, weight: float, sender: Slots, receiver: Slots, out: Outbox
) -> None:
    """Compute a RAMP message by trying every source, which is faster than choosing among them."""
    targets, best = load_numbers(s.codes, receiver.first), splat(weight)
    slope, drop = splat(weight * s.profile[0]), splat(weight * s.profile[1])
    if sender.count == receiver.count and s.profile[0] >= RAMP_IS_POTTS:
        same = at_most(apart(targets, load_numbers(s.codes, sender.first)), splat(0))
        if lowest_bit(~same) >= sender.count:
            _put(out, 0, minimum(best, load(scratch.source, s.width)))
            return
    for k in range(sender.count):
        steps = apart(targets, splat(s.codes[np.uint64(sender.first + k)]))
        rise = maximum(steps * slope - drop, splat(0))
        best = minimum(best, splat(scratch.source[np.uint32(s.width + k)]) + rise)
    _put(out, 0, best)


@step
def is_run(s: Structure, slots: Slots) -> bool:
    """Return whether the distances from any label to the variable's labels need no gather."""
    if s.kind != LISTED:
        return True
    first, last = np.uint64(slots.first), np.uint64(slots.first + slots.count - 1)
    return bool(np.int64(s.codes[last]) - np.int64(s.codes[first]) < slots.count)


@step
def distances_to(s: Structure, label: int, slots: Slots, block: int, run: bool) -> Vector:
    """Return the distances from a label to one vector of a variable's labels."""
    if s.kind < LISTED:
        return load(s.values, s.row[label] + block)
    if s.kind == RAMP:
        steps = apart(load_numbers(s.codes, slots.first), splat(label))
        return minimum(
            maximum(steps * splat(s.profile[0]) - splat(s.profile[1]), splat(0)), splat(1)
        )
    if s.band == 0:
        return differs(s.codes, slots.first + block, label)
    if run:
        return load(s.values, np.int64(s.row[label]) + s.codes[np.uint64(slots.first)] + block)
    return gather(s.values, s.row[label], s.codes, slots.first + block)


@step
def _put(out: Outbox, block: int, values: Vector) -> None:
    store_first(out.messages, out.at + block, out.room - block, values)


@step
def _choose_sources(s: Structure, scratch: Scratch, weight: float, width: int) -> int:
    """List the slots whose source is at most the weight, and return how many there are."""
    count = 0
    for block in range(0, width, LANES):
        bits = at_most(load(scratch.source, s.width + block), splat(weight))
        while bits:
            scratch.chosen[count] = block + lowest_bit(bits)
            bits &= bits - 1
            count += 1
    return count


@step
def _general(s: Structure, scratch: Scratch, weight: float, out: Outbox) -> None:
    """Compute a message under any distance, from the sources that can matter."""
    w, count = splat(weight), _choose_sources(s, scratch, weight, s.width)
    # Two blocks at a time share each broadcast and hide the latency of the minimum.
    for block in range(0, s.width, 2 * LANES):
        second = min(block + LANES, s.width - LANES)
        low = high = w
        for k in range(count):
            label = scratch.chosen[k]
            value = splat(scratch.source[np.uint32(s.width + label)])
            low = minimum(low, value + w * load(s.values, s.row[label] + block))
            high = minimum(high, value + w * load(s.values, s.row[label] + second))
        _put(out, block, low)
        _put(out, second, high)


@step
def _banded(s: Structure, scratch: Scratch, weight: float, out: Outbox) -> None:
    """Compute a message under a distance that reaches its cap beyond `s.band` steps."""
    w = splat(weight)
    begin, end = 0, s.width
    if s.band > SHIFTED_BAND and s.width > 2 * LANES:
        begin, end = _span(s, scratch, weight)
    for block in range(0, s.width, LANES):
        centre = s.width + block
        best = minimum(load(scratch.source, centre), w)
        if s.width == LANES or s.band <= SHIFTED_BAND:
            # In registers: an unaligned load would have to wait for the stores before it.
            up = down = load(scratch.source, centre)
            before = load(scratch.source, centre - LANES) if s.width > LANES else w
            after = load(scratch.source, centre + LANES) if s.width > LANES else w
            for k in range(1, s.band + 1):
                up, before = moved_up(before, up), moved_up(w, before)
                down, after = moved_down(down, after), moved_down(after, w)
                best = minimum(
                    best, minimum(up, down) + w * splat(s.profile[np.uint32(s.width + k)])
                )
        elif begin - s.band - LANES < block < end + s.band:
            for k in range(1, s.band + 1):
                near = minimum(load(scratch.source, centre - k), load(scratch.source, centre + k))
                best = minimum(best, near + w * splat(s.profile[np.uint32(s.width + k)]))
        _put(out, block, best)


@step
def _span(s: Structure, scratch: Scratch, weight: float) -> tuple[int, int]:
    """Return the range of labels outside which no source can matter."""
    begin, end = s.width, 0
    for block in range(0, s.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), splat(weight))
        begin = min(begin, block + lowest_bit(bits) if bits else s.width)
        end = block + highest_bit(bits) + 1 if bits else end
    return begin, end


@step
def _convex(s: Structure, scratch: Scratch, weight: float, out: Outbox) -> None:
    """Compute a message under a truncated convex distance.

    The best source moves up with the target. So each block of targets need only try the sources
    between the best ones for its two ends, and all blocks together try each source about once.
    """
    w = splat(weight)
    begin, end = _span(s, scratch, weight)
    for block in range(0, s.width, LANES):
        lowest, highest = _best_sources(s, scratch, weight, block + LANES - 1, begin, end)
        even = odd = w
        # Two at a time hide the latency of the minimum. One source too many does no harm.
        for label in range(begin, highest + 1, 2):
            even = minimum(even, _reached(s, scratch, w, label, block))
            odd = minimum(odd, _reached(s, scratch, w, label + 1, block))
        _put(out, block, minimum(even, odd))
        begin = max(begin, lowest)


@step
def _reached(s: Structure, scratch: Scratch, w: Vector, label: int, block: int) -> Vector:
    value = splat(scratch.source[np.uint32(s.width + label)])
    return value + w * load(s.profile, s.width + block - label)


@step
def _best_sources(
    s: Structure, scratch: Scratch, weight: float, target: int, begin: int, end: int
) -> tuple[int, int]:
    """Return the lowest and the highest source that is best for the target, up to rounding."""
    w, best, start = splat(weight), splat(np.inf), begin - begin % LANES
    for block in range(start, end, LANES):
        reach = w * load(s.profile, s.width + block - target)
        # Past the target, the distance only grows. Once it alone is too much, so is the rest.
        nearest = weight * s.profile[np.uint32(s.width + block - target)]
        if block > target and at_most(best, splat(nearest * np.float32(TIE**-2))):
            end = block
            break
        best = minimum(best, load(scratch.source, s.width + block) + reach)
    limit = splat(least(best) * np.float32(TIE))
    lowest, highest = end, begin
    for block in range(start, end, LANES):
        reach = w * load(s.profile, s.width + block - target)
        bits = at_most(load(scratch.source, s.width + block) + reach, limit)
        lowest = min(lowest, block + lowest_bit(bits) if bits else end)
        highest = block + highest_bit(bits) if bits else highest
    return lowest, highest


@step
def _separable(s: Structure, scratch: Scratch, weight: float, out: Outbox) -> None:
    """Compute a message under a separable distance, by one pass along each axis of the labels."""
    w = splat(weight)
    rows, (columns, stride) = len(s.down), s.across.shape
    for row in range(rows):
        for block in range(0, stride, LANES):
            best = w
            for column in range(columns):
                value = splat(scratch.source[np.uint32(s.width + row * columns + column)])
                best = minimum(best, value + w * load(s.across, column * stride + block))
            store(scratch.partial, row * stride + block, best)
    for row in range(rows):
        for block in range(0, stride, LANES):
            best = w
            for other in range(rows):
                value = load(scratch.partial, other * stride + block)
                best = minimum(best, value + w * splat(s.down[row, other]))
            store_first(out.messages, out.at + row * columns + block, columns - block, best)

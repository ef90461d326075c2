"""One min-sum message: out(j) = min over i of source(i) + weight * d(i, j).

The source is non-negative with least value 0, and d is at most 1, so no message exceeds the
weight and only labels whose source is below it can matter.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.jit import step
from hstcut.solver.messages.structure import (
    BANDED,
    CONVEX,
    SEPARABLE,
    Structure,
    aligned_zeros,
    padded,
)
from hstcut.solver.messages.vectors import (
    LANES,
    Vector,
    at_most,
    highest_bit,
    least,
    load,
    lowest_bit,
    minimum,
    splat,
    store,
    store_first,
)

# Wide enough to hold any two float32 results that are equal in exact arithmetic.
TIE = 1 + 2.0**-20


class Scratch(NamedTuple):
    source: np.ndarray  # (3 * width,): the source in the middle third, +inf around it
    partial: np.ndarray  # the separable path's first pass
    chosen: np.ndarray  # (label,) the labels that the general path must try


def scratch_for(structure: Structure) -> Scratch:
    source = aligned_zeros(3 * structure.width)
    source[:] = np.inf
    partial = aligned_zeros(len(structure.down) * padded(len(structure.across)))
    return Scratch(source, partial, np.zeros(structure.width, np.uint32))


@step
def send(structure: Structure, scratch: Scratch, weight: float, out: np.ndarray, at: int) -> None:
    """Write the message to out[at : at + labels]."""
    if structure.kind == BANDED:
        _banded(structure, scratch, weight, out, at)
    elif structure.kind == CONVEX:
        _convex(structure, scratch, weight, out, at)
    elif structure.kind == SEPARABLE:
        _separable(structure, scratch, weight, out, at)
    else:
        _general(structure, scratch, weight, out, at)


@step
def _general(s: Structure, scratch: Scratch, weight: float, out: np.ndarray, at: int) -> None:
    w, count = splat(weight), 0
    for block in range(0, s.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), w)
        while bits:
            scratch.chosen[count] = block + lowest_bit(bits)
            bits &= bits - 1
            count += 1
    # Two blocks at a time share each broadcast and hide the latency of the minimum.
    for block in range(0, s.width, 2 * LANES):
        second = min(block + LANES, s.width - LANES)
        low = high = w
        for k in range(count):
            label = scratch.chosen[k]
            value = splat(scratch.source[np.uint32(s.width + label)])
            low = minimum(low, value + w * load(s.rows, label * s.width + block))
            high = minimum(high, value + w * load(s.rows, label * s.width + second))
        store_first(out, at + block, s.labels - block, low)
        store_first(out, at + second, s.labels - second, high)


@step
def _banded(s: Structure, scratch: Scratch, weight: float, out: np.ndarray, at: int) -> None:
    w = splat(weight)
    begin, end = 0, s.width
    if s.band > 1 and s.width > 2 * LANES:
        begin, end = _span(s, scratch, weight)
    for block in range(0, s.width, LANES):
        centre = s.width + block
        best = minimum(load(scratch.source, centre), w)
        if begin - s.band - LANES < block < end + s.band:
            for k in range(1, s.band + 1):
                near = minimum(load(scratch.source, centre - k), load(scratch.source, centre + k))
                best = minimum(best, near + w * splat(s.profile[np.uint32(s.width + k)]))
        store_first(out, at + block, s.labels - block, best)


@step
def _span(s: Structure, scratch: Scratch, weight: float) -> tuple[int, int]:
    """The range of labels outside which no source can matter."""
    begin, end = s.width, 0
    for block in range(0, s.width, LANES):
        bits = at_most(load(scratch.source, s.width + block), splat(weight))
        begin = min(begin, block + lowest_bit(bits) if bits else s.width)
        end = block + highest_bit(bits) + 1 if bits else end
    return begin, end


@step
def _convex(s: Structure, scratch: Scratch, weight: float, out: np.ndarray, at: int) -> None:
    """Under a convex distance the best source moves up with the target.

    So each block of targets need only try the sources between the best ones for its two ends,
    and all blocks together try each source about once.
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
        store_first(out, at + block, s.labels - block, minimum(even, odd))
        begin = max(begin, lowest)


@step
def _reached(s: Structure, scratch: Scratch, w: Vector, label: int, block: int) -> Vector:
    value = splat(scratch.source[np.uint32(s.width + label)])
    return value + w * load(s.profile, s.width + block - label)


@step
def _best_sources(
    s: Structure, scratch: Scratch, weight: float, target: int, begin: int, end: int
) -> tuple[int, int]:
    """The lowest and highest source that is best for the target, up to rounding."""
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
def _separable(s: Structure, scratch: Scratch, weight: float, out: np.ndarray, at: int) -> None:
    """Labels form a table and the distance is a sum over its axes: one pass along each."""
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
            store_first(out, at + row * columns + block, columns - block, best)

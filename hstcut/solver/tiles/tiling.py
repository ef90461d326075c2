"""The boxes into which a grid is cut, pass by pass."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

Box: TypeAlias = tuple[slice, ...]  # with a start and a stop along each axis
BORDER, TILE, SEAM, MEASURE = "border", "tile", "seam", "measure"
WIDEST_HALO = 32


class Pass(NamedTuple):
    """Boxes that can be worked on at once: each choice of one span along every axis."""

    kind: str
    axis: int  # the axis along which a border or a seam reaches
    spans: tuple[list[slice], ...]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.spans))

    def box(self, number: int) -> Box:
        places = np.unravel_index(number, list(map(len, self.spans)))
        return tuple(spans[place] for spans, place in zip(self.spans, places, strict=True))

    def meeting(self, box: Box) -> Iterator[int]:
        """Yield the numbers of the boxes that share a variable with `box`."""
        ranges = (
            range(
                bisect_right(spans, box_span.start, key=lambda span: span.stop),
                bisect_left(spans, box_span.stop, key=lambda span: span.start),
            )
            for spans, box_span in zip(self.spans, box, strict=True)
        )
        for places in itertools.product(*ranges):
            yield int(np.ravel_multi_index(places, list(map(len, self.spans))))


@dataclass(frozen=True)
class Tiling:
    """A grid of this shape, cut into tiles of this side."""

    shape: tuple[int, ...]
    side: int

    @property
    def halo(self) -> int:
        """Return how far a border or a seam reaches into the tiles on either side."""
        return min(max(self.side // (4 if len(self._cut) < 3 else 8), 2), WIDEST_HALO)

    @cached_property
    def tiles(self) -> Pass:
        return Pass(TILE, 0, tuple(_between(0, self.side, size) for size in self.shape))

    @cached_property
    def passes(self) -> list[Pass]:
        """Return the passes in order. Each needs the records of those before it."""
        cut = self._cut
        measure = self.tiles._replace(kind=MEASURE)
        return [*map(self._borders, cut), self.tiles, *map(self._seams, cut), measure]

    @cached_property
    def boxes(self) -> int:
        return sum(tile_pass.size for tile_pass in self.passes)

    @property
    def largest(self) -> tuple[int, ...]:
        """Return the shape of the largest box that is read."""
        return tuple(min(size, self.side + 2) for size in self.shape)

    @property
    def _cut(self) -> list[int]:
        return [axis for axis, size in enumerate(self.shape) if size > self.side]

    def _borders(self, axis: int) -> Pass:
        """Return the pass over the two layers beside each cut. The reader adds a halo."""
        spans = list(self.tiles.spans)
        spans[axis] = [slice(span.start - 1, span.start + 1) for span in spans[axis][1:]]
        return Pass(BORDER, axis, tuple(spans))

    def _seams(self, axis: int) -> Pass:
        """Return the pass over the strips across each cut along this axis.

        A seam's outer layer stays fixed, and is all that neighbouring seams share. Along the axes
        of earlier passes, seams are shifted by half a tile to cover the corners.
        """
        spans, reach = [], self.halo + 1
        for other, size in enumerate(self.shape):
            shift = self.side // 2 if other < axis and size > self.side else 0
            pieces = _between(shift, self.side, size)
            if other == axis:
                spans.append(
                    [slice(s.start - reach, min(s.start + reach, size)) for s in pieces[1:]]
                )
            else:
                spans.append([slice(max(s.start - 1, 0), s.stop) for s in pieces])
        return Pass(SEAM, axis, tuple(spans))


def _between(shift: int, side: int, size: int) -> list[slice]:
    cuts = [0, *range(shift or side, size, side), size]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def widened(box: Box, by: int, shape: Sequence[int]) -> Box:
    return tuple(
        slice(max(span.start - by, 0), min(span.stop + by, size))
        for span, size in zip(box, shape, strict=True)
    )


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)


def within(box: Box, outer: Box) -> Box:
    """Return the part of `outer` that `box` covers, counted from the corner of `outer`."""
    return tuple(
        slice(
            max(box_span.start, span.start) - span.start, min(box_span.stop, span.stop) - span.start
        )
        for box_span, span in zip(box, outer, strict=True)
    )


def places_of(nodes: np.ndarray, box: Box) -> np.ndarray:
    """Return the (node, axis) coordinates in the whole grid of variables numbered in the box."""
    return np.stack(np.unravel_index(nodes, shape_of(box)), -1) + [span.start for span in box]


def are_inside(places: np.ndarray, box: Box) -> np.ndarray:
    along = (places >= [span.start for span in box]) & (places < [span.stop for span in box])
    return np.asarray(along.all(axis=-1))


def nodes_at(places: np.ndarray, box: Box) -> np.ndarray:
    """Return the numbers in the box of variables at (node, axis) coordinates in the whole grid."""
    local: Sequence[np.ndarray] = tuple((places - [span.start for span in box]).T)
    return np.ravel_multi_index(local, shape_of(box))

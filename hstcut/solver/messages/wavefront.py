"""The order of a sweep, in segments of nodes, which threads can share.

A grid's rows are cut into segments, and each thread takes the same columns of every row. It starts
a segment once the neighbours behind it are done, so it runs one row after the thread beside it.
Every message is then what one thread would have computed. The segments do not depend on the number
of threads, and so neither does the bound, which is summed over them.
"""

from typing import NamedTuple

import numpy as np

from hstcut.solver.energy.graph import Graph
from hstcut.solver.kernels.jit import Whole, bare_kernel, step
from hstcut.solver.kernels.signals import await_count, publish_count

PARTS = 16  # segments in a row, and so the most threads
# Threads pay only with this many nodes of a row for each, and this many rows.
SHORTEST_SHARE, FEWEST_ROWS = 48, 16
PLAIN_ROW = 1024  # nodes that count as a row in a graph that is no grid
SPACING = 16  # between the counts of two threads, so that they share no cache line


class Wavefront(NamedTuple):
    """The segments of a sweep, and the counters by which its threads wait for each other."""

    nodes: int
    row: int  # the length of a row, in nodes
    threads: int
    needs: np.ndarray  # (direction, segment, thread) the turns that the thread must have made
    turns: np.ndarray  # by thread: how far through this sweep's segments it has come
    bounds: np.ndarray  # (segment,)


def wavefront_of(graph: Graph, threads: int) -> Wavefront:
    nodes, row = len(graph.later), _row_length(graph)
    threads = max(min(threads, row // SHORTEST_SHARE, PARTS), 1)
    segments = -(-nodes // (row or PLAIN_ROW)) * PARTS
    needs = np.zeros((2, segments * (threads > 1), threads), np.int64)
    turns = np.zeros(threads * SPACING, np.int64)
    front = Wavefront(nodes, row or PLAIN_ROW, threads, needs, turns, np.zeros(segments))
    if threads > 1:
        _find_needs(graph, front)
    return front


def _row_length(graph: Graph) -> int:
    """Return the length of a row if the graph looks like a grid worth sharing, or else 0."""
    nodes = len(graph.later)
    if nodes < FEWEST_ROWS * SHORTEST_SHARE:
        return 0
    sample = range(0, nodes // 2, nodes // 14 + 1)
    steps = np.concatenate(
        [graph.neighbour[graph.later[node] : graph.first[node + 1]] - node for node in sample]
    )
    dividing = steps[nodes % steps == 0]
    row = int(dividing.max(initial=0))
    is_grid = 2 * (dividing == row).sum() >= len(sample) and row * FEWEST_ROWS <= nodes
    return row if is_grid and row >= SHORTEST_SHARE else 0


@step
def first_node(front: Wavefront, segment: int) -> Whole:
    row, part = segment // PARTS, segment % PARTS
    return min(row * front.row + (part * front.row + PARTS - 1) // PARTS, front.nodes)


@step
def owner(front: Wavefront, segment: int) -> Whole:
    return segment % PARTS * front.threads // PARTS


@step
def await_neighbours(front: Wavefront, segment: int, forward: bool) -> None:
    for other in range(front.threads if front.threads > 1 else 0):
        needed = front.needs[int(forward), segment, other]
        if needed:
            await_count(front.turns, other * SPACING, needed)


@step
def note_turn(front: Wavefront, thread: int, turn: int) -> None:
    publish_count(front.turns, thread * SPACING, turn + 1)


@bare_kernel
def _find_needs(graph: Graph, front: Wavefront) -> None:
    """Fill `front.needs` from the edges between the segments of different threads."""
    segments = len(front.bounds)
    for segment in range(segments):
        thread, start = owner(front, segment), first_node(front, segment // PARTS * PARTS)
        for node in range(first_node(front, segment), first_node(front, segment + 1)):
            for arc in range(graph.later[node], graph.first[node + 1]):
                other = np.int64(graph.neighbour[arc])
                if other - node == front.row or other == node + 1 < first_node(front, segment + 1):
                    continue  # in the same columns, as most are
                rows, column = divmod(other - start, front.row)
                later = (segment // PARTS + rows) * PARTS + column * PARTS // front.row
                other_thread = owner(front, later)
                if other_thread != thread:
                    front.needs[1, later, thread] = max(front.needs[1, later, thread], segment + 1)
                    backward = max(front.needs[0, segment, other_thread], segments - later)
                    front.needs[0, segment, other_thread] = backward

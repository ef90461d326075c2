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

PARTS = 16  # of a row, and so the most threads
SHORTEST_SHARE, FEWEST_ROWS = 48, 16  # nodes of a row for each thread; and rows, to be worth it
PLAIN_ROW = 1024  # nodes, in a graph that has no rows
SPACING = 16  # between the counts of two threads, so that they share no cache line


class Wavefront(NamedTuple):
    nodes: int
    row: int  # its length in nodes
    threads: int
    needs: np.ndarray  # (direction, segment, thread) the turns that the thread must have made
    turns: np.ndarray  # by thread: up to which it has made its own, in this sweep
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
    """Return the longest step from a node that divides the nodes into rows, or else 0."""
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
    segments = len(front.bounds)
    for segment in range(segments):
        mine, start = owner(front, segment), first_node(front, segment // PARTS * PARTS)
        for node in range(first_node(front, segment), first_node(front, segment + 1)):
            for arc in range(graph.later[node], graph.first[node + 1]):
                other = np.int64(graph.neighbour[arc])
                if other - node == front.row or other == node + 1 < first_node(front, segment + 1):
                    continue  # in the same columns, as most are
                rows, column = divmod(other - start, front.row)
                later = (segment // PARTS + rows) * PARTS + column * PARTS // front.row
                theirs = owner(front, later)
                if theirs != mine:
                    front.needs[1, later, mine] = max(front.needs[1, later, mine], segment + 1)
                    backward = max(front.needs[0, segment, theirs], segments - later)
                    front.needs[0, segment, theirs] = backward

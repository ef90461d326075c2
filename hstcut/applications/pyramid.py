"""Images and candidate labels at several sizes, and quick solves by messages alone."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hstcut.solver.energy.graph import INDEX, graph_of
from hstcut.solver.energy.grids import grid_edges
from hstcut.solver.energy.metric import Distance
from hstcut.solver.energy.model import LABEL, Model, make_costs, runs
from hstcut.solver.energy.problem import Problem, model_of, problem_of
from hstcut.solver.kernels.jit import kernel
from hstcut.solver.kernels.vectors import least_of
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.reduce.region import narrowed
from hstcut.solver.threads import Band, by_rows

# Candidates per pixel: enough to fill one SIMD vector, or fewer above LARGE pixels to save memory.
MOST_CANDIDATES, FEWER_CANDIDATES, LARGE = 16, 10, 1_500_000


class Candidates(NamedTuple):
    """Each pixel's labels, ascending. Pixels are in C order."""

    shape: tuple[int, ...]
    start: np.ndarray  # (pixel + 1,) int64
    label: np.ndarray  # (slot,) LABEL

    def rearranged(self, pixels: np.ndarray) -> tuple["Candidates", np.ndarray]:
        """Return the candidates of a grid of these pixel indices, and each slot's old index."""
        counts = np.diff(self.start)[pixels.ravel()]
        slots = runs(self.start[pixels.ravel()], counts)
        return Candidates(pixels.shape, np.r_[0, counts.cumsum()], self.label[slots]), slots

    def problem(self, costs: np.ndarray, distance: Distance, weights: Any) -> Problem:
        """Return the grid problem over the candidates.

        It takes over `costs`, which are finite float32 (slot,), without a copy.
        """
        floor = _least(costs, self.start)
        graph = graph_of(len(floor), *grid_edges(self.shape, weights, None))
        listed = make_costs(costs, self.start, self.label)
        return problem_of(Model(listed, floor, distance, graph), self.shape)


@kernel
def _least(costs: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return each pixel's least cost."""
    floor = np.empty(len(start) - 1)
    for pixel in range(len(floor)):
        floor[pixel] = least_of(costs, start[pixel], start[pixel + 1] - start[pixel])
    return floor


class Beliefs(NamedTuple):
    best: np.ndarray  # (y, x) LABEL
    near: Candidates  # the labels that are almost as good


def single_candidates(labels: np.ndarray) -> Candidates:
    """Return `labels` as each pixel's only candidate, which is enough to compute their energy."""
    return Candidates(labels.shape, np.arange(labels.size + 1), labels.astype(LABEL).ravel())


def all_candidates(shape: tuple[int, ...], count: int) -> Candidates:
    """Return candidates that give each pixel all `count` labels."""
    pixels = shape[0] * shape[1]
    labels = np.tile(np.arange(count, dtype=LABEL), pixels)
    return Candidates(shape, count * np.arange(pixels + 1), labels)


def rough_labels(problem: Problem, iterations: int) -> np.ndarray:
    """Return labels from TRW-S alone, for a problem that only guides another."""
    return _run_messages(problem, iterations).decode().reshape(problem.shape)


def beliefs(problem: Problem, iterations: int, margin: float) -> Beliefs:
    """Return the `rough_labels`, and the labels whose belief is within `margin` of the best."""
    best, bits = _run_messages(problem, iterations).decode_with_near(margin)
    near = narrowed(model_of(problem), np.arange(len(best), dtype=INDEX), bits).costs
    return Beliefs(best.reshape(problem.shape), Candidates(problem.shape, near.start, near.label))


def _run_messages(problem: Problem, iterations: int) -> VectorPassing:
    passing = VectorPassing(model_of(problem))
    passing.run(iterations)
    return passing


def finer_candidates(
    coarse: Beliefs,
    children: np.ndarray,
    shape: tuple[int, ...],
    *,
    factor: int = 2,
    reach: int = 1,
    most: int | None = None,
    suggested: np.ndarray | None = None,
) -> Candidates:
    """Return the candidates of a grid of `shape`, which is `factor` times as fine as `coarse`.

    `children[label]` lists the fine labels that a coarse label stands for. A pixel takes up to
    `most` candidates: its cell's `suggested` label, unless that is negative; then the children of
    the best labels within `reach` cells, nearest first; then the children of the near-best labels
    of the nine nearest cells.
    """
    most = most or (FEWER_CANDIDATES if shape[0] * shape[1] > LARGE else MOST_CANDIDATES)
    cells, around = coarse.best.shape, nearest_first(reach)
    lists, counts = np.empty((*cells, most), LABEL), np.zeros(cells, np.uint8)
    if suggested is not None:
        lists[..., 0], counts[:] = suggested, suggested >= 0
    by_rows(_gather, len(lists), coarse, around, children.astype(LABEL), lists, counts)
    rows, columns = (np.arange(length) // factor for length in shape)
    start = np.zeros(shape[0] * shape[1] + 1, np.int64)
    np.cumsum(counts[rows][:, columns], dtype=np.int64, out=start[1:])
    return Candidates(shape, start, _spread(lists, rows, columns, start))


@cache
def nearest_first(reach: int) -> np.ndarray:
    """Return the (offset, 2) steps down and across within a square, nearest first."""
    offsets = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    return offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]


@kernel
def _gather(
    coarse: Beliefs,
    around: np.ndarray,
    children: np.ndarray,
    lists: np.ndarray,
    counts: np.ndarray,
    rows: Band,
) -> None:
    """Fill in each cell's candidates, (y, x, most), and their count, which may start at 1."""
    (best, (_, start, near)), (height, width, most) = coarse, lists.shape
    used, listed = np.full(len(children), -1), np.full(children.max() + 1, -1)
    for cell in range(rows[0] * width, rows[1] * width):
        y, x = cell // width, cell % width
        cell_labels, count = lists[y, x], np.int64(counts[y, x])
        if count:
            listed[cell_labels[0]] = cell
        for turn in range(len(around) + min(len(around), 9)):
            down, across = around[turn if turn < len(around) else turn - len(around)]
            row, column = min(max(y + down, 0), height - 1), min(max(x + across, 0), width - 1)
            first, end = start[row * width + column], start[row * width + column + 1]
            for slot in range(first, first + 1 if turn < len(around) else end):
                parent = best[row, column] if turn < len(around) else near[slot]
                if used[parent] == cell:
                    continue
                used[parent] = cell
                for label in children[parent]:
                    if listed[label] != cell and count < most:
                        listed[label], at = cell, count
                        while at and cell_labels[at - 1] > label:
                            cell_labels[at] = cell_labels[at - 1]
                            at -= 1
                        cell_labels[at] = label
                        count += 1
        counts[y, x] = count


@kernel
def _spread(
    lists: np.ndarray, rows: np.ndarray, columns: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Return the (slot,) labels that give each pixel the candidates of its cell."""
    labels, pixel = np.empty(start[-1], LABEL), 0
    for row in rows:
        for column in columns:
            for k in range(start[pixel + 1] - start[pixel]):
                labels[start[pixel] + k] = lists[row, column, k]
            pixel += 1
    return labels


def shrunk(image: np.ndarray, factor: int = 2) -> np.ndarray:
    """Shrink a uint8 (y, x, channel) image by averaging. Partial squares repeat the border."""
    return _shrunk(np.ascontiguousarray(image), factor)


@kernel
def _shrunk(image: np.ndarray, factor: int) -> np.ndarray:
    height, width, channels = image.shape
    small = np.empty((-(-height // factor), -(-width // factor), channels), np.uint8)
    sums = np.empty(width * channels, np.int32)
    for y in range(len(small)):
        sums[:] = 0
        for down in range(factor):
            row = image[min(y * factor + down, height - 1)].ravel()
            for k in range(len(row)):
                sums[k] += row[k]
        for x in range(small.shape[1]):
            for channel in range(channels):
                total = factor * factor // 2
                for across in range(factor):
                    total += sums[min(x * factor + across, width - 1) * channels + channel]
                small[y, x, channel] = total / (factor * factor)
    return small


def shrunk_masks(missing: np.ndarray | None) -> np.ndarray | None:
    """Return (view, y, x) masks at half size."""
    return None if missing is None else missing[:, ::2, ::2]


def enlarged(values: np.ndarray, shape: tuple[int, ...], factor: int = 2) -> np.ndarray:
    return values.repeat(factor, 0)[: shape[0]].repeat(factor, 1)[:, : shape[1]]

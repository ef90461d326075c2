"""Two labels beside PyMaxflow, threads, and hard tables: python -m benchmarks.cuts DATA

Threads are timed by the clock, so run it on a quiet machine.
"""

import argparse
import lzma
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import maxflow
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.data import stereo_motorcycle
from skimage.transform import rescale

import hstcut
from benchmarks.instances import lattice, middlebury
from benchmarks.markdown import row, table, target
from benchmarks.peers import timed

TIMES_PYMAXFLOW, ON_TWO_THREADS, MOST_ABOVE = 3.0, 1.6, 0.01
Binary = tuple[str, np.ndarray, tuple[np.ndarray, ...]]


def segmentations() -> Iterator[Binary]:
    """Yield the name, the (..., 2) costs and the weights along each axis of three problems."""
    rng, grey = np.random.default_rng(0), 255 * rescale(stereo_motorcycle()[0] / 255, (2, 2, 1))
    grey = grey.mean(axis=2)
    steps = [np.diff(grey, axis=axis) ** 2 for axis in (0, 1)]
    noisy = np.abs(rng.normal(grey, 25)[..., None] - [60, 180]).round()
    yield "noisy image", noisy, tuple(np.full(step.shape, 35.0) for step in steps)
    seeds = np.zeros_like(noisy)
    seeds[..., 1], seeds[100:-60, 150:-80, 1], seeds[420:560, 600:900, 0] = 1e4, 0, 1e4
    yield "seeds alone", seeds, tuple(1 + (100 * np.exp(-s / s.mean())).round() for s in steps)
    tissue = rng.normal(60.0 * (gaussian_filter(rng.normal(size=(120,) * 3), 5) > 0), 14)
    weights = tuple(np.full(np.diff(tissue, axis=axis).shape, 9.0) for axis in range(3))
    yield "volume", np.abs(tissue[..., None] - [0, 60]).round(), weights


def plain_cut(unary: np.ndarray, weights: tuple[np.ndarray, ...]) -> np.ndarray:
    graph = maxflow.Graph[float](unary.size // 2, sum(map(np.size, weights)))
    ids = graph.add_grid_nodes(unary.shape[:-1])
    graph.add_grid_tedges(ids, unary[..., 1], unary[..., 0])
    for axis, weight in enumerate(weights):
        tails, heads = (ids.take(np.arange(ids.shape[axis] - 1) + k, axis) for k in (0, 1))
        graph.add_edges(tails, heads, weight, weight)
    graph.maxflow()
    return graph.get_grid_segments(ids)


def two_labels() -> None:
    table("two-labels", "Problem", "Seconds", "PyMaxflow's seconds", "Times its speed")
    for name, unary, weights in segmentations():
        pose = partial(hstcut.Problem.grid, unary, hstcut.distances.potts(2), weights)
        result, seconds = timed(lambda pose=pose: hstcut.solve(pose()), 3)  # type: ignore[misc]
        labels, peer = timed(partial(plain_cut, unary, weights), 2)
        met = result.energy == pose().energy(labels) and peer >= TIMES_PYMAXFLOW * seconds
        row(name, f"{seconds:.2f}", f"{peer:.2f}", f"{peer / seconds:.1f}")
        target(f"{name}: the minimum, at {TIMES_PYMAXFLOW:g} times PyMaxflow's speed", met)


def threads(data: Path) -> None:
    def by_the_clock(call: Callable[..., Any], count: int) -> float:
        started = time.perf_counter()
        call(threads=count)
        return time.perf_counter() - started

    table("threads", "Problem", "Seconds on one thread", "On two", "Gain")
    left, right = (data / "kitti2012" / f"image_{side}" / "000000_10.png" for side in (0, 1))
    calls: dict[str, Callable[..., Any]] = {
        "teddy": middlebury(data, "teddy").solve,
        "a KITTI pair": partial(hstcut.stereo, left, right),
    }
    for name, call in calls.items():
        single, double = (min(by_the_clock(call, count) for _ in range(3)) for count in (1, 2))
        row(name, f"{single:.2f}", f"{double:.2f}", f"{single / double:.2f}")
        target(
            f"{name}: {ON_TWO_THREADS} times as fast on two threads",
            single >= ON_TWO_THREADS * double,
        )


def weighted_csp(path: Path) -> hstcut.Problem:
    """Read a .wcsp file whose functions have one variable or two."""
    words = iter(lzma.decompress(path.read_bytes()).split()[1:])

    def read(count: int) -> list[int]:
        return [int(next(words)) for _ in range(count)]

    variables, labels, functions, _ = read(4)
    unary = np.where(np.arange(labels) < np.array(read(variables))[:, None], 0.0, np.inf)
    edges, tables = [], []
    for _ in range(functions):
        scope = read(*read(1))
        default, listed = read(2)
        costs = np.full((labels,) * len(scope), float(default))
        for *place, cost in (read(len(scope) + 1) for _ in range(listed)):
            costs[tuple(place)] = cost
        if len(scope) == 1:
            unary[scope[0]] += costs
        else:
            edges.append(scope)
            tables.append(costs)
    return hstcut.Problem.pairwise(unary, edges, tables)


def unwrapping(side: int = 64, turns: int = 8) -> hstcut.Problem:
    """Pose phase unwrapping, whose tables are convex, so that `best` proves the optimum."""
    rng, edges = np.random.default_rng(0), lattice(side, side)
    hill = 5 * np.outer(*[np.hanning(side)] * 2).ravel()
    apart = np.subtract(*(rng.normal(hill, 0.14) % 1)[edges.T])
    tables = np.abs(apart[:, None, None] + np.subtract.outer(*[np.arange(turns)] * 2))
    return hstcut.Problem.pairwise(np.zeros((side * side, turns)), edges, tables)


def tables(data: Path) -> None:
    table("hard-tables", "Problem", "Solver", "Above the optimum", "Seconds", words=2)
    folder, phase = data / "models" / "wcsp", unwrapping()
    patient: dict[str, Any] = {"preset": "best", "time_limit": 10}
    for name, problem, optimum, options in (
        ("phase unwrapping", phase, hstcut.solve(phase, preset="best").lower_bound, {}),
        ("cap131", weighted_csp(folder / "cap131.wcsp.xz"), 7_934_385, {}),
        ("celar6sub0", weighted_csp(folder / "celar6sub0.wcsp.xz"), 159, patient),
    ):
        result, seconds = timed(partial(hstcut.solve, problem, **options))
        above = result.energy / optimum - 1
        row(name, "`best` for 10 s" if options else "`balanced`", f"{above:.2%}", f"{seconds:.2f}")
        target(f"{name}: within {MOST_ABOVE:.0%}", above <= MOST_ABOVE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    two_labels()
    threads(data)
    tables(data)


if __name__ == "__main__":
    main()

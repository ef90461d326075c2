"""Beside gco where problems are unlike stereo, or tiny: python -m benchmarks.families [SEEDS]"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import gco
import numpy as np

import hstcut
from benchmarks.instances import Graph
from benchmarks.markdown import heading, row, verdict
from benchmarks.peers import run_gco, timed
from benchmarks.unlike_stereo import FAMILIES, VIEWS, faces
from hstcut import compat
from hstcut.solver.kernels.warmup import compile_kernels

MOST = {"fast": (0.01, 0.5), "balanced": (0.0, 1.0)}  # energy above gco's, and share of its time
CALLS = 500
# Writing 5 resets the peak, so what follows is measured from the loaded interpreter.
TEXTURING = """
import sys, time, numpy as np, hstcut
from hstcut.solver.kernels.warmup import compile_kernels
compile_kernels()
def size(name):
    return int(open("/proc/self/status").read().split(name)[1].split()[0])
open("/proc/self/clear_refs", "w").write("5")
before, seconds = size("VmRSS:"), []
costs, views, edges = np.load(sys.argv[1]).values()
distance = hstcut.distances.potts(int(sys.argv[2]))
for turn in range(3):
    start = time.process_time()
    result = hstcut.solve(hstcut.Problem.graph(costs, edges, distance, 40, candidates=views))
    seconds.append(time.process_time() - start)
    peak = peak if turn else size("VmHWM:")
print(np.median(seconds), result.gap, (peak - before) * 1024)
"""


def families(seeds: int) -> None:
    each = "energy above gco's", "share of its time", "gap"
    columns = (f"`{preset}`: {name}" for preset in MOST for name in each)
    heading(f"Least and most over {seeds} seeds", "Family", "gco seconds", *columns, "Targets")
    for name, make in FAMILIES.items():
        found = np.array([_beside_gco(make(np.random.default_rng(seed))) for seed in range(seeds)])
        styles = ".2f", *["+.2%", ".2f", ".1%"] * len(MOST)
        cells = (
            " to ".join(dict.fromkeys(format(value, style) for value in (own.min(), own.max())))
            for own, style in zip(found.T, styles, strict=True)
        )
        worst = found[:, 1:].max(axis=0).reshape(len(MOST), -1)[:, :2]
        row(name, *cells, ", ".join(map(verdict, (worst <= list(MOST.values())).all(axis=1))))


def _beside_gco(graph: Graph) -> list[float]:
    labels, theirs = timed(partial(run_gco, graph, "expansion"))
    found, peer = [theirs], hstcut.Problem.graph(*graph).energy(labels)
    for preset in MOST:
        result, ours = timed(partial(graph.solve, preset=preset))
        found += [result.energy / peer - 1, ours / theirs, result.gap]
    return found


def texturing(labels: int = 2000) -> None:
    columns = "Seconds", f"Over the time of {VIEWS} labels", "Gap", "MB beyond the interpreter"
    heading(f"100,000 faces, each with {VIEWS} of {labels:,} labels", *columns, "Target")
    costs, views, edges = faces(np.random.default_rng(0), 100_000, labels)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "mesh.npz"), costs, views, edges)
        said = subprocess.check_output([sys.executable, "-c", TEXTURING, file, str(labels)])
    seconds, gap, size = map(float, said.split())
    costs, views, edges = faces(np.random.default_rng(0), 100_000, VIEWS)
    dense = np.take_along_axis(costs, views.argsort(), axis=1)
    few = Graph(dense, edges, hstcut.distances.potts(VIEWS), np.full(len(edges), 40))
    ratio = seconds / timed(few.solve, 3)[1]
    met = verdict(gap < 0.002 and ratio <= 4 and size <= 150e6)
    row(f"{seconds:.2f}", f"{ratio:.1f}", f"{gap:.3%}", f"{size / 1e6:.0f}", met)


def tiny() -> None:
    heading("Microseconds a call, with 4 labels", "Problem", "gco", "`compat`", "Ratio", "Target")
    rng, potts = np.random.default_rng(0), hstcut.distances.potts(4)
    edges = np.unique(np.sort([rng.choice(50, 2, replace=False) for _ in range(100)]), axis=0)
    grids = [(unary, potts) for unary in rng.uniform(0, 5, (CALLS, 4, 4, 4))]
    costs, ones = rng.uniform(0, 5, (CALLS, 50, 4)), np.ones(len(edges))
    cases: Sequence[tuple[str, str, Sequence[tuple[np.ndarray, ...]]]] = (
        ("4 x 4 grid", "cut_grid_graph_simple", grids),
        *(
            (
                f"50 nodes, weight {weight}",
                "cut_general_graph",
                [(edges, weight * ones, unary, potts) for unary in costs],
            )
            for weight in (0.5, 1)
        ),
    )
    for name, function, calls in cases:
        theirs, ours = (
            timed(partial(_call_each, getattr(module, function), calls), 3)[1] / CALLS * 1e6
            for module in (gco, compat)
        )
        row(
            name,
            f"{theirs:.0f}",
            f"{ours:.0f}",
            f"{ours / theirs:.1f}",
            verdict(ours <= 3 * theirs),
        )


def _call_each(function: Callable[..., object], calls: Sequence[tuple[np.ndarray, ...]]) -> None:
    for arguments in calls:
        function(*arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="?", default=3)
    seeds = parser.parse_args().seeds
    compile_kernels()
    texturing()
    tiny()
    families(seeds)


if __name__ == "__main__":
    main()

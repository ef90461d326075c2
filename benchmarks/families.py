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
from benchmarks.markdown import row, table, target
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
    columns = (f"`{preset}` {figure}" for preset in MOST for figure in ("energy", "time", "gap"))
    table("families", "Family", "gco seconds", *columns)
    for name, make in FAMILIES.items():
        runs = np.array([_beside_gco(make(np.random.default_rng(seed))) for seed in range(seeds)])
        styles = ".1f", *["+z.2%", ".2f", ".1%"] * len(MOST)
        row(name, *map(format, runs.mean(axis=0), styles))
        worst = runs[:, 1:].max(axis=0).reshape(len(MOST), -1)[:, :2]
        for (preset, most), figures in zip(MOST.items(), worst, strict=True):
            goal = f"{name}, {preset}: {most[0]:.0%} above gco, in {most[1]} of its time"
            target(goal, (figures <= most).all())


def _beside_gco(graph: Graph) -> list[float]:
    labels, peer_seconds = timed(partial(run_gco, graph, "expansion"))
    figures, peer_energy = [peer_seconds], hstcut.Problem.graph(*graph).energy(labels)
    for preset in MOST:
        result, seconds = timed(partial(graph.solve, preset=preset))
        figures += [result.energy / peer_energy - 1, seconds / peer_seconds, result.gap]
    return figures


def texturing(labels: int = 2000) -> None:
    columns = "Seconds", f"Time over that of {VIEWS} labels", "Gap", "MB beyond the interpreter"
    table("candidates", "Problem", *columns)
    costs, views, edges = faces(np.random.default_rng(0), 100_000, labels)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "mesh.npz"), costs, views, edges)
        printed = subprocess.check_output([sys.executable, "-c", TEXTURING, file, str(labels)])
    seconds, gap, size = map(float, printed.split())
    costs, views, edges = faces(np.random.default_rng(0), 100_000, VIEWS)
    dense = np.take_along_axis(costs, views.argsort(), axis=1)
    few = Graph(dense, edges, hstcut.distances.potts(VIEWS), np.full(len(edges), 40))
    ratio = seconds / timed(few.solve, 3)[1]
    name = f"100,000 faces, each with {VIEWS} of {labels:,} labels"
    row(name, f"{seconds:.2f}", f"{ratio:.1f}", f"{gap:.3%}", f"{size / 1e6:.0f}")
    is_met = gap < 0.002 and ratio <= 4 and size <= 150e6
    target("candidates: a gap of 0.2%, 4 times the time, 150 MB", is_met)


def tiny() -> None:
    table("tiny", "Problem, with 4 labels", "gco (µs)", "`hstcut.compat` (µs)")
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
        peer_time, time = (
            timed(partial(_call_each, getattr(module, function), calls), 3)[1] / CALLS * 1e6
            for module in (gco, compat)
        )
        row(name, f"{peer_time:.0f}", f"{time:.0f}")
        target(f"{name}: 3 times gco's time", time <= 3 * peer_time)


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

"""Energy and CPU time beside gco and PyMaxflow: python -m benchmarks.solver DATA [PART ...]"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import hstcut
from benchmarks.instances import BEST_KNOWN, BOUND, STEREO, Graph, middlebury, synthetic
from benchmarks.markdown import heading, row, verdict
from benchmarks.peers import move_for, run_fastmin, run_gco, timed
from hstcut import distances
from hstcut.applications.arrays.synthetic import CASES
from hstcut.solver.settings import Settings

ABOVE_BOUND = {"fast": 0.007, "balanced": 0.001}
TIMES_GCO = {"fast": 30, "balanced": 20, "best": 1.5, "expansion": 2}
SYNTHETIC_INSTANCES = 20


def presets(data: Path) -> None:
    columns = "Energy", "Above the published bound", "Certified gap", "Seconds", "Times gco's speed"
    heading("Middlebury", "Instance", "Solver", *columns, "Target")
    for name, bound in BOUND.items():
        grid = middlebury(data, name)
        if name in STEREO:
            labels, peer_seconds = timed(partial(run_gco, grid, move_for(grid)))
            peer = grid.problem().energy(labels)
            cells = f"{peer:,.0f}", f"{peer / bound - 1:.3%}", "", f"{peer_seconds:.2f}", 1, ""
            row(name, f"gco {move_for(grid)}", *cells)
        for solver in TIMES_GCO:
            if solver == "expansion" and (name not in STEREO or move_for(grid) != solver):
                continue
            options = {"method" if solver == "expansion" else "preset": solver}
            result, seconds = timed(partial(grid.solve, **options), 1 if solver == "best" else 3)
            if solver in ABOVE_BOUND:
                met = result.energy <= bound * (1 + ABOVE_BOUND[solver])
            else:
                met = result.energy <= (BEST_KNOWN[name] if solver == "best" else peer * 1.001)
            speed = peer_seconds / seconds if name in STEREO else np.nan
            row(
                name,
                f"`{solver}`",
                f"{result.energy:,.0f}",
                f"{result.energy / bound - 1:.3%}",
                "" if np.isnan(result.gap) else f"{result.gap:.3%}",
                f"{seconds:.2f}",
                "" if np.isnan(speed) else f"{speed:.1f}",
                verdict(met and not speed < TIMES_GCO[solver]),
            )


def fastmin(data: Path) -> None:
    columns = "PyMaxflow energy", "Seconds", "`balanced` energy", "Seconds", "Times its speed"
    heading("Beside PyMaxflow's fastmin, with equal weights", "Instance", "Move", *columns)
    for name in ("tsukuba", "venus"):
        grid = middlebury(data, name)
        vertical, horizontal = (np.full(part.shape, grid.vertical.min()) for part in grid[2:])
        grid = grid._replace(vertical=vertical, horizontal=horizontal)
        labels, theirs = timed(partial(run_fastmin, grid, move_for(grid)))
        result, ours = timed(grid.solve, 3)
        peer = f"{grid.problem().energy(labels):,.0f}", f"{theirs:.2f}"
        row(
            name,
            move_for(grid),
            *peer,
            f"{result.energy:,.0f}",
            f"{ours:.2f}",
            f"{theirs / ours:.0f}",
        )


def _synthetic_means(case: str) -> dict[str, float]:
    found = defaultdict(list)
    grids = [synthetic(case, index) for index in range(SYNTHETIC_INSTANCES)]
    for grid in grids:
        energy, move = grid.problem().energy, move_for(grid)
        labels, seconds = timed(partial(run_gco, grid, move))
        found["gco seconds"].append(seconds)
        metric = move == "expansion"
        found["expansion"].append(
            energy(labels if metric else grid.solve(method="expansion").labels)
        )
        found["swap"].append(energy(run_gco(grid, "swap") if metric else labels))
        found["trws"].append(grid.solve(method="trws", iterations=100).energy)
        for preset in ("balanced", "paper"):
            result, seconds = timed(partial(grid.solve, preset=preset))
            found[preset].append(result.energy)
            found[f"{preset} gap"].append(result.gap)
            found[f"{preset} seconds"].append(seconds)
    return {name: float(np.mean(values)) for name, values in found.items()}


def cases(data: Path) -> None:
    heading(
        f"Synthetic cases, means of {SYNTHETIC_INSTANCES}",
        *("Case", "Expansion", "Swap", "TRW-S", "`balanced`", "Its gap", "gco seconds"),
        *("`balanced` / gco time", "`paper` / gco time", "Targets"),
    )
    for case in CASES:
        mean = _synthetic_means(case)
        energies = [mean[name] for name in ("expansion", "swap", "trws", "balanced")]
        balanced, paper = (
            mean[f"{p} seconds"] / mean["gco seconds"] for p in ("balanced", "paper")
        )
        met = energies[3] < min(energies[:3]) and mean["balanced gap"] < 0.005 and balanced <= 3
        row(
            case,
            *(f"{energy:,.1f}" for energy in energies),
            f"{mean['balanced gap']:.3%}",
            f"{mean['gco seconds']:.2f}",
            f"{balanced:.2f}",
            f"{paper:.1f}",
            f"{verdict(met)}, {verdict(paper <= 12)}",
        )


def learning(data: Path) -> None:
    heading("Learning, on the slowest of the five cases", "Labels", "Trees", "Seconds", "Target")
    own = Settings(preset="best").components
    for labels, trees, target in ((20, 50, 0.3), (256, 50, 30), (256, own, 1)):
        rng = np.random.default_rng(0)
        matrices = [make(rng, labels) for make in CASES.values()]
        matrices += [distances.truncated_quadratic(labels), distances.truncated_linear(labels, 50)]
        seconds = max(timed(partial(hstcut.learn_mixture, d, trees))[1] for d in matrices)
        row(labels, trees, f"{seconds:.2f}", f"{target} s: {verdict(seconds <= target)}")


def graphs(data: Path) -> None:
    heading("A grid as a shuffled edge list", "Instance", "Grid", "Edge list", "Ratio", "Target")
    for name in STEREO:
        grid = middlebury(data, name)
        unary, edges, distance, weights = grid.graph()
        order = np.random.default_rng(0).permutation(len(edges))
        plain = timed(grid.solve, 3)[1]
        listed = timed(Graph(unary, edges[order], distance, weights[order]).solve, 3)[1]
        ratio = listed / plain
        row(name, f"{plain:.2f} s", f"{listed:.2f} s", f"{ratio:.2f}", f"2: {verdict(ratio <= 2)}")


PARTS = {part.__name__: part for part in (presets, fastmin, cases, learning, graphs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds middlebury-mrf")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    arguments = parser.parse_args()
    synthetic("metric", 0).solve(preset="best")  # compiles, the exact finish too
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()

"""Energy and CPU time beside gco and PyMaxflow: python -m benchmarks.solver DATA [PART ...]"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import hstcut
from benchmarks.curves import draw_curves
from benchmarks.instances import BEST_KNOWN, BOUND, STEREO, Graph, Grid, middlebury, synthetic
from benchmarks.markdown import row, table, target
from benchmarks.peers import Run, move_for, run_fastmin, run_gco, timed
from hstcut import distances
from hstcut.applications.arrays.synthetic import CASES
from hstcut.solver.settings import Settings

ABOVE_BOUND = {"fast": 0.007, "balanced": 0.001}
TIMES_GCO = {"fast": 30, "balanced": 20, "best": 1.5}
SYNTHETIC_INSTANCES = 5
PICTURE = Path(__file__).parents[1] / "docs" / "energy-time.png"


def _middlebury_runs(name: str, grid: Grid) -> dict[str, Run]:
    runs = {}
    if name in STEREO:
        labels, seconds = timed(partial(run_gco, grid, move_for(grid)))
        runs["gco"] = Run(grid.problem().energy(labels), np.nan, seconds)
    for preset in TIMES_GCO:
        result, seconds = timed(partial(grid.solve, preset=preset), 1 if preset == "best" else 3)
        runs[preset] = Run(result.energy, result.gap, seconds)
    return runs


def presets(data: Path) -> None:
    grids = {name: middlebury(data, name) for name in BOUND}
    runs = {name: _middlebury_runs(name, grid) for name, grid in grids.items()}
    columns = "Energy", "Above the published bound", "Certified gap", "Seconds", "Times gco's speed"
    table("middlebury", "Instance", "Solver", *columns, words=2)
    for name, bound in BOUND.items():
        for solver, (energy, gap, seconds) in runs[name].items():
            speed = runs[name]["gco"].seconds / seconds if name in STEREO else np.nan
            row(
                f"{name}, {len(grids[name].distance)} labels" * (solver == next(iter(runs[name]))),
                f"gco {move_for(grids[name])}" if solver == "gco" else f"`{solver}`",
                f"{energy:,.0f}",
                f"{energy / bound - 1:.3%}",
                "" if np.isnan(gap) else f"{gap:.3%}",
                f"{seconds:.2f}",
                "" if np.isnan(speed) else f"{speed:.1f}",
            )
            if solver != "gco":
                most = BEST_KNOWN[name] if solver == "best" else bound * (1 + ABOVE_BOUND[solver])
                goal = f"{name}, {solver}: {most:,.0f}, at {TIMES_GCO[solver]} times gco's speed"
                target(goal, energy <= most and not speed < TIMES_GCO[solver])
    table("headline", "Instance", "gco", "`fast`", "`balanced` (default)")
    for name in STEREO:
        shown = (runs[name][solver] for solver in ("gco", "fast", "balanced"))
        row(name, *(f"{r.energy / BOUND[name] - 1:.2%} in {r.seconds:.2f} s" for r in shown))
    draw_curves({name: grids[name] for name in STEREO}, runs, PICTURE)


def fastmin(data: Path) -> None:
    """Measure PyMaxflow, which takes no edge weights, with every weight set to the least."""
    table("fastmin", "tsukuba with equal weights", "Energy", "Seconds")
    grid = middlebury(data, "tsukuba")
    vertical, horizontal = (np.full(part.shape, grid.vertical.min()) for part in grid[2:])
    grid = grid._replace(vertical=vertical, horizontal=horizontal)
    labels, seconds = timed(partial(run_fastmin, grid))
    row("PyMaxflow's expansion", f"{grid.problem().energy(labels):,.0f}", f"{seconds:.2f}")
    result, seconds = timed(grid.solve, 3)
    row("`balanced`", f"{result.energy:,.0f}", f"{seconds:.2f}")


def _synthetic_means(case: str) -> dict[str, float]:
    figures = defaultdict(list)
    for grid in (synthetic(case, index) for index in range(SYNTHETIC_INSTANCES)):
        energy, move = grid.problem().energy, move_for(grid)
        labels, seconds = timed(partial(run_gco, grid, move))
        figures["gco seconds"].append(seconds)
        is_metric = move == "expansion"
        figures["expansion"].append(
            energy(labels if is_metric else grid.solve(method="expansion").labels)
        )
        figures["swap"].append(energy(run_gco(grid, "swap") if is_metric else labels))
        figures["trws"].append(grid.solve(method="trws", iterations=100).energy)
        for preset in ("balanced", "paper"):
            result, seconds = timed(partial(grid.solve, preset=preset))
            figures[preset].append(result.energy)
            figures[f"{preset} gap"].append(result.gap)
            figures[f"{preset} seconds"].append(seconds)
    return {name: float(np.mean(values)) for name, values in figures.items()}


def cases(data: Path) -> None:
    table(
        "synthetic",
        *("Case", "Expansion", "Swap", "TRW-S", "`balanced`", "Its gap", "gco seconds"),
        *("`balanced` time / gco's", "`paper` time / gco's"),
    )
    for case in CASES:
        mean = _synthetic_means(case)
        energies = [mean[name] for name in ("expansion", "swap", "trws", "balanced")]
        balanced, paper = (
            mean[f"{preset} seconds"] / mean["gco seconds"] for preset in ("balanced", "paper")
        )
        row(
            case,
            *(f"{energy:,.0f}" for energy in energies),
            f"{mean['balanced gap']:.3%}",
            f"{mean['gco seconds']:.2f}",
            f"{balanced:.2f}",
            f"{paper:.1f}",
        )
        is_met = energies[3] < min(energies[:3]) and mean["balanced gap"] < 0.005 and balanced <= 3
        target(f"{case}, balanced: the least energy, a gap of 0.5%, 3 times gco's time", is_met)
        target(f"{case}, paper: 12 times gco's time", paper <= 12)


def learning(data: Path) -> None:
    table("learning", "Labels", "Trees", "Seconds", words=0)
    of_best = Settings(preset="best").components
    for labels, trees, most in ((20, 50, 0.3), (256, 50, 30), (256, of_best, 1)):
        rng = np.random.default_rng(0)
        matrices = [make(rng, labels) for make in CASES.values()]
        matrices += [distances.truncated_quadratic(labels), distances.truncated_linear(labels, 50)]
        seconds = max(timed(partial(hstcut.learn_mixture, d, trees))[1] for d in matrices)
        row(labels, trees, f"{seconds:.2f}")
        target(f"{trees} trees over {labels} labels in {most} s", seconds <= most)


def graphs(data: Path) -> None:
    table("edge-list", "Instance", "Seconds as a grid", "Seconds as a shuffled edge list")
    for name in STEREO:
        grid = middlebury(data, name)
        unary, edges, distance, weights = grid.graph()
        order = np.random.default_rng(0).permutation(len(edges))
        plain = timed(grid.solve, 3)[1]
        listed = timed(Graph(unary, edges[order], distance, weights[order]).solve, 3)[1]
        row(name, f"{plain:.2f}", f"{listed:.2f}")
        target(f"{name} as an edge list in twice the time", listed <= 2 * plain)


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

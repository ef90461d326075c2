"""Energy against time on the stereo instances: python -m benchmarks.curves DATA PICTURE"""

import argparse
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.instances import BOUND, STEREO, Grid, middlebury, synthetic
from benchmarks.peers import move_for, run_gco, timed


def _draw(axes: Axes, name: str, grid: Grid) -> None:
    energy = grid.problem().energy
    presets = ("fast", "balanced", "best")
    series = {
        "gco (1, 2, 3 and all cycles)": [
            partial(run_gco, grid, move_for(grid), cycles) for cycles in (1, 2, 3, -1)
        ],
        "our plain TRW-S (5 to 300 iterations)": [
            lambda n=n: grid.solve(method="trws", iterations=n).labels for n in (5, 20, 75, 300)
        ],
        "hstcut presets": [lambda p=p: grid.solve(preset=p).labels for p in presets],
    }
    for (label, calls), marker in zip(series.items(), "s^o", strict=True):
        runs = [timed(call) for call in calls]  # type: ignore[attr-defined]
        points = [(seconds, 100 * (energy(labels) / BOUND[name] - 1)) for labels, seconds in runs]
        axes.plot(*zip(*points, strict=True), marker=marker, label=label, clip_on=False)
    for preset, point in zip(presets, points, strict=True):
        axes.annotate(preset, point, xytext=(6, 5), textcoords="offset points")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set(title=name, xscale="log", xlabel="CPU seconds", ylim=(0, 20))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.margins(x=0.15)
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds middlebury-mrf")
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    synthetic("metric", 0).solve(preset="best")  # compiles, the exact finish too
    figure = Figure(figsize=(11, 4), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(STEREO), sharey=True)
    for axes, name in zip(panels, STEREO, strict=True):
        _draw(axes, name, middlebury(arguments.data, name))
    panels[0].set_ylabel("energy above the published bound (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(arguments.picture)


if __name__ == "__main__":
    main()

"""The plot of energy against time on the stereo instances, which `benchmarks.solver` draws."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.instances import BOUND, Grid
from benchmarks.peers import Run, move_for, run_gco, timed

PRESETS = ("fast", "balanced", "best")
ITERATIONS = (5, 20, 100)


def draw_curves(grids: Mapping[str, Grid], runs: Mapping[str, dict[str, Run]], file: Path) -> None:
    """Draw the measured `runs`, with gco's first cycle and plain TRW-S beside them."""
    figure = Figure(figsize=(11, 4), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(grids), sharey=True)
    for axes, (name, grid) in zip(panels, grids.items(), strict=True):
        _draw(axes, name, grid, runs[name])
    panels[0].set_ylabel("energy above the published bound (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(file)


def _draw(axes: Axes, name: str, grid: Grid, runs: dict[str, Run]) -> None:
    def measured(solve: Callable[[], np.ndarray]) -> Run:
        labels, seconds = timed(solve)
        return Run(grid.problem().energy(labels), np.nan, seconds)

    def trws(iterations: int) -> np.ndarray:
        return grid.solve(method="trws", iterations=iterations).labels

    first_cycle = measured(partial(run_gco, grid, move_for(grid), 1))
    series = {
        "gco (one cycle, and all)": [first_cycle, runs["gco"]],
        "plain TRW-S (5, 20 and 100 iterations)": [measured(partial(trws, n)) for n in ITERATIONS],
        "hstcut presets": [runs[preset] for preset in PRESETS],
    }
    for (label, line), marker in zip(series.items(), "s^o", strict=True):
        points = [(run.seconds, 100 * (run.energy / BOUND[name] - 1)) for run in line]
        axes.plot(*zip(*points, strict=True), marker=marker, label=label, clip_on=False)
    for preset, point in zip(PRESETS, points, strict=True):
        axes.annotate(preset, point, xytext=(6, 5), textcoords="offset points")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set(title=name, xscale="log", xlabel="CPU seconds", ylim=(0, 20))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.margins(x=0.15)
    axes.grid(alpha=0.3)

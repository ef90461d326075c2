"""What a search found, in words and as a plot."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from hstcut.applications.adjusting import Span
from hstcut.applications.measures import Measure
from hstcut.outputs.report.plots import AMBER, BLUE, RED

COLUMNS = 3  # of the plot's panels


class Scores(NamedTuple):
    """The score of one set of parameters on the training data and on the held-out data."""

    fitted: float
    kept_back: float  # NaN if nothing could be kept back


@dataclass(frozen=True)
class Tuned:
    """The outcome of a search: the best parameters, their scores, and every trial."""

    parameters: dict[str, Any]
    objective: Measure
    scores: dict[str, Scores]  # of "unsmoothed", "default" and "tuned"
    kept_back: str  # how much was held out, as in "5 of 20 instances"
    gain: tuple[float, float]  # over the default on held-out data: a 95% bootstrap interval
    space: dict[str, Span]
    trials: list[tuple[dict[str, Any], float]]  # each point of the search, and its score

    def lines(self) -> list[str]:
        """Return the table of scores and the remarks on it, as lines of text."""
        headings = self.objective.title, "fitted", f"kept back ({self.kept_back})"
        rows: list[tuple[str, ...]] = [headings]
        for name, scores in self.scores.items():
            rows.append((name, *("-" if math.isnan(s) else f"{s:.4g}" for s in scores)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}" for a, b, c in rows]
        return [*table, *self._remarks()]

    def _remarks(self) -> list[str]:
        low, high = self.gain
        interval = f"95% interval of the gain: {low:+.3g} to {high:+.3g}"
        if math.isnan(low):
            remarks = ["Too little could be kept back to tell the gain from noise."]
        elif low > 0:
            remarks = [f"On what was kept back, it beats the default ({interval})."]
        elif high < 0:
            remarks = [f"On what was kept back, the default is better: keep that ({interval})."]
        else:
            remarks = [f"The gain over the default is within the noise ({interval})."]
        sign = 1 if self.objective.larger_is_better else -1
        if sign * self.scores["unsmoothed"].fitted >= sign * self.scores["tuned"].fitted:
            remarks.append("No smoothing that was tried does better than none at all.")
        return remarks

    def plot(self, path: Path) -> None:
        """Draw the trials in their order, and against each parameter."""
        points, scores = [t[0] for t in self.trials], np.array([t[1] for t in self.trials], float)
        panels = {"trial": list(range(1, len(points) + 1))}
        for name, span in self.space.items():
            panels[name] = [str(p[name]) if span.choices else p[name] for p in points]  # type: ignore[misc]
        rows, columns = -(-len(panels) // COLUMNS), min(len(panels), COLUMNS)
        figure = Figure(figsize=(4 * columns, 2.6 * rows + 0.6), dpi=110, layout="constrained")
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, (name, values) in zip(grid.flat, panels.items(), strict=False):
            axes.scatter(values, scores, s=14, color=BLUE, label="trials")
            for line, colour in (("tuned", BLUE), ("default", AMBER), ("unsmoothed", RED)):
                axes.axhline(self.scores[line].fitted, color=colour, linewidth=1, label=line)
            if name in self.space and self.space[name].is_logarithmic:
                axes.set_xscale("log")
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                axes.xaxis.set_major_formatter("{x:g}")
                axes.minorticks_off()
            axes.set_xlabel(name)
            axes.spines[["top", "right"]].set_visible(False)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        figure.supylabel(f"{self.objective.title}, fitted", fontsize="medium")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        figure.savefig(path, format="png")

"""A comparison's means by method, as a table and as a plot."""

import csv
import io
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hstcut.datasets.results.store import DONE, FAILED
from hstcut.outputs.figures import as_text
from hstcut.solver.result import relative_gap

TABLE, PLOT = "table.csv", "plot.png"
BLUE, ORANGE = "#2f6db5", "#d9822b"


class Row(NamedTuple):
    """One method's counts, and its means over the instances that it solved (NaN for none)."""

    method: str
    solved: int
    failed: int
    not_applicable: int
    energy: float
    above_best: float  # (energy - the least energy of any method) / |energy|
    gap: float
    seconds: float


def rows(comparison: xr.Dataset) -> list[Row]:
    energy = comparison["energy"].values
    best = np.broadcast_to(np.fmin.reduce(energy, axis=0), energy.shape)
    figures = energy, relative_gap(energy, best), comparison.gap.values, comparison.seconds.values
    status, applicable = comparison["status"].values, comparison["applicable"].values
    return [
        Row(
            str(method),
            int((status[row] == DONE).sum()),
            int((status[row] == FAILED).sum()),
            int((~applicable[row]).sum()),
            *(_mean(values[row]) for values in figures),
        )
        for row, method in enumerate(comparison["method"].values)
    ]


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def table_csv(comparison: xr.Dataset) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Row._fields)
    for row in rows(comparison):
        writer.writerow([as_text(row.method), *("" if np.isnan(n) else n for n in row[1:])])
    return text.getvalue().encode()


def plot_png(comparison: xr.Dataset) -> bytes:
    """Return a PNG of two bar charts, energy and time, with a row for each method."""
    table = rows(comparison)
    figure = Figure(figsize=(9, 1.2 + 0.36 * len(table)), dpi=120, layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    charts = (
        (left, [100 * row.above_best for row in table], "mean energy above the best (%)", BLUE),
        (right, [row.seconds for row in table], "mean time per instance (s)", ORANGE),
    )
    for axes, values, title, colour in charts:
        bars = axes.barh(range(len(table)), np.nan_to_num(values, posinf=0), 0.6, color=colour)
        notes = [
            f"{value:.3g}" if row.solved else _absence(row)
            for row, value in zip(table, values, strict=True)
        ]
        axes.bar_label(bars, notes, padding=4)
        axes.margins(x=0.2)
        axes.set(xlabel=title, xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    left.set_yticks(range(len(table)), [row.method for row in table], parse_math=False)
    left.invert_yaxis()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def _absence(row: Row) -> str:
    """Say why a method solved nothing."""
    return "failed" if row.failed else "does not apply"

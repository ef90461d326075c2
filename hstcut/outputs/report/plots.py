"""The report's plots, whose size does not depend on the number of instances."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hstcut.outputs.stretches import extremes, stretch_starts

BINS, STRETCHES = 30, 400
BLUE, RED, AMBER = "#2f6db5", "#b3261e", "#e0a010"


def histogram(values: np.ndarray, label: str) -> bytes:
    """Return a PNG histogram of the finite (instance,) `values`."""
    figure = Figure(figsize=(4.2, 2.7), dpi=130, layout="constrained")
    axes = figure.subplots()
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * max(abs(low), abs(high), 1):
        margin = abs(low) / 10 if abs(low) > 1e-9 else 1
        low, high = max(low - margin, 0) if low >= 0 else low - margin, high + margin
    axes.hist(values, BINS, range=(low, high), color=BLUE)
    axes.set(xlabel=label, ylabel="instances")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    return _png(figure)


def over_time(
    figures: Mapping[str, np.ndarray], times: np.ndarray, failed: np.ndarray, warned: np.ndarray
) -> bytes:
    """Return a PNG of each figure along the corpus. Arrays are (instance,), in playback order.

    A stretch of instances shows its least and greatest value, so no single bad one is averaged
    away. The axis counts instances, unless all have `times` that rise.
    """
    is_timed = bool(np.isfinite(times).all() and (np.diff(times) > 0).all())
    places = times - times[0] if is_timed else np.arange(len(times))
    starts = stretch_starts(len(places), STRETCHES)
    edges = np.append(places[starts], 2 * places[-1] - places[-2])
    figure = Figure(figsize=(11, 0.5 + 1.5 * len(figures)), dpi=104, layout="constrained")
    rows = figure.subplots(len(figures), sharex=True, squeeze=False)[:, 0]
    for axes, (title, values) in zip(rows, figures.items(), strict=True):
        for marked, colour in ((warned, AMBER), (failed, RED)):
            chosen = np.flatnonzero(np.logical_or.reduceat(marked, starts))
            spans = list(zip(edges[chosen], np.diff(edges)[chosen], strict=True))
            axes.broken_barh(
                spans, (0, 1), color=colour, alpha=0.45, transform=axes.get_xaxis_transform()
            )
        low, high = (np.repeat(ends, 2) for ends in extremes(values, starts))
        axes.fill_between(np.repeat(edges, 2)[1:-1], low, high, color=BLUE, linewidth=1.5)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_xlim(edges[0], edges[-1])
        axes.spines[["top", "right"]].set_visible(False)
    rows[-1].set_xlabel("seconds from the first frame" if is_timed else "instance, in order")
    rows[-1].xaxis.set_major_locator(MaxNLocator(integer=not is_timed))
    return _png(figure)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()

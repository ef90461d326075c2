"""The report's histograms, whose size does not depend on the number of instances."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BINS = 30
BLUE = "#2f6db5"


def histogram(values: np.ndarray, label: str) -> bytes:
    """A PNG of finite `values` (instance,)."""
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
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()

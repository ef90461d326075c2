"""The picture that `hstcut demo` leaves behind."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from hstcut.outputs.paths import writing

CREDIT = "Images and truth: Middlebury 2014 stereo data, Scharstein et al."


def draw(file: Path, left: np.ndarray, disparity: np.ndarray, truth: np.ndarray) -> None:
    """The left image (y, x, 3) beside the found and the true disparity (y, x), in pixels."""
    known = np.ma.masked_invalid(truth)
    colours = colormaps["turbo"].with_extremes(bad="black")
    figure = Figure(figsize=(11, 2.85), dpi=100, layout="compressed")
    panels = figure.subplots(1, 3)
    panels[0].imshow(left)
    for axes, values in zip(panels[1:], (disparity, known), strict=True):
        image = axes.imshow(values, colours, vmin=known.min(), vmax=known.max())
    titles = "Left image", "Disparity found by hstcut", "True disparity (black: unknown)"
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    figure.colorbar(image, ax=panels[-1], label="pixels")
    figure.supxlabel(CREDIT, fontsize=8, color="dimgrey")
    with writing(file) as path:
        figure.savefig(path, format="png")

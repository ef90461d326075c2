"""Input beside result, for the few instances that a report shows."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from hstcut.applications.corpus import Corpus, as_grids
from hstcut.errors import InputError
from hstcut.outputs.colours import Palette, palette_spanning, value_range
from hstcut.outputs.solutions import Solutions
from hstcut.outputs.thumbnails import drawn, thumbnail
from hstcut.solver.energy.model import LABEL, cheapest_labels
from hstcut.solver.energy.problem import model_of
from hstcut.solver.tiles.tiling import Tiling, shape_of

TILE = 128  # the side of the costs that are read at once
LARGEST_ERROR = 5  # in pixels: the top of the error's colour scale
VIEWS = {"node": " (nodes in order, row by row)", "z": " (middle slice)"}


class Panel(NamedTuple):
    caption: str
    jpeg: bytes | None = None  # None if there is only the caption, which then says why


def panels(solutions: Solutions, index: int) -> list[Panel]:
    """Return the pictures of one instance. One that cannot be read becomes a caption alone."""
    variable, row = solutions.variables[0], int(solutions.rows[index])
    try:
        values = solutions.read(variable, index)
    except InputError as error:
        return [Panel(f"No picture: {error}")]
    drawing = solutions.model.pictures[variable]
    palette = palette_spanning(variable, drawing, [value_range(values, drawing)])
    axis = next(iter(solutions.sizes(variable)))
    result = Panel(palette.legend() + VIEWS.get(axis, ""), drawn(values, axis, palette))
    try:
        solutions.check_input(index)
        if (picture := solutions.corpus.preview(row)) is not None:
            truth = _truth_and_error(solutions.corpus.truth(row), values, palette)
            return [
                Panel("input", thumbnail(picture)),
                result,
                *truth,
                *_confidence(solutions, index),
            ]
        cheapest = _cheapest(solutions.corpus, row)
    except (InputError, OSError) as error:
        return [Panel(f"No picture of the input: {error}"), result]
    caption = "input: the cheapest label of each variable"
    return [Panel(caption, drawn(cheapest, axis, palette)), result]


def _truth_and_error(truth: np.ndarray | None, values: np.ndarray, palette: Palette) -> list[Panel]:
    if truth is None or not np.isfinite(truth).any():
        return []
    errors = Palette("error in pixels", "shades", 0, LARGEST_ERROR)
    return [
        Panel(
            f"{title}; black where the truth is unknown",
            thumbnail(colours.paint(_thickened(shown))),
        )
        for title, colours, shown in (
            ("truth", palette, truth),
            (errors.legend(), errors, np.abs(values - truth)),
        )
    ]


def _thickened(values: np.ndarray) -> np.ndarray:
    """Dilate sparse values, such as a laser scan's points, which would fade in a thumbnail."""
    known = np.isfinite(values)
    if known.mean() > 0.5:
        return values
    near = maximum_filter(np.where(known, values, -np.inf), 3)
    return np.where(known, values, np.where(np.isfinite(near), near, np.nan))


def _confidence(solutions: Solutions, index: int) -> list[Panel]:
    if "confidence" not in solutions.variables:
        return []
    palette = Palette("confidence", solutions.model.pictures["confidence"])
    return [Panel(palette.legend(), thumbnail(palette.paint(solutions.read("confidence", index))))]


def _cheapest(corpus: Corpus, row: int) -> np.ndarray:
    """Return the label of least unary cost for each variable. A grid is read a tile at a time."""
    if (grids := as_grids(corpus)) is None:
        return cheapest_labels(model_of(corpus.problem(row)))
    labels, tiles = np.empty(corpus.shape(row), LABEL), Tiling(corpus.shape(row), TILE).tiles
    for box in map(tiles.box, range(tiles.size)):
        labels[box] = cheapest_labels(model_of(grids.part(row, box))).reshape(shape_of(box))
    return labels

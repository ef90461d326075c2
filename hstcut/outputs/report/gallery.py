"""Input beside result, for the few instances that a report shows."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image

from hstcut.applications.corpus import Corpus, as_grids
from hstcut.outputs.colours import Palette, palette_for
from hstcut.outputs.solutions import Solutions
from hstcut.solver.energy.model import LABEL, cheapest_labels
from hstcut.solver.energy.problem import model_of
from hstcut.solver.errors import InputError
from hstcut.solver.tiles.tiling import Tiling, shape_of

BOX = 560, 320  # the largest width and height of a thumbnail
TILE = 128  # the side of the costs that are read at once
VIEWS = {"node": " (nodes in order, row by row)", "z": " (middle slice)"}


class Panel(NamedTuple):
    caption: str
    jpeg: bytes | None = None  # None if there is only the caption, which then says why


def panels(solutions: Solutions, index: int) -> list[Panel]:
    """A store that is gone or damaged costs the report a picture, not the page."""
    variable, row = solutions.variables[0], int(solutions.rows[index])
    try:
        values = solutions.read(variable, index)
    except InputError as error:
        return [Panel(f"No picture: {error}")]
    palette = palette_for(solutions, variable, [index])
    axis = next(iter(solutions.sizes(variable)))
    result = Panel(palette.legend() + VIEWS.get(axis, ""), _drawn(values, axis, palette))
    try:
        solutions.check_input(index)
        if (picture := solutions.corpus.preview(row)) is not None:
            return [Panel("input", _thumbnail(picture)), result]
        cheapest = _cheapest(solutions.corpus, row)
    except (InputError, OSError) as error:
        return [Panel(f"No picture of the input: {error}"), result]
    caption = "input: the cheapest label of each variable"
    return [Panel(caption, _drawn(cheapest, axis, palette)), result]


def _cheapest(corpus: Corpus, row: int) -> np.ndarray:
    if (grids := as_grids(corpus)) is None:
        return cheapest_labels(model_of(corpus.problem(row)))
    labels, tiles = np.empty(corpus.shape(row), LABEL), Tiling(corpus.shape(row), TILE).tiles
    for box in map(tiles.box, range(tiles.size)):
        labels[box] = cheapest_labels(model_of(grids.part(row, box))).reshape(shape_of(box))
    return labels


def _drawn(values: np.ndarray, first_axis: str, palette: Palette) -> bytes:
    if first_axis == "node":
        width = int(np.ceil(np.sqrt(len(values))))
        padded = np.append(values, np.full(-len(values) % width, np.nan))
        values = padded.reshape(-1, width)
    elif first_axis == "z":
        values = values[len(values) // 2]
    return _thumbnail(palette.paint(values))


def _thumbnail(picture: np.ndarray) -> bytes:
    image = Image.fromarray(np.ascontiguousarray(picture))
    zoom = min(BOX[0] / image.width, BOX[1] / image.height)
    size = max(1, round(image.width * zoom)), max(1, round(image.height * zoom))
    resampling = Image.Resampling.NEAREST if zoom > 1 else Image.Resampling.BOX
    buffer = io.BytesIO()
    image.resize(size, resampling).save(buffer, "JPEG", quality=80)
    return buffer.getvalue()

"""Small JPEG pictures, for the report and the dashboard."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from hstcut.applications.corpus import Corpus
from hstcut.outputs.colours import Palette, palette_spanning, value_range

BOX = 560, 320  # the largest width and height


def glimpse(corpus: Corpus, answer: Mapping[str, Any]) -> bytes:
    """Return a JPEG of an answer's first picture, subsampled and on a colour scale of its own."""
    variable, drawing = next(iter(corpus.pictures.items()))
    axis = (corpus.labels if variable == "labels" else corpus.outputs[variable]).dims[0]
    values = _plane(np.asarray(answer[variable]), axis)
    stride = max(values.shape[0] // BOX[1], values.shape[1] // BOX[0], 1)
    values = values[::stride, ::stride]
    return drawn(values, "y", palette_spanning(variable, drawing, [value_range(values, drawing)]))


def drawn(values: np.ndarray, first_axis: str, palette: Palette) -> bytes:
    """Return a JPEG thumbnail of the values of an image, a volume or a graph."""
    return thumbnail(palette.paint(_plane(values, first_axis)))


def _plane(values: np.ndarray, first_axis: str) -> np.ndarray:
    """Lay out a graph's nodes row by row, or take a volume's middle slice."""
    if first_axis == "node":
        width = int(np.ceil(np.sqrt(len(values))))
        return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)
    return values[len(values) // 2] if first_axis == "z" else values


def thumbnail(picture: np.ndarray) -> bytes:
    image = Image.fromarray(np.ascontiguousarray(picture))
    zoom = min(BOX[0] / image.width, BOX[1] / image.height)
    size = max(1, round(image.width * zoom)), max(1, round(image.height * zoom))
    resampling = Image.Resampling.NEAREST if zoom > 1 else Image.Resampling.BOX
    buffer = io.BytesIO()
    image.resize(size, resampling).save(buffer, "JPEG", quality=80)
    return buffer.getvalue()

"""Results as pictures for a person."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import hsv_to_rgb

from hstcut.applications.corpus import Drawing

SCALE_SAMPLE = 16  # instances that set a corpus's colour scale
OUTLIERS = 0.5  # percent of the pixels at either end that may saturate
BLOCK = 1 << 19  # values that are painted at once; painting takes over 100 bytes for each
SCALED = ("shades", "flow", "labels", "depth")  # the drawings that need a scale
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Palette:
    """How one variable is drawn. One palette serves a whole corpus, so a video does not flicker."""

    variable: str
    drawing: Drawing
    low: float = 0.0
    high: float = 1.0

    def paint(self, values: np.ndarray) -> np.ndarray:
        """Return the values as (y, x, 3) uint8 colours. Grey images and masks stay (y, x)."""
        blocks = np.array_split(values, min(len(values), 1 + values.size // BLOCK))
        return np.concatenate(list(map(self._painted, blocks)))

    def _painted(self, values: np.ndarray) -> np.ndarray:
        if self.drawing == "image":
            image = np.rint(values).clip(0, 255).astype(np.uint8)
            return image[..., 0] if image.shape[2:] == (1,) else image
        if self.drawing == "mask":
            return np.where(values > 0, 255, 0).astype(np.uint8)
        if self.drawing == "flow":
            across, down = np.moveaxis(np.nan_to_num(values), -1, 0)
            hue = np.arctan2(down, across) / (2 * np.pi) % 1
            return _from_hsv(hue, (np.hypot(across, down) / self.high).clip(0, 1), 1.0)
        if self.drawing == "classes":
            return _from_hsv(values * GOLDEN % 1, 0.65, 0.95 - 0.2 * (values % 3))
        if self.drawing == "share":
            return colormaps["viridis"](values, bytes=True)[..., :3]
        shades = (_shown(values, self.drawing) - self.low) / (self.high - self.low)
        return colormaps["turbo"](shades, bytes=True)[..., :3]

    def legend(self) -> str:
        if self.drawing == "flow":
            return f"flow: hue is direction, full colour is {self.high:.3g} px"
        if self.drawing == "share":
            return f"{self.variable}: purple 0 to yellow 1"
        if self.drawing not in ("shades", "labels"):
            return self.variable
        return f"{self.variable}: blue {self.low:.3g} to red {self.high:.3g}"


def _shown(values: np.ndarray, drawing: Drawing) -> np.ndarray:
    """Return the values to colour. Depth is inverted, or the horizon would fill the scale."""
    return 1 / values if drawing == "depth" else values


def _from_hsv(
    hue: np.ndarray, saturation: np.ndarray | float, value: np.ndarray | float
) -> np.ndarray:
    colours = hsv_to_rgb(np.stack(np.broadcast_arrays(hue, saturation, value), axis=-1))
    return np.rint(255 * colours).astype(np.uint8)


def evenly_spaced(indices: np.ndarray, count: int) -> list[int]:
    """Return at most `count` of `indices`, evenly spaced."""
    places = np.linspace(0, len(indices) - 1, min(count, len(indices)))
    return indices[places.round().astype(int)].tolist()


def value_range(values: np.ndarray, drawing: Drawing) -> tuple[float, float] | None:
    """Return the range that a palette must span for these values, or None if it needs none."""
    sizes = np.linalg.norm(values, axis=-1) if drawing == "flow" else _shown(values, drawing)
    outliers = 0 if drawing == "labels" else OUTLIERS
    if drawing not in SCALED or not (known := sizes[np.isfinite(sizes)]).size:
        return None
    low, high = np.percentile(known, [outliers, 100 - outliers]).tolist()
    return low, high


def palette_spanning(
    variable: str, drawing: Drawing, ranges: Iterable[tuple[float, float] | None]
) -> Palette:
    """Return a palette that spans all these ranges. That of flow starts at 0."""
    ends = [end for range_ in ranges if range_ for end in range_] or [0.0]
    low, high = 0.0 if drawing == "flow" else min(ends), max(ends)
    return Palette(variable, drawing, low, high if high > low else low + 1)

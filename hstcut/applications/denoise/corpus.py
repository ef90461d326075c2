"""Denoising and inpainting: a label is a grey level, and each colour channel is its own layer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter

from hstcut.applications.adjusting import SHARE, SMALLEST, Adjustable, Span
from hstcut.applications.contrast import contrast_weights
from hstcut.applications.corpus import Context, Drawing, GridCorpus
from hstcut.applications.denoise.holes import fill_holes
from hstcut.applications.denoise.measures import IMAGE_MEASURES, psnr, psnr_of
from hstcut.applications.parameters import restore
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.errors import InputError
from hstcut.solver.energy import distances
from hstcut.solver.energy.problem import Problem
from hstcut.solver.tiles.tiling import Box, widened, within

LEVELS = 256
BLUR_REACH = 4.0  # standard deviations
LEAST_NOISE = 0.25  # about that of rounding to whole levels


@dataclass(frozen=True)
class DenoiseModel:
    """A denoising energy: squared differences, plus weight * min(|i - j| ** power, truncation)."""

    name: str
    weight: float
    power: int
    truncation: float
    adaptive: bool = False  # interpolates holes; weights grow with noise and fall across edges
    noise: float | None = None  # None estimates it for each image
    blur: float = 1.0  # of the image in which edges are sought, in pixels
    edge_scale: float = 0.5  # in units of the noise
    floor: float = 0.2

    def __post_init__(self) -> None:
        if self.noise is not None and not self.adaptive:
            raise InputError(f"the model {self.name} has fixed weights: leave out --noise")


DENOISE_MODELS = {
    "default": DenoiseModel("default", 1.6, 1, 255, adaptive=True),
    "paper": DenoiseModel("paper", 30, 1, 50),
    "penguin": DenoiseModel("penguin", 25, 2, 200),
    "house": DenoiseModel("house", 5, 2, 255**2),
}


class DenoiseCorpus(GridCorpus):
    pictures: ClassVar[dict[str, Drawing]] = {"restored": "image", "labels": "labels"}
    measures = IMAGE_MEASURES
    shown = "image"
    adjustable: ClassVar[dict[str, Adjustable]] = {
        "weight": Adjustable(Span(0.2, 100)),
        "truncation": Adjustable(None),
        "edge_scale": Adjustable(Span(0.1, 5), SMALLEST),
        "floor": SHARE,
    }
    objective = IMAGE_MEASURES["psnr"]

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(DenoiseModel, self.parameters)
        self._colour = source.sizes["channel"] > 1
        self.label_dims = ("channel", "y", "x") if self._colour else ("y", "x")
        self.whole_bytes = 36 if {"observed", "missing"} & source.dims.keys() else 20
        self._observation = lru_cache(maxsize=1)(self._read_observation)

    @property
    def outputs(self) -> dict[str, Output]:
        channels = {"channel": self.source.sizes["channel"]} if self._colour else {}
        return {"restored": self._picture("uint8", 0, **channels), **self._measured()}

    def label_count(self, index: int) -> int:
        return LEVELS

    def distance(self, index: int) -> np.ndarray:
        truncated = (distances.truncated_linear, distances.truncated_quadratic)
        return truncated[self._model.power - 1](LEVELS, self._model.truncation)

    def _part(self, index: int, box: Box) -> Problem:
        model, plane, (whole, known, noise) = self._model, box[-2:], self._observation(index)
        image, observed = whole[(*plane, *box[:-2])], known[plane]
        height, width = observed.shape
        if model.adaptive:
            outer = widened(plane, int(BLUR_REACH * model.blur) + 1, known.shape)
            weights = _adaptive_weights(whole[outer], within(plane, outer), noise, model)
        else:
            shapes = (height - 1, width), (height, width - 1)
            weights = tuple(np.full(shape, model.weight) for shape in shapes)
        levels = np.arange(LEVELS, dtype=np.float32)
        costs = np.vstack([(levels[:, None] - levels) ** 2, np.zeros_like(levels)])
        rows = np.where(observed, np.moveaxis(image, 2, 0), np.intp(LEVELS))  # the row of zeros
        if self._colour:
            layers = (np.broadcast_to(w, (len(rows), *w.shape)) for w in weights)
            weights = (np.zeros((len(rows) - 1, *observed.shape), np.float32), *layers)
        unary = costs.take(rows if self._colour else rows[0], axis=0)
        return self._grid(index, unary, weights)

    def _read_observation(self, index: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the image, its mask of observed pixels, and its noise, which all tiles share."""
        image, model = self.source.read("image", index), self._model
        observed = np.ones(image.shape[:2], bool)
        if "observed" in self.source.dims:
            observed = self.source.read("observed", index) > 0
        if (missing := self._missing(index)) is not None:
            observed &= ~missing[0]
        if not model.adaptive:
            return image, observed, 0.0
        noise = estimate_noise(image, observed) if model.noise is None else model.noise
        # Under a linear distance alone, a hole would fill with flat blocks.
        image = np.rint(fill_holes(image, observed)).astype(np.uint8)
        return image, np.broadcast_to(True, observed.shape), max(noise, LEAST_NOISE)

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, np.ndarray]:
        restored = np.moveaxis(labels.reshape(-1, *labels.shape[-2:]), 0, 2).astype(np.uint8)
        # A grey image among colour ones fills every channel.
        filled = np.broadcast_to(restored, (*restored.shape[:2], self.source.sizes["channel"]))
        answer = {"restored": np.ascontiguousarray(filled if self._colour else filled[..., 0])}
        if "truth" in self.source.dims:
            answer["psnr"] = np.asarray(psnr(restored, self.source.read("truth", index)))
        return answer

    def search_space(self) -> dict[str, Span]:
        """Return the spans to search: only `weight` in the published models, which ignore edges."""
        space = super().search_space()
        return space if self._model.adaptive else {"weight": space["weight"]}

    def score(self, tally: np.ndarray) -> float:
        return psnr_of(super().score(tally))

    def _scores(self, index: int, answer: Mapping[str, Any]) -> np.ndarray:
        errors = np.atleast_3d(answer["restored"]) - self.source.read("truth", index)
        return np.square(errors, dtype=np.float64).mean(axis=2)


def _adaptive_weights(
    image: np.ndarray, inner: Box, noise: float, model: DenoiseModel
) -> tuple[np.ndarray, ...]:
    """Return vertical and horizontal weights. The channels share them, so their edges coincide."""
    guide = gaussian_filter(
        image.astype(np.float32), (model.blur, model.blur, 0), truncate=BLUR_REACH
    )[inner]
    return contrast_weights(guide, model.weight * noise, model.edge_scale * noise, model.floor)


def estimate_noise(image: np.ndarray, observed: np.ndarray) -> float:
    """Estimate the noise's standard deviation, from the median mixed second difference."""
    values = np.where(observed[..., None], image, np.float32(np.nan))
    detail = np.abs(np.diff(np.diff(values, axis=0), axis=1)) / 2
    detail = detail[np.isfinite(detail)]
    return float(np.median(detail)) / 0.6745 if detail.size else 0.0

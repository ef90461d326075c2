"""Segmentation: smooth a classifier's per-pixel probabilities along the edges of the image."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from hstcut.applications.contrast import squared_steps, summed_squared_steps
from hstcut.applications.corpus import Context, Drawing, GridCorpus
from hstcut.applications.parameters import restore
from hstcut.applications.segment.measures import CLASS_MEASURES, class_measures
from hstcut.datasets.inputs.source import Source, Window
from hstcut.datasets.results.layout import Output
from hstcut.solver.energy import distances
from hstcut.solver.energy.problem import Problem
from hstcut.solver.tiles.tiling import Box


@dataclass(frozen=True)
class SegmentModel:
    name: str
    weight: float
    floor: float  # share of the weight that is left across the strongest edge
    least_probability: float = 1e-6  # keeps a classifier's certainty from forbidding a class


SEGMENT_MODELS = {
    "default": SegmentModel("default", weight=2.0, floor=0.2),
    "uniform": SegmentModel("uniform", weight=1.0, floor=1.0),
}


class SegmentCorpus(GridCorpus):
    pictures: ClassVar[dict[str, Drawing]] = {"labels": "classes"}
    measures = CLASS_MEASURES
    shown = "image"
    whole_bytes = 20

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(SegmentModel, self.parameters)
        self.label_dims = source.dims["probability"][:-1]
        self._contrast = lru_cache(maxsize=64)(self._mean_contrast)
        # An append may have brought another table or another number of classes.
        classes = np.unique(source.whole("label_size"))
        self.shared_distance = "distance" not in source.dims and len(classes) == 1

    @property
    def max_labels(self) -> int:
        return self.source.sizes["label"]

    @property
    def outputs(self) -> dict[str, Output]:
        return self._measured()

    def label_count(self, index: int) -> int:
        return self.source.extent("label", index)

    def knows_distance(self, index: int) -> bool:
        return not (self.source.is_linked and "distance" in self.source.dims)

    def distance(self, index: int) -> np.ndarray:
        if "distance" in self.source.dims:
            return self.source.read("distance", index)
        return distances.potts(self.label_count(index))

    def _part(self, index: int, box: Box) -> Problem:
        probability = self.source.read("probability", index, self._window(box))
        unary = -np.log(np.maximum(probability, np.float32(self._model.least_probability)))
        unary[np.isnan(unary)] = 0  # missing
        return self._grid(index, unary, self._weights(index, self._window(box)))

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, np.ndarray]:
        if "truth" not in self.source.dims:
            return {}
        measures = class_measures(labels, self.source.read("truth", index))
        return {name: np.asarray(value) for name, value in measures.items()}

    def _weights(self, index: int, window: Window) -> float | tuple[np.ndarray, ...]:
        """Boykov and Jolly's Gaussian, whose width follows the image's own mean contrast."""
        weight, floor = self._model.weight, self._model.floor
        if "image" not in self.source.dims:
            return weight
        steps = squared_steps(self.source.read("image", index, window))
        mean = self._contrast(index)
        return tuple(weight * (floor + (1 - floor) * np.exp(-s / (2 * mean or 1))) for s in steps)

    def _mean_contrast(self, index: int) -> float:
        total = summed_squared_steps(self.source.read("image", index))
        return total / max(1, self.edge_count(index))

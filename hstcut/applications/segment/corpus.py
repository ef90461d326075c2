"""Segmentation: smooth a classifier's per-pixel probabilities along the edges of the image."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from hstcut.applications.adjusting import SHARE, SMALLEST, Adjustable, Span, regions_of
from hstcut.applications.contrast import squared_steps, summed_squared_steps
from hstcut.applications.corpus import Context, Drawing, GridCorpus
from hstcut.applications.measures import Measure
from hstcut.applications.parameters import restore
from hstcut.applications.segment.far_votes import after_votes, margin_of
from hstcut.applications.segment.measures import CLASS_MEASURES, class_counts, class_measures
from hstcut.applications.segment.models import SegmentModel
from hstcut.datasets.inputs.source import BLOCK_BYTES, Source, Window
from hstcut.datasets.results.class_counts import CLASS_COUNTS, ROWS, mean_iou
from hstcut.datasets.results.layout import Output
from hstcut.errors import InputError
from hstcut.formats.images.raster import voxel_size
from hstcut.solver.energy import distances
from hstcut.solver.energy.problem import Problem
from hstcut.solver.tiles.tiling import Box, widened, within

# How far class costs favour rare classes, and those that the classifier gives too seldom.
CLASS_SPANS = {"rarity": Span(-0.5, 1), "shortfall": Span(-0.5, 2)}
ABSENT = 0.05  # of an average class's pixels: added to each, so that an absent one is not extreme


class SegmentCorpus(GridCorpus):
    pictures: ClassVar[dict[str, Drawing]] = {"labels": "classes"}
    measures = CLASS_MEASURES
    shown = "image"
    whole_bytes = 20
    adjustable: ClassVar[dict[str, Adjustable]] = {
        "weight": Adjustable(Span(0.1, 150)),
        "floor": SHARE,
        "contrast": Adjustable(Span(0.2, 4), SMALLEST),
        "far_weight": Adjustable(Span(0.2, 60)),
        "far_reach": Adjustable(Span(4, 100), 1, 500),
        "far_colour": Adjustable(Span(3, 60), SMALLEST),
        "class_costs": Adjustable(None, -1e6, 1e6, is_list=True),
    }
    objective = Measure("pooled mean IoU (%)", larger_is_better=True)
    unsmoothed: ClassVar[dict[str, Any]] = {"weight": 0.0, "far_weight": 0.0}

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(SegmentModel, self.parameters)
        self.label_dims = source.dims["probability"][:-1]
        self.margin = margin_of(self._model)
        self._contrast = lru_cache(maxsize=64)(self._mean_contrast)
        # An append may have brought another table or another number of classes.
        classes = np.unique(source.whole("label_size"))
        self.shared_distance = "distance" not in source.dims and len(classes) == 1
        if self._model.class_costs and len(self._model.class_costs) != self.max_labels:
            raise InputError(
                f"class_costs has {len(self._model.class_costs)} numbers, but {source} has "
                f"{self.max_labels} classes: give one for each"
            )

    @property
    def max_labels(self) -> int:
        return self.source.sizes["label"]

    @property
    def outputs(self) -> dict[str, Output]:
        if "truth" not in self.source.dims:
            return {}
        counts = Output(("count", "class"), (len(ROWS), self.max_labels), "int64", 0)
        return {**self._measured(), CLASS_COUNTS: counts}

    def label_count(self, index: int) -> int:
        return self.source.extent("label", index)

    def knows_distance(self, index: int) -> bool:
        return not (self.source.is_linked and "distance" in self.source.dims)

    def distance(self, index: int) -> np.ndarray:
        if "distance" in self.source.dims:
            return self.source.read("distance", index)
        return distances.potts(self.label_count(index))

    def _part(self, index: int, box: Box) -> Problem:
        model, planes = self._model, box[:-2]
        outer = (*planes, *widened(box[-2:], self.margin, self.shape(index)[-2:]))
        probability = self.source.read("probability", index, self._window(outer))
        unary = -np.log(np.maximum(probability, np.float32(model.least_probability)))
        if model.class_costs:
            unary += np.array(model.class_costs[: unary.shape[-1]], np.float32)
        unary[np.isnan(unary)] = 0  # missing
        if model.far_weight:
            has_image = "image" in self.source.dims
            image = self.source.read("image", index, self._window(outer)) if has_image else None
            for plane in np.ndindex(unary.shape[:-3]):
                unary[plane] = after_votes(
                    unary[plane], None if image is None else image[plane], model
                )
            unary = np.ascontiguousarray(unary[within(box, outer)])
        return self._grid(index, unary, self._weights(index, self._window(box)))

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, np.ndarray]:
        if "truth" not in self.source.dims:
            return {}
        truth, classes = self.source.read("truth", index), self.label_count(index)
        measures = {name: np.asarray(v) for name, v in class_measures(labels, truth).items()}
        unsmoothed = class_counts(self._likeliest(index), truth, classes)[1:]
        return measures | {
            CLASS_COUNTS: np.vstack([class_counts(labels, truth, classes), unsmoothed])
        }

    def search_space(self) -> dict[str, Span]:
        """Return the spans to search. CLASS_SPANS replace a cost per class, which would overfit."""
        unused = () if "image" in self.source.dims else ("floor", "contrast", "far_colour")
        space = {name: span for name, span in super().search_space().items() if name not in unused}
        return space | CLASS_SPANS

    def value_of(self, name: str) -> Any:
        return 0.0 if name in CLASS_SPANS else super().value_of(name)

    def parameters_at(self, point: dict[str, Any], unsmoothed: np.ndarray) -> dict[str, Any]:
        point, (true, _, predicted) = dict(point), unsmoothed + ABSENT * unsmoothed[0].mean()
        rarity, shortfall = (point.pop(name, 0.0) for name in CLASS_SPANS)
        if (costs := rarity * np.log(true) + shortfall * np.log(predicted / true)).any():
            point["class_costs"] = (costs - costs.min()).round(2).tolist()
        return point

    def tallies(self, index: int, answer: Mapping[str, Any], regions: int) -> np.ndarray:
        labels, truth = answer["labels"], self.source.read("truth", index)
        region = regions_of(truth.shape, regions)
        parts = (np.where(region == number, truth, -1) for number in range(regions))
        return np.array([class_counts(labels, part, self.max_labels) for part in parts])

    def score(self, tally: np.ndarray) -> float:
        return mean_iou(*tally)

    def _likeliest(self, index: int) -> np.ndarray:
        """Return the classifier's own labels. Only some rows of its map are in memory at once."""
        labels = np.empty(self.shape(index), np.int16)
        rows = max(1, BLOCK_BYTES // (4 * labels[0].size * self.label_count(index)))
        for start in range(0, len(labels), rows):
            window = {self.label_dims[0]: slice(start, start + rows)}
            labels[start : start + rows] = self.source.read("probability", index, window).argmax(-1)
        return labels

    def _weights(self, index: int, window: Window) -> tuple[Any, ...]:
        """Return Boykov and Jolly's Gaussian weights, scaled by the image's mean contrast."""
        model, by_axis = self._model, self._axis_weights(index)
        if "image" not in self.source.dims:
            return by_axis
        steps = squared_steps(self.source.read("image", index, window))
        width = 2 * self._contrast(index) * model.contrast**2 or 1
        return tuple(
            weight * (model.floor + (1 - model.floor) * np.exp(-step / width))
            for weight, step in zip(by_axis, steps, strict=True)
        )

    def _axis_weights(self, index: int) -> tuple[float, ...]:
        """Return each axis's weight. A boundary costs by area, so thick slices are tied less."""
        spacing = np.ones(len(self.label_dims))
        if self._model.follows_spacing:
            spacing = voxel_size(self.geometry(index), self.shape(index))
        return tuple((self._model.weight * (spacing.min() / spacing)).tolist())

    def _mean_contrast(self, index: int) -> float:
        total = summed_squared_steps(self.source.read("image", index))
        return total / max(1, self.edge_count(index))

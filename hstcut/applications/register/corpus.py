"""Scene registration: a label is a displacement from the first image to the second."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import map_coordinates

from hstcut.applications.adjusting import SHARE, SMALLEST, Adjustable, Span
from hstcut.applications.corpus import Context, Corpus, Drawing
from hstcut.applications.parameters import restore
from hstcut.applications.pyramid import single_candidates
from hstcut.applications.register.levels import RegisterLevel
from hstcut.applications.register.measures import FLOW_MEASURES, flow_measures
from hstcut.applications.register.models import RegisterModel
from hstcut.applications.subpixel import refine
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.solver.energy import distances
from hstcut.solver.energy.metric import Distance
from hstcut.solver.energy.problem import Problem

PIXEL_BYTES = 900  # the measured peak memory per pixel of a solve over candidates


class RegisterCorpus(Corpus):
    pictures: ClassVar[dict[str, Drawing]] = {"flow": "flow", "labels": "labels", "warped": "image"}
    measures = FLOW_MEASURES
    shown = "first"
    adjustable: ClassVar[dict[str, Adjustable]] = {
        "weight": Adjustable(Span(0.2, 40)),
        "truncation": Adjustable(Span(1, 12)),
        "edge_scale": Adjustable(Span(2, 40), SMALLEST),
        "floor": SHARE,
    }
    objective = FLOW_MEASURES["endpoint_error"]

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(RegisterModel, self.parameters)
        self._moves = np.asarray(distances.displacements(self._model.radius), np.int64)
        self.pixel_bytes = PIXEL_BYTES * self._model.coarse_to_fine

    @property
    def outputs(self) -> dict[str, Output]:
        channels = {"channel": 3} if self.source.sizes["channel"] > 1 else {}
        return {
            "flow": self._picture("float32", axis=2),
            "warped": self._picture("uint8", 0, **channels),
            **self._measured(),
        }

    def label_count(self, index: int) -> int:
        return len(self._moves)

    def distance(self, index: int) -> np.ndarray | Distance:
        return self._model.distance(self._model.radius)

    def problem(self, index: int) -> Problem:
        level = self._level(index)
        if self._model.coarse_to_fine:
            return level.listed_problem(level.candidates())
        return level.dense_problem()

    def energy(self, index: int, answer: Mapping[str, Any]) -> float:
        if not self._model.coarse_to_fine:
            return super().energy(index, answer)
        labels = answer["labels"]
        return self._level(index).listed_problem(single_candidates(labels)).energy(labels)

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, np.ndarray]:
        first, second = (self.source.read(name, index) for name in ("first", "second"))
        moves = self._moves[labels]
        flow = (
            np.dstack(list(refine(first, second, np.moveaxis(moves, 2, 0))))
            if self._model.subpixel
            else moves
        )
        warped = _warp(second, flow)
        colour = self.source.sizes["channel"] > 1
        answer = {
            "flow": flow.astype(np.float32),
            "warped": warped.repeat(3 // warped.shape[2], 2) if colour else warped[..., 0],
        }
        if (missing := self._missing(index)) is not None:
            answer["flow"][missing[0]] = np.nan
        if "truth" in self.source.dims:
            measures = flow_measures(answer["flow"], self.source.read("truth", index))
            answer |= {name: np.asarray(value) for name, value in measures.items()}
        return answer

    def _scores(self, index: int, answer: Mapping[str, Any]) -> np.ndarray:
        return np.linalg.norm(answer["flow"] - self.source.read("truth", index), axis=2)

    def _level(self, index: int) -> RegisterLevel:
        first, second = (self.source.read(name, index) for name in ("first", "second"))
        return RegisterLevel(first, second, self._missing(index), self._model.radius, self._model)

    def _label_range(self, fewest: int, most: int) -> str:
        return f"displacements up to {self._model.radius} px"


def _warp(second: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Sample `second` along the flow. The result should look like the first image."""
    where = np.indices(flow.shape[:2]) + np.moveaxis(flow[..., ::-1], 2, 0)
    planes = np.moveaxis(second, 2, 0)
    return np.stack([map_coordinates(p, where, order=1, mode="nearest") for p in planes], axis=2)

"""Scene registration: a label is a displacement from the first image to the second."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.ndimage import map_coordinates

from hstcut.applications.contrast import contrast_weights
from hstcut.applications.corpus import Corpus, Drawing, Solve
from hstcut.applications.missing import discount
from hstcut.applications.parameters import restore
from hstcut.applications.register.costs import dense_sift, matching_costs
from hstcut.applications.register.measures import FLOW_MEASURES, flow_measures
from hstcut.applications.subpixel import refine
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.solver.energy import distances
from hstcut.solver.energy.problem import Problem
from hstcut.solver.errors import InputError

MAX_RADIUS = 31


@dataclass(frozen=True)
class RegisterModel:
    """l1 distances between SIFT descriptors of length 1, plus the paper's equation 14."""

    name: str
    weight: float  # kappa
    truncation: float  # M
    cell: int  # side of a descriptor's cell, in pixels
    radius: int = 5
    cost_cap: float = 32.0  # no two descriptors are this far apart
    edge_scale: float = 10.0
    floor: float = 1.0  # share of the weight that is left across the strongest edge
    subpixel: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.radius, int) or not 1 <= self.radius <= MAX_RADIUS:
            raise InputError(
                f"radius is {self.radius}: it must be a whole number from 1 to {MAX_RADIUS}. "
                "For larger motion, use --downscale"
            )


REGISTER_MODELS = {
    "default": RegisterModel("default", 4.0, 3, cell=1, cost_cap=8.0, floor=0.2, subpixel=True),
    "paper": RegisterModel("paper", 1.0, 5, cell=3),
}


class RegisterCorpus(Corpus):
    pictures: ClassVar[dict[str, Drawing]] = {"flow": "flow", "labels": "labels", "warped": "image"}
    measures = FLOW_MEASURES
    shown = "first"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(RegisterModel, self.parameters)
        self._moves = np.asarray(distances.displacements(self._model.radius), np.int64)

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

    def distance(self, index: int) -> np.ndarray:
        return distances.truncated_displacement(self._model.radius, self._model.truncation)

    def problem(self, index: int) -> Problem:
        model = self._model
        first, second = (self.source.read(name, index) for name in ("first", "second"))
        here, there = (dense_sift(image, model.cell) for image in (first, second))
        unary = matching_costs(here, there, self._moves, float(model.cost_cap))
        if (missing := self._missing(index)) is not None:
            discount(unary, missing, self._moves)
        weights = contrast_weights(first, model.weight, model.edge_scale, model.floor)
        return self._grid(index, unary, weights)

    def interpret(self, index: int, labels: np.ndarray, solve: Solve) -> dict[str, np.ndarray]:
        first, second = (self.source.read(name, index) for name in ("first", "second"))
        moves = self._moves[labels]
        flow = refine(first, second, moves, True) if self._model.subpixel else moves
        warped = _warp(second, flow)
        colour = self.source.sizes["channel"] > 1
        found = {
            "flow": flow.astype(np.float32),
            "warped": warped.repeat(3 // warped.shape[2], 2) if colour else warped[..., 0],
        }
        if (missing := self._missing(index)) is not None:
            found["flow"][missing[0]] = np.nan
        if "truth" in self.source.dims:
            measures = flow_measures(found["flow"], self.source.read("truth", index))
            found |= {name: np.asarray(value) for name, value in measures.items()}
        return found

    def _label_range(self, fewest: int, most: int) -> str:
        return f"displacements up to {self._model.radius} px"


def _warp(second: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """`second` sampled where each pixel went, which should look like the first image."""
    where = np.indices(flow.shape[:2]) + np.moveaxis(flow[..., ::-1], 2, 0)
    planes = np.moveaxis(second, 2, 0)
    return np.stack([map_coordinates(p, where, order=1, mode="nearest") for p in planes], axis=2)

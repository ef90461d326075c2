"""Stereo: a label is a disparity of the left view, counted from `min_disparity`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hstcut.applications.contrast import contrast_weights, squared_steps
from hstcut.applications.corpus import Corpus, Drawing, Solve
from hstcut.applications.missing import discount
from hstcut.applications.parameters import choose, restore
from hstcut.applications.stereo.costs import census_costs, colour_costs, fill_outside
from hstcut.applications.stereo.measures import DISPARITY_MEASURES, disparity_measures
from hstcut.applications.stereo.occlusion import fill_from_background, inconsistent
from hstcut.applications.subpixel import refine
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.solver.energy.problem import Problem
from hstcut.solver.errors import InputError

NOT_OCCLUDED = "_nonocc"


@dataclass(frozen=True, kw_only=True)
class StereoModel:
    """Matching costs, plus weight * min(|i - j| ** power - ease, truncation) where i != j."""

    name: str = "default"
    cost: str
    cost_cap: float
    cost_power: int = 1
    outside: float | None  # cost of a match off the image; None matches the border pixel
    tolerance: int = 256  # of the census window's colours; 256 keeps all of it
    gradient_weight: float = 0.0
    gradient_cap: float = 0.0

    weight: float
    truncation: float
    power: int = 1
    ease: float = 0.0  # makes steps of one label cheap, as slanted surfaces need
    # Weights fall to `floor` of their value across edges of the left image: gradually, over
    # steps of about `edge_scale` grey levels, or at once from `edge_scale` on.
    edge_scale: float = 8.0
    floor: float = 0.15
    gradual: bool = True

    labels: int | None = None  # unless the user gives a number
    min_disparity: int = 0
    subpixel: bool = True
    left_right_check: bool = False


def _published(name: str, **parameters: Any) -> StereoModel:
    defaults: dict[str, Any] = {"cost": "birchfield-tomasi", "floor": 1.0}
    given = defaults | {"outside": parameters["cost_cap"]} | parameters
    return StereoModel(name=name, gradual=False, subpixel=False, **given)


_COLOUR: dict[str, Any] = {"weight": 26.0, "truncation": 3.0, "ease": 0.4}
COSTS = {
    model.cost: model
    for model in (
        StereoModel(
            cost="adaptive-census",
            cost_cap=24,
            outside=22,
            tolerance=12,
            gradient_weight=3,
            gradient_cap=3,
            weight=22,
            truncation=3,
            ease=0.4,
        ),
        StereoModel(cost="census", cost_cap=24, outside=16, weight=17, truncation=4, ease=0.3),
        StereoModel(cost="birchfield-tomasi", cost_cap=30, outside=15, **_COLOUR),
        StereoModel(cost="absolute-difference", cost_cap=45, outside=25, **_COLOUR),
    )
}
STEREO_MODELS = {
    model.name: model
    for model in (
        COSTS["adaptive-census"],
        _published(
            "paper",
            labels=40,
            cost="absolute-difference",
            cost_cap=765,
            outside=None,
            weight=20,
            truncation=5,
        ),
        _published(
            "tsukuba", labels=16, cost_cap=765, weight=40, truncation=2, edge_scale=8, floor=1 / 2
        ),
        _published(
            "venus", labels=20, cost_cap=256, cost_power=2, weight=50, power=2, truncation=7
        ),
        _published(
            "teddy", labels=60, cost_cap=48, weight=30, truncation=1, edge_scale=10, floor=1 / 3
        ),
    )
}


def choose_stereo_model(name: str, cost: str | None, **changes: Any) -> StereoModel:
    """Each cost brings weights that suit its scale, so only the default model takes another."""
    model = choose(STEREO_MODELS, name, **changes)
    if cost is None or cost == model.cost:
        return model
    if cost not in COSTS:
        raise InputError(f"there is no cost {cost!r}: choose from {', '.join(COSTS)}")
    if name != "default":
        raise InputError(f"the model {name} uses the cost {model.cost}: leave out --cost")
    return choose(COSTS, cost, **changes)


class StereoCorpus(Corpus):
    pictures: ClassVar[dict[str, Drawing]] = {
        "disparity": "shades",
        "labels": "labels",
        "occluded": "mask",
    }
    measures = DISPARITY_MEASURES
    shown = "left"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._model = restore(StereoModel, self.parameters)
        self.shared_distance = bool(np.ptp(source.whole("disparities")) == 0)

    @property
    def max_labels(self) -> int:
        return int(self.source.whole("disparities").max())

    @property
    def outputs(self) -> dict[str, Output]:
        outputs = {"disparity": self._picture("float32")}
        if self._model.left_right_check:
            outputs["occluded"] = self._picture("uint8", 0)
        for variable, suffix in (("truth", ""), ("visible", NOT_OCCLUDED)):
            if variable in self.source.dims:
                outputs |= {name + suffix: Output() for name in DISPARITY_MEASURES}
        return outputs

    def label_count(self, index: int) -> int:
        return int(self.source.read("disparities", index))

    def distance(self, index: int) -> np.ndarray:
        labels = np.arange(self.label_count(index), dtype=np.float64)
        steps = np.abs(labels[:, None] - labels) ** self._model.power
        return (steps - self._model.ease).clip(0, self._model.truncation)

    def problem(self, index: int) -> Problem:
        return self._match(index, *self._views(index), self._missing(index))

    def interpret(self, index: int, labels: np.ndarray, solve: Solve) -> dict[str, np.ndarray]:
        model = self._model
        (left, right), missing = self._views(index), self._missing(index)
        whole = labels.astype(np.int32) + model.min_disparity
        found = {"disparity": whole.astype(np.float32)}
        if model.subpixel:
            moves = refine(left, right, np.stack([-whole, np.zeros_like(whole)], axis=2), False)
            last = model.min_disparity + self.label_count(index) - 1
            found["disparity"] = (0 - moves[..., 0]).clip(model.min_disparity, last)
        if model.left_right_check:
            # In a mirror the right view is the left one, with the same disparities.
            mirrored = None if missing is None else missing[::-1, :, ::-1]
            other = solve(self._match(index, right[:, ::-1], left[:, ::-1], mirrored))[:, ::-1]
            flagged = inconsistent(whole, other + model.min_disparity)
            found["disparity"] = fill_from_background(found["disparity"], flagged)
            found["occluded"] = flagged.astype(np.uint8)
        if missing is not None:
            found["disparity"][missing[0]] = np.nan
        return found | self._measures(index, found["disparity"])

    def _label_range(self, fewest: int, most: int) -> str:
        first = self._model.min_disparity
        last = (
            f"{first + most - 1}"
            if fewest == most
            else f"between {first + fewest - 1} and {first + most - 1}"
        )
        return f"disparities {first} to {last}"

    def _views(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        return self.source.read("left", index), self.source.read("right", index)

    def _match(
        self, index: int, left: np.ndarray, right: np.ndarray, missing: np.ndarray | None
    ) -> Problem:
        unary = matching_costs(left, right, self.label_count(index), self._model)
        if missing is not None:
            shifts = -np.arange(unary.shape[2]) - self._model.min_disparity
            discount(unary, missing, np.stack([shifts, 0 * shifts], axis=1))
        return self._grid(index, unary, _edge_weights(left, self._model))

    def _measures(self, index: int, disparity: np.ndarray) -> dict[str, np.ndarray]:
        truths = {}
        if "truth" in self.source.dims:
            truths[""] = self.source.read("truth", index)
        if "visible" in self.source.dims:
            truths[NOT_OCCLUDED] = np.where(self.source.read("visible", index), truths[""], np.nan)
        return {
            name + suffix: np.asarray(value)
            for suffix, truth in truths.items()
            for name, value in disparity_measures(disparity, truth).items()
        }


def matching_costs(
    left: np.ndarray, right: np.ndarray, labels: int, model: StereoModel
) -> np.ndarray:
    """float32 (y, x, label) from two uint8 (y, x, channel) images."""
    pair = (left, right, model.min_disparity, labels)
    if model.cost.endswith("census"):
        costs = census_costs(
            *pair,
            cap=model.cost_cap,
            tolerance=model.tolerance,
            gradient_weight=model.gradient_weight,
            gradient_cap=model.gradient_cap,
        )
    else:
        half_pixel = model.cost == "birchfield-tomasi"
        costs = colour_costs(
            *pair, cap=model.cost_cap, power=model.cost_power, half_pixel=half_pixel
        )
    if model.outside is not None:
        fill_outside(costs, model.min_disparity, model.outside)
    return costs


def _edge_weights(left: np.ndarray, model: StereoModel) -> tuple[np.ndarray, ...]:
    if model.gradual:
        return contrast_weights(left, model.weight, model.edge_scale, model.floor)
    flat = (step < model.edge_scale**2 for step in squared_steps(left))
    return tuple(np.where(each, model.weight, model.weight * model.floor) for each in flat)

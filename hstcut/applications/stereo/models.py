"""The named stereo models, and the distance and edge weights of each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hstcut.applications.contrast import contrast_weights, squared_steps
from hstcut.applications.parameters import added_field, choose
from hstcut.errors import InputError


@dataclass(frozen=True, kw_only=True)
class StereoModel:
    """A stereo energy: matching costs, plus weight * min(|i - j| ** power - ease, truncation).

    Neighbours with equal labels add nothing.
    """

    name: str = "default"
    cost: str
    cost_cap: float
    cost_power: int = 1
    outside: float | None  # cost of a match off the image; None matches the border pixel
    tolerance: int = 256  # of the census window's colours; 256 keeps all of it
    gradient_weight: float = 0.0
    gradient_cap: float = 0.0
    # Slopes of about this many grey levels may be noise that both views share: see census.py.
    shared_noise: float = added_field(0.0)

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
    calibrated: bool = added_field(False)  # whether there is depth
    temporal: bool = added_field(False)
    prior: str = added_field("")  # what the store's prior is, if it has one: disparity or relative
    # Whether a pixel has candidates from a solve at half size, or else every disparity. Such a
    # model also gets aligned rows, surfaces, confidence and warnings. Stores that do not record
    # this have it exactly if their cost is the default model's.
    coarse_to_fine: bool = added_field(False, lambda recorded: recorded["cost"] == "layered-census")

    @property
    def has_surfaces(self) -> bool:
        return self.coarse_to_fine and self.subpixel

    def distance(self, labels: int) -> np.ndarray:
        steps = np.abs(np.arange(labels, dtype=np.float64)[:, None] - np.arange(labels))
        return (steps**self.power - self.ease).clip(0, self.truncation)

    def edge_weights(self, left: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.gradual:
            return contrast_weights(left, self.weight, self.edge_scale, self.floor)
        flat = (step < self.edge_scale**2 for step in squared_steps(left))
        return tuple(np.where(is_flat, self.weight, self.weight * self.floor) for is_flat in flat)


def _published(name: str, **parameters: Any) -> StereoModel:
    defaults: dict[str, Any] = {"cost": "birchfield-tomasi", "floor": 1.0}
    values = defaults | {"outside": parameters["cost_cap"]} | parameters
    return StereoModel(name=name, gradual=False, subpixel=False, **values)


_COLOUR: dict[str, Any] = {"weight": 26.0, "truncation": 3.0, "ease": 0.4}
# By cost. Each has the weights that suit the scale of its cost.
CLASSIC_MODELS = {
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
        StereoModel(
            cost="layered-census",
            coarse_to_fine=True,
            cost_cap=18,
            outside=14,
            tolerance=9,
            gradient_weight=1.4,
            gradient_cap=2.6,
            shared_noise=1.5,
            weight=6.5,
            truncation=4.5,
            ease=0.45,
            floor=0.12,
        ),
        replace(CLASSIC_MODELS["adaptive-census"], name="classic"),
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


# The default model's values that differ in a store that does not record `shared_noise`.
EARLIER_DEFAULT: dict[str, Any] = {
    "cost_cap": 24,
    "outside": 15,
    "tolerance": 12,
    "gradient_weight": 1.5,
    "gradient_cap": 3,
    "shared_noise": 0.0,
    "weight": 12,
    "truncation": 4,
    "ease": 0.4,
    "floor": 0.07,
}


def choose_stereo_model(name: str, cost: str | None, **changes: Any) -> StereoModel:
    """Return the named model with `changes`. Another `cost` selects the classic model."""
    model = choose(STEREO_MODELS, name, **changes)
    if cost is not None and cost != model.cost:
        if cost not in CLASSIC_MODELS:
            raise InputError(f"there is no cost {cost!r}: choose from {', '.join(CLASSIC_MODELS)}")
        if name not in ("default", "classic"):
            raise InputError(f"the model {name} uses the cost {model.cost}: leave out --cost")
        model = replace(choose(CLASSIC_MODELS, cost, **changes), name="classic")
    if model.temporal and not model.has_surfaces:
        raise InputError(
            "--temporal works on the default model's sub-pixel surfaces: leave it out, or leave "
            "out --model, --cost and --no-subpixel"
        )
    if model.prior and not model.coarse_to_fine:
        raise InputError("--prior works with the default model: leave out --model and --cost")
    return model

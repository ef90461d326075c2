"""Everything that decides a solve's result, besides the problem."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.metric import Distance, check_fits_matrix, matrix_of
from hstcut.solver.energy.shapes import convex_steps
from hstcut.solver.kernels import clock
from hstcut.solver.options import ENGINES, LEAST_TILE, METHODS, PRESETS
from hstcut.solver.presets import METHOD_STAGES, PRESET_STAGES, with_options
from hstcut.solver.search import Request
from hstcut.solver.stages.messages import Messages
from hstcut.solver.stages.published import PlainMessages
from hstcut.solver.stages.stage import Stage
from hstcut.solver.stages.trees import Trees
from hstcut.solver.trees.mixture import Mixture, learned, quick_mixture

StageType = TypeVar("StageType", bound=Stage[Any])
LEARNING_SHARE = 0.15  # of a time limit
_WHOLE_NUMBERS = {"seed": 0, "trees": 1, "iterations": 1, "tile": LEAST_TILE}
_REAL_NUMBERS = {"gap": 0, "time_limit": 0, "r": 1}


@dataclass(frozen=True)
class Settings:
    """The options of `solve`, checked. None stands for the preset's choice."""

    method: str = "hst"
    preset: str = "balanced"
    seed: int = 0
    trees: int | None = None
    refine: bool | None = None
    engine: str = "native"
    gap: float | None = None
    time_limit: float | None = None
    r: float = 2.0
    tree_distance: bool = False
    iterations: int | None = None
    tile: int | None = None

    def __post_init__(self) -> None:
        self._check_names()
        # NumPy scalars become plain numbers, which a store can record.
        for name, least in _WHOLE_NUMBERS.items():
            if (value := getattr(self, name)) is not None or name == "seed":
                object.__setattr__(self, name, checks.whole_number(name, value, least))
        for name, least in _REAL_NUMBERS.items():
            if (value := getattr(self, name)) is not None or name == "r":
                number = checks.real_number(name, value, least, strict=name == "r")
                object.__setattr__(self, name, number)
        for name in ("refine", "tree_distance"):
            if (value := getattr(self, name)) is not None:
                if not isinstance(value, int | np.bool_) or value not in (True, False):
                    raise InputError(f"{name} is {value!r}: it must be True or False")
                object.__setattr__(self, name, bool(value))
        if self.gap is not None and not self.bounded:
            what = "the paper preset" if self.method == "hst" else f"method {self.method}"
            raise InputError(
                f"gap needs a lower bound, and {what} computes none: drop gap, or use method trws "
                "or the presets fast, balanced or best"
            )

    @cached_property
    def stages(self) -> tuple[Stage[Any], ...]:
        """Return the stages of the preset or the method, with the caller's options applied."""
        stages = PRESET_STAGES[self.preset] if self.method == "hst" else METHOD_STAGES[self.method]
        return with_options(stages, self.iterations, self.trees, self.refine)

    def stage(self, kind: type[StageType]) -> StageType | None:
        """Return the stage of this kind, if there is one."""
        return self._stages_by_kind.get(kind)

    @cached_property
    def _stages_by_kind(self) -> dict[type, Any]:
        return {type(stage): stage for stage in self.stages}

    @property
    def request(self) -> Request:
        return Request(self.seed, self.engine, self.gap, self.r, self.tree_distance)

    @property
    def components(self) -> int:
        """Return the number of trees that are solved for each problem."""
        return trees.count if (trees := self.stage(Trees)) else 0

    @property
    def passes_messages(self) -> bool:
        return bool(self.stage(Messages) or self.stage(PlainMessages))

    @property
    def bounded(self) -> bool:
        """Return whether the solve computes a lower bound."""
        return self.passes_messages and self.method != "bp"

    def check(self, distance: Distance, general: bool = False) -> None:
        """Refuse a distance or, if `general`, tables or label costs that the options rule out."""
        if general and (option := self._semi_metric_option()):
            raise InputError(
                f"{option} is not for problems with tables or label costs: leave it out"
            )
        if self.method.startswith("range-"):
            convex_steps(matrix_of(distance), self.method)
        elif self.tree_distance or self.engine != "native":
            check_fits_matrix(distance)

    def learn(self, distance: Distance) -> Mixture:
        """Return the mixture of trees for this distance.

        The paper's preset always learns its trees, unless there is a time limit. Otherwise, with
        many labels, the trees are drawn at random or built in closed form.
        """
        rng = np.random.default_rng(self.seed)
        if self.time_limit is None:
            learn = quick_mixture if self.passes_messages else learned
            return learn(distance, self.components, self.r, rng)
        deadline = clock.now() + LEARNING_SHARE * self.time_limit
        return quick_mixture(distance, self.components, self.r, rng, deadline)

    def warn_if_unusual(self) -> None:
        """Warn of an option whose value is allowed, but is probably a mistake."""
        if self.gap is not None and self.gap >= 1:
            warnings.warn(
                f"gap is {self.gap:g}, which means {100 * self.gap:g}%, so nearly any labeling "
                f"will do. For {self.gap:g}%, give {self.gap / 100:g}",
                stacklevel=3,
            )

    def _semi_metric_option(self) -> str | None:
        """Return the name of an option in use that needs a plain semi-metric, or None."""
        if self.method.startswith("range-"):
            return f"method {self.method}"
        if self.engine != "native":
            return f"engine {self.engine}"
        return "tree_distance" if self.tree_distance else "tile" if self.tile else None

    def _check_names(self) -> None:
        for name, choices, other, other_choices in (
            ("method", METHODS, "preset", PRESETS),
            ("preset", PRESETS, "method", METHODS),
        ):
            if isinstance(value := getattr(self, name), str) and value in other_choices:
                raise InputError(
                    f"{name} is {value!r}, which is a {other}: give {other}={value!r}, or "
                    f"--{other} {value} on the command line"
                )
            checks.one_of(name, value, choices)
        checks.one_of("engine", self.engine, ENGINES)

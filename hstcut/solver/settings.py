"""Everything that decides a solve's result, besides the problem."""

import time
import warnings
from dataclasses import dataclass

import numpy as np

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.metric import Distance, check_fits_matrix, matrix_of
from hstcut.solver.energy.shapes import convex_steps
from hstcut.solver.options import ENGINES, LEAST_TILE, METHODS, PRESETS
from hstcut.solver.presets import EFFORT, PLAIN_ITERATIONS, Effort
from hstcut.solver.result import relative_gap
from hstcut.solver.trees.mixture import Mixture, learned, quick_mixture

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

    @property
    def effort(self) -> Effort:
        return EFFORT[self.preset]

    @property
    def components(self) -> int:
        """How many trees are solved for each problem."""
        return (self.trees or self.effort.trees) if self.method == "hst" else 0

    @property
    def refined(self) -> bool:
        return self.effort.refine if self.refine is None else self.refine

    @property
    def message_iterations(self) -> int:
        """The most forward and backward sweeps of messages; 0 where none are passed."""
        if self.method in ("trws", "bp"):
            return self.iterations or PLAIN_ITERATIONS
        if self.method == "hst" and self.effort.iterations:
            return self.iterations or self.effort.iterations
        return 0

    @property
    def bounded(self) -> bool:
        return self.message_iterations > 0 and self.method != "bp"

    def gap_reached(self, energy: float, bound: float) -> bool:
        """Whether the caller asked for a gap, and this energy is within it."""
        return self.gap is not None and bool(relative_gap(energy, bound) <= self.gap)

    def check(self, distance: Distance, general: bool = False) -> None:
        """Refuse what the method cannot take: the distance or, if `general`, the other terms."""
        if general and (option := self._semi_metric_option()):
            raise InputError(
                f"{option} is not for problems with tables or label costs: leave it out"
            )
        if self.method.startswith("range-"):
            convex_steps(matrix_of(distance), self.method)
        elif self.tree_distance or self.engine != "native":
            check_fits_matrix(distance)

    def learn(self, distance: Distance) -> Mixture:
        """Only the paper's preset always learns its trees, and it too keeps to a time limit."""
        rng = np.random.default_rng(self.seed)
        if self.time_limit is None:
            learn = quick_mixture if self.effort.iterations else learned
            return learn(distance, self.components, self.r, rng)
        deadline = time.perf_counter() + LEARNING_SHARE * self.time_limit
        return quick_mixture(distance, self.components, self.r, rng, deadline)

    def question(self) -> None:
        """Warn of a value that is allowed, but seldom meant."""
        if self.gap is not None and self.gap >= 1:
            warnings.warn(
                f"gap is {self.gap:g}, which means {100 * self.gap:g}%, so nearly any labeling "
                f"will do. For {self.gap:g}%, give {self.gap / 100:g}",
                stacklevel=3,
            )

    def _semi_metric_option(self) -> str | None:
        if self.method.startswith("range-"):
            return f"method {self.method}"
        if self.engine != "native":
            return f"engine {self.engine}"
        return "tree_distance" if self.tree_distance else "tile" if self.tile else None

    def _check_names(self) -> None:
        for name, own, other, others in (
            ("method", METHODS, "preset", PRESETS),
            ("preset", PRESETS, "method", METHODS),
        ):
            if isinstance(value := getattr(self, name), str) and value in others:
                raise InputError(
                    f"{name} is {value!r}, which is a {other}: give {other}={value!r}, or "
                    f"--{other} {value} on the command line"
                )
            checks.one_of(name, value, own)
        checks.one_of("engine", self.engine, ENGINES)

"""The parameters of a model that a run may replace, and the spans over which they are tuned."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from hstcut.errors import InputError

REGIONS = 16  # per instance, for validation when there are too few instances to hold out


class Span(NamedTuple):
    """The values that tuning tries: a range, or else a list of choices.

    A range that is positive and wide is searched on a logarithmic scale.
    """

    low: float = 0.0
    high: float = 1.0
    is_whole: bool = False
    choices: tuple[Any, ...] = ()

    @property
    def is_logarithmic(self) -> bool:
        return 0 < 4 * self.low <= self.high and not self.choices

    def at(self, place: float) -> Any:
        """Return the value at a position from 0 to 1, rounded to about three digits."""
        if self.choices:
            return self.choices[min(int(place * len(self.choices)), len(self.choices) - 1)]
        low, high = self.low, self.high
        value = low * (high / low) ** place if self.is_logarithmic else low + (high - low) * place
        digits = 2 - math.floor(math.log10(value if self.is_logarithmic else high - low))
        return round(value) if self.is_whole else min(max(round(float(value), digits), low), high)

    def place_of(self, value: Any) -> float:
        """Return the position of a value, from 0 to 1. This is the inverse of `at`."""
        if self.choices:
            number = self.choices.index(value) if value in self.choices else 0
            return (number + 0.5) / len(self.choices)
        if not isinstance(value, int | float):
            return 0.5
        scale = math.log if self.is_logarithmic else float
        low, high, value = map(scale, (self.low, self.high, min(max(value, self.low), self.high)))
        return (value - low) / (high - low)


class Adjustable(NamedTuple):
    """The limits of a parameter, and the span that tuning searches, if there is one."""

    searched: Span | None
    least: float = 0.0
    most: float = 1e12
    is_list: bool = False

    def check(self, name: str, value: Any) -> None:
        numbers = value if self.is_list and isinstance(value, list) else [value]
        is_numeric = isinstance(value, list) == self.is_list
        is_numeric &= all(type(number) in (int, float) for number in numbers)
        if not (is_numeric and all(self.least <= number <= self.most for number in numbers)):
            kind = "a list of numbers" if self.is_list else "a number"
            raise InputError(
                f"{name} is {value!r}: it must be {kind} from {self.least:g} to {self.most:g}"
            )


SHARE, SMALLEST = Adjustable(Span(0, 1), most=1), 1e-3


def refuse_unknown_names(names: Iterable[str], known: Iterable[str], owner: str) -> None:
    known = list(known)
    for name in (name for name in names if name not in known):
        near = get_close_matches(name, known, 1)
        cure = f"did you mean {near[0]}?" if near else f"it has {', '.join(known) or 'none'}"
        raise InputError(f"{owner} has no parameter {name!r}: {cure}")


def check_values(
    parameters: Mapping[str, Any], known: Mapping[str, Adjustable], owner: str
) -> None:
    refuse_unknown_names(parameters, known, owner)
    for name, value in parameters.items():
        known[name].check(name, value)


def regions_of(shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return each variable's region: a block of the last two axes, or a run of the only axis."""
    if len(shape) == 1:
        return np.arange(shape[0]) * count // shape[0]
    side = math.isqrt(count)
    down, across = (np.arange(length) * side // length for length in shape[-2:])
    return np.broadcast_to(down[:, None] * side + across, shape)

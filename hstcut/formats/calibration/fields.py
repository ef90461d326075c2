"""The named fields of a calibration file, whichever way it was saved."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from hstcut.errors import InputError

NUMBER_LIST = re.compile(r"[^\s,;\[\]]+")


@dataclass(frozen=True)
class Fields:
    """Names are matched whatever their case. `origin` is for messages."""

    origin: str
    values: dict[str, Any]

    def find(self, *names: str) -> str | None:
        """The first of these names that is there."""
        return next((name for name in names if name.lower() in self.values), None)

    def within(self, name: str) -> "Fields":
        inner = self._get(name)
        if not isinstance(inner, dict):
            raise InputError(f"{name} in {self.origin} has no fields of its own")
        return Fields(f"{name} in {self.origin}", inner)

    def word(self, name: str, default: str) -> str:
        return str(self.values.get(name.lower(), default)).strip().strip("\"'").lower()

    def numbers(self, *names: str, counts: Collection[int]) -> np.ndarray:
        """Flat float64, from the first of these names, which are spellings of one field."""
        name = self.find(*names) or names[0]
        words = _words(self._get(name))
        try:
            found = np.array([float(word) for word in words])
        except ValueError as error:
            raise InputError(f"{name} in {self.origin} must hold numbers: {error}") from None
        if len(found) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{name} in {self.origin} has {len(found)} numbers, not {wanted}")
        if not np.isfinite(found).all():
            raise InputError(f"{name} in {self.origin} holds a number that is not finite")
        return found

    def matrix(self, *names: str, shape: tuple[int, int] = (3, 3)) -> np.ndarray:
        return self.numbers(*names, counts=[shape[0] * shape[1]]).reshape(shape)

    def number(self, *names: str, default: float | None = None) -> float:
        if default is not None and not self.find(*names):
            return default
        return float(self.numbers(*names, counts=[1])[0])

    def size(self, *names: str) -> tuple[int, int]:
        """Width and height, from one field or from two."""
        both = len(names) == 1
        width, height = self.numbers(*names, counts=[2]) if both else map(self.number, names)
        return round(width), round(height)

    def _get(self, name: str) -> Any:
        if name.lower() not in self.values:
            raise InputError(f"{self.origin} lacks the field {name}")
        return self.values[name.lower()]


def joined(files: list[Fields]) -> Fields:
    """For formats that may be spread over files."""
    values: dict[str, Any] = {}
    for file in files:
        for name, value in file.values.items():
            if values.setdefault(name, value) != value and len(_words(value)) > 2:
                raise InputError(
                    f"{files[0].origin} and {file.origin} give different values for {name}: "
                    "give the calibration of one rig"
                )
    return Fields(" with ".join(file.origin for file in files), values)


def _words(value: Any, depth: int = 3) -> list[str]:
    """Of a matrix with `data`, nested lists, or text."""
    if isinstance(value, dict) and depth:
        return _words(value.get("data", ""), depth - 1)
    if isinstance(value, list) and depth:
        return [word for inner in value for word in _words(inner, depth - 1)]
    return NUMBER_LIST.findall(value) if isinstance(value, str) else ["a nested list"]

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
    """The fields of a file, matched whatever their case. `origin` names the file in messages."""

    origin: str
    values: dict[str, Any]

    def find(self, *names: str) -> str | None:
        """Return the first of these names that the file has, or None."""
        return next((name for name in names if name.lower() in self.values), None)

    def within(self, name: str) -> "Fields":
        """Return the fields of the section of this name."""
        inner = self._get(name)
        if not isinstance(inner, dict):
            raise InputError(f"{name} in {self.origin} has no fields of its own")
        return Fields(f"{name} in {self.origin}", inner)

    def word(self, name: str, default: str) -> str:
        """Return a field as text in lower case, without quotes."""
        return str(self.values.get(name.lower(), default)).strip().strip("\"'").lower()

    def numbers(self, *names: str, counts: Collection[int]) -> np.ndarray:
        """Return a field as flat float64, whose length must be one of `counts`.

        `names` are the spellings of the field, of which the first that is present counts.
        """
        name = self.find(*names) or names[0]
        words = _words(self._get(name))
        try:
            values = np.array([float(word) for word in words])
        except ValueError as error:
            raise InputError(f"{name} in {self.origin} must hold numbers: {error}") from None
        if len(values) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{name} in {self.origin} has {len(values)} numbers, not {wanted}")
        if not np.isfinite(values).all():
            raise InputError(f"{name} in {self.origin} holds a number that is not finite")
        return values

    def matrix(self, *names: str, shape: tuple[int, int] = (3, 3)) -> np.ndarray:
        return self.numbers(*names, counts=[shape[0] * shape[1]]).reshape(shape)

    def number(self, *names: str, default: float | None = None) -> float:
        if default is not None and not self.find(*names):
            return default
        return float(self.numbers(*names, counts=[1])[0])

    def size(self, *names: str) -> tuple[int, int]:
        """Return the width and the height, from one field or from two."""
        both = len(names) == 1
        width, height = self.numbers(*names, counts=[2]) if both else map(self.number, names)
        return round(width), round(height)

    def _get(self, name: str) -> Any:
        if name.lower() not in self.values:
            raise InputError(f"{self.origin} lacks the field {name}")
        return self.values[name.lower()]


def joined(files: list[Fields]) -> Fields:
    """Merge the fields of a calibration's files, refusing matrices on which they disagree."""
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
    """Return the words of a text, of nested lists, or of a matrix that has a field `data`."""
    if isinstance(value, dict) and depth:
        return _words(value.get("data", ""), depth - 1)
    if isinstance(value, list) and depth:
        return [word for inner in value for word in _words(inner, depth - 1)]
    return NUMBER_LIST.findall(value) if isinstance(value, str) else ["a nested list"]

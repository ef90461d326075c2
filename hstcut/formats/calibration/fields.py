"""The named fields of calibration files, whether they are YAML, XML, JSON or lines of text."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from hstcut.errors import InputError
from hstcut.formats.text import read_text

MOST_BYTES = 1 << 24
NUMBER_LIST = re.compile(r"[^\s,;\[\]]+")
# `key = value` or a `[section]` is no YAML, and `P0: 1 2 3` is quicker read without it.
PLAIN = re.compile(
    r"^\s*(\[[A-Za-z]\w*\]\s*$|[\"']?\w+[\"']?\s*=|P(_rect_0)?\d:[ \t]*[-+\d])", re.M
)
LINE = re.compile(r"\s*(?:\[(\w+)\]|[\"']?(\w+)[\"']?\s*[=:]([^#]*))")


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


def read_fields(path: Path) -> Fields:
    text = read_text(path)
    if len(text) > MOST_BYTES:
        raise InputError(f"{path} is too large to be a calibration")
    try:
        if text.lstrip().startswith("<"):
            found = _of_xml(ElementTree.fromstring(text.lstrip()))
        else:
            found = _of_lines(text) if PLAIN.search(text) else _of_yaml(text)
    except (ElementTree.ParseError, yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"cannot read the calibration {path}: {cause}") from error
    return Fields(str(path), found if isinstance(found, dict) else {})


def _of_xml(element: ElementTree.Element) -> Any:
    if not len(element):
        return element.text or ""
    return {child.tag.lower(): _of_xml(child) for child in element}


def _of_yaml(text: str) -> Any:
    """OpenCV's first line is no valid directive, and it may leave out the space after a colon."""
    # Only comments and odd spaces go beyond ASCII, and a comment may be in any code page.
    text = re.sub(r"^%YAML.*|[^\n -~]", " ", text.expandtabs(), flags=re.M)
    text = re.sub(r"^( *[A-Za-z_]\w*:)(?=\S)", r"\1 ", text, flags=re.M)
    # This loader leaves every value as text, and passes over tags.
    documents = [each for each in yaml.load_all(text, yaml.BaseLoader) if each]
    return _lowered(documents[0]) if documents else None


def _lowered(value: Any) -> Any:
    if isinstance(value, dict):
        return {name.lower(): _lowered(inner) for name, inner in value.items()}
    return value


def _of_lines(text: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    section = found
    for match in filter(None, map(LINE.match, text.splitlines())):
        if match[1]:
            section = found[match[1].lower()] = {}
        else:
            section[match[2].lower()] = match[3].strip().strip("\"'")
    return found


def _words(value: Any, depth: int = 3) -> list[str]:
    """Of a matrix with `data`, nested lists, or text."""
    if isinstance(value, dict) and depth:
        return _words(value.get("data", ""), depth - 1)
    if isinstance(value, list) and depth:
        return [word for inner in value for word in _words(inner, depth - 1)]
    return NUMBER_LIST.findall(value) if isinstance(value, str) else ["a nested list"]

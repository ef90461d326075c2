"""The UAI text format: `.uai` holds probabilities, `.LG` their natural logarithms."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.factors import (
    FactorGraph,
    Rounding,
    checked_states,
    explicit_factors,
    read_scopes,
    table_shapes,
)
from hstcut.formats.limits import MAX_MODEL_TEXT_BYTES, check_declared
from hstcut.formats.text import decode_text

# Compression is recognised by content, since browsers unpack downloads without renaming them.
DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Published models print as few as five significant digits.
PRINTED_PRECISION = 5e-5
COMMENT = re.compile(r"#.*|^[ \t]*(?:[cC](?=\s|$)|//).*", re.MULTILINE)
PIECE = re.compile(r".{1,1000000}\S*", re.DOTALL)


def read_uai(path: Path, *, logarithms: bool = False) -> FactorGraph:
    """Read a model whose energies are -ln(probability). With `logarithms` the file holds the ln."""
    numbers = _numbers(decode_text(_content(path), "the text"))
    variables = _count(numbers, 0, "variables")
    factors = _count(numbers, 1 + variables, "factors")
    states = checked_states(numbers[1 : 1 + variables])
    rest = numbers[2 + variables :]
    _, scopes, end = read_scopes(rest, factors, variables)
    shapes, values = table_shapes(states, scopes), rest[end:]
    starts = _table_starts(values, shapes.clip(1).prod(axis=1))
    if logarithms:
        energies, rounding = -values, Rounding(1e-6, PRINTED_PRECISION / 10)
    else:
        energies, rounding = _energies(values, starts), Rounding(PRINTED_PRECISION)
    groups = explicit_factors(np.arange(factors), scopes, shapes, starts, energies, fastest="last")
    return FactorGraph(states, list(groups), rounding)


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(8)
    opener = next((o for magic, o in DECOMPRESSORS.items() if head.startswith(magic)), None)
    try:
        with opener(path) if opener else path.open("rb") as file:
            # Seeking unpacks without keeping anything, so a bomb takes no memory.
            file.seek(MAX_MODEL_TEXT_BYTES)
            if file.read(1):
                raise InputError(
                    f"its text is longer than the limit of {MAX_MODEL_TEXT_BYTES:,} bytes"
                )
            file.seek(0)
            return file.read()
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"it cannot be unpacked ({error}): it is damaged or cut short") from error


def _numbers(text: str) -> np.ndarray:
    """Return every number after the first word of the text."""
    text = COMMENT.sub("", text)
    kind = re.match(r"\s*(MARKOV|BAYES)\s", text, re.IGNORECASE)
    if not kind:
        words = text[:200].split()
        start = f"starts with {words[0][:20]!r}" if words else "is empty"
        raise InputError(f"it {start}, but a UAI file starts with MARKOV or BAYES")
    pieces = [np.empty(0)]
    # In pieces, because a list of all the words would take ten times the numbers' memory.
    for piece in PIECE.finditer(text, kind.end()):
        try:
            pieces.append(np.array(piece[0].split(), np.float64))
        except ValueError:
            raise _no_number(text, piece.start()) from None
    return np.concatenate(pieces)


def _no_number(text: str, start: int) -> InputError:
    for word in re.compile(r"\S+").finditer(text, start):
        try:
            float(word[0])
        except ValueError:
            break
    line = text.count("\n", 0, word.start()) + 1
    return InputError(
        f"line {line} has {word[0][:20]!r} where a number belongs: separate numbers by spaces "
        "and write decimals with a point"
    )


def _count(numbers: np.ndarray, place: int, what: str) -> int:
    if place >= len(numbers):
        raise InputError(f"it ends before the number of {what}: it is cut short")
    count = numbers.item(place)
    if count < 0 or not count.is_integer():
        raise InputError(f"the number of {what} is {count:g}: it must be a whole number")
    check_declared(count, what)
    return int(count)


def _table_starts(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the position of each table's first entry, just after its declared size."""
    ends = np.cumsum(sizes + 1)
    starts = ends - sizes
    declared = values[starts[starts <= len(values)] - 1]
    wrong = declared != sizes[: len(declared)]
    if wrong.any():
        k = wrong.argmax()
        raise InputError(
            f"factor {k} declares {declared[k]:g} entries, but its variables' labels make "
            f"{sizes[k]}: check this table and the one before it"
        )
    surplus = len(values) - int((sizes + 1).sum())
    if surplus < 0:
        k = np.argmax(ends > len(values))
        raise InputError(f"it ends within the table of factor {k}: it is cut short")
    if surplus > 0:
        raise InputError(f"{surplus} more numbers follow its last table: check the factor count")
    return starts


def _energies(probabilities: np.ndarray, starts: np.ndarray) -> np.ndarray:
    negative = probabilities < 0
    if negative.any():
        place = negative.argmax()
        raise InputError(
            f"factor {np.searchsorted(starts, place, 'right') - 1} has the negative probability "
            f"{probabilities[place]:g}: if the file holds logarithms, name it .LG"
        )
    with np.errstate(divide="ignore"):
        return -np.log(probabilities)

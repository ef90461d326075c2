"""Tables of distances between classes, as spreadsheets and people write them."""

import csv
import re
from pathlib import Path

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.read import read_raster
from hstcut.formats.text import read_text

NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
COMMENT = re.compile(r"\s*(?:sep=|#(?![A-Z/0]+[!?]|N/A))")  # but not a spreadsheet's #DIV/0!
Line = tuple[int, list[str]]  # its number in the file, and its cells


def read_table(path: Path, size: int) -> np.ndarray:
    """Read a `size` x `size` matrix from .npy, or from CSV that may name its rows and columns."""
    if path.suffix.lower() in (".npy", ".npz"):
        return read_raster(path).values
    delimiter, lines = _cells(read_text(path))
    # A title or a header holds only words, or else the numbers of the columns.
    while len(lines) > size and (_is_words(lines[0][1]) or _is_numbering(lines[0][1], size)):
        header, lines = lines[0][1], lines[1:]
        if len(lines) == size:
            _check_order(path, header, lines)
    if len(lines) != size:
        raise InputError(
            f"{path} has {len(lines)} rows, but the probabilities have {size} classes: it needs "
            f"{size} rows of {size} numbers, with or without a header"
        )
    named = all(len(cells) == size + 1 for _, cells in lines)
    names = [cells[0] for _, cells in lines]
    named = named and (_is_words(names) or _is_numbering(names, size))
    return np.array([_numbers(path, at, cells[named:], size, delimiter) for at, cells in lines])


def _cells(text: str) -> tuple[str, list[Line]]:
    """Return the delimiter of a text, and the number and cells of each line that is no comment."""
    lines = [
        (number, line.replace("\u2212", "-").replace("\xa0", " ").strip())
        for number, line in enumerate(text.split("\n"), 1)
        if re.search(r"\w", line) and not COMMENT.match(line)
    ]
    # Headers may hold any punctuation, so the last line of numbers decides.
    last = re.sub(r'"[^"]*"', "", lines[-1][1]) if lines else ""
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line[:40]]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    while rows and all(cells and not cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    return delimiter, rows


def _is_words(cells: list[str]) -> bool:
    return not any(NUMBER.fullmatch(cell.replace(",", ".")) for cell in cells)


def _is_numbering(cells: list[str], size: int) -> bool:
    counts = ([str(start + k) for k in range(size)] for start in (0, 1))
    return cells[-size:] in counts and _is_words(cells[:-size])


def _check_order(path: Path, header: list[str], lines: list[Line]) -> None:
    rows, columns = [cells[0] for _, cells in lines if cells], header[-len(lines) :]
    if _is_words(rows) and rows != columns and sorted(rows) == sorted(columns):
        raise InputError(
            f"{path} has the rows {rows} but the columns {columns}: put both in the order of "
            "the classes in the probabilities"
        )


def _numbers(path: Path, line: int, cells: list[str], size: int, delimiter: str) -> list[float]:
    if len(cells) != size:
        raise InputError(
            f"{path}, line {line} has {len(cells)} cells, but the probabilities have {size} "
            f"classes: it needs {size} numbers, separated by {delimiter!r} as on the last line"
        )
    for cell in cells:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise InputError(
                f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands: "
                "write it with a decimal point and no grouping"
            )
        if not NUMBER.fullmatch(cell.replace(",", ".")):
            raise InputError(f"{path}, line {line}: {cell!r} is not a number. Write one, as in 1.5")
    return [float(cell.replace(",", ".")) for cell in cells]

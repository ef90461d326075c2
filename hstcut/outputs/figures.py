"""Per-instance figures as CSV."""

import csv
import math
from contextlib import suppress
from pathlib import Path

from hstcut.datasets.results.store import DONE, FAILED, PENDING
from hstcut.outputs.solutions import Solutions

STATUS_WORDS = {PENDING: "pending", DONE: "done", FAILED: "failed"}
HEADER = b'"instance","status","energy",'
FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    risky = cell.lstrip().startswith(FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if risky else cell


def write_table(path: Path, solutions: Solutions, indices: list[int]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        warns = ["warning"] * solutions.may_warn
        writer.writerow(["instance", "status", *solutions.figures, "error", *warns])
        for index in indices:
            figures = (float(values[index]) for values in solutions.figures.values())
            writer.writerow(
                [
                    as_text(solutions.names[index]),
                    STATUS_WORDS[solutions.status[index]],
                    *("" if math.isnan(figure) else figure for figure in figures),
                    as_text(solutions.errors[index]),
                    *(as_text(solutions.warnings[index]) for _ in warns),
                ]
            )


def is_table(path: Path) -> bool:
    """Return whether this file starts with the header that `write_table` writes."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(HEADER)) == HEADER
    return False

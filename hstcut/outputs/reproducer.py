"""One instance with its settings and result, in a file that `ingest models` reads."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from hstcut.datasets.results.store import DONE
from hstcut.errors import InputError
from hstcut.formats.npz import arrays_of
from hstcut.outputs.solutions import Solutions
from hstcut.solver.settings import Settings


def write_reproducer(path: Path, solutions: Solutions, index: int) -> None:
    attrs, corpus, row = solutions.attrs, solutions.corpus, int(solutions.rows[index])
    notes = {
        "name": solutions.names[index],
        "settings": json.dumps(asdict(corpus.adapted_settings(Settings(**attrs["settings"])))),
        "hstcut_version": attrs["hstcut_version"],
        "error": solutions.errors[index],
    }
    arrays = {name: np.array(note) for name, note in notes.items()}
    if solutions.status[index] == DONE:
        solutions.check_input(index)
        arrays["labels"] = solutions.read("labels", index)
        arrays |= {name: solutions.figures[name][index] for name in ("energy", "lower_bound")}
    try:
        arrays |= arrays_of(corpus.problem(row), corpus.offset(row))
    except InputError as error:
        raise InputError(
            f"instance {solutions.names[index]} has no valid costs: {error}"
        ) from error
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]

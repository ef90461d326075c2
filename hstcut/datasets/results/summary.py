"""How far a results store has come, and how good its answers are."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hstcut.datasets.claim import CLAIM, read_claim, seems_alive, shard_claims
from hstcut.datasets.location import Location
from hstcut.datasets.results.class_counts import CLASS_COUNTS, pooled_measures
from hstcut.datasets.results.store import DONE, EVERY, FAILED, Results, Rows

SOLVER_FIGURES = ("energy", "lower_bound", "gap", "seconds")


@dataclass(frozen=True)
class Summary:
    """The counts and means that `hstcut status` shows.

    A mean is over the finished instances that have the figure, and is NaN if none has.
    """

    results: str
    input: str
    settings: dict[str, Any]
    running: bool
    instances: int
    done: int
    failed: int
    pending: int
    mean_energy: float
    mean_lower_bound: float
    mean_gap: float
    mean_seconds: float
    measures: dict[str, float]
    failures: list[tuple[str, str]]
    warnings: list[tuple[str, str]]
    solved_by: dict[str, int]  # how many instances each build of hstcut solved


def summarize(location: Location, rows: Rows = EVERY) -> Summary:
    """Summarise these instances without reading their labels. This is safe during a run."""
    results = Results(location)
    claims = (read_claim(results.folder, name) for name in (CLAIM, *shard_claims(results.folder)))
    running = any(claim is not None and seems_alive(claim) for claim in claims)
    # Status is written last, so it is read first.
    status = results.read("status", rows)
    done, failed = status == DONE, status == FAILED
    means = {name: _mean(results.read(name, rows)[done]) for name in results.figures}
    if CLASS_COUNTS in results.dims:
        means |= pooled_measures(results.read(CLASS_COUNTS, rows)[done].sum(axis=0))
    warnings = np.where(done, results.warnings(rows), "") if len(status) else np.array([], str)
    failures, warned = [], []
    if failed.any() or (warnings != "").any():
        names, errors = results.read("instance", rows), results.read("error", rows)
        failures = list(zip(names[failed].tolist(), errors[failed].tolist(), strict=True))
        warned = [(str(names[i]), str(warnings[i])) for i in np.flatnonzero(warnings != "")]
    return Summary(
        results=results.location,
        input=results.attrs["input"],
        settings=results.attrs["settings"],
        running=running,
        instances=len(status),
        done=int(done.sum()),
        failed=len(failures),
        pending=int((~done & ~failed).sum()),
        mean_energy=means["energy"],
        mean_lower_bound=means["lower_bound"],
        mean_gap=means["gap"],
        mean_seconds=means["seconds"],
        measures={name: mean for name, mean in means.items() if name not in SOLVER_FIGURES},
        failures=failures,
        warnings=warned,
        solved_by=results.builds(np.arange(len(results))[rows][done]),
    )


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan

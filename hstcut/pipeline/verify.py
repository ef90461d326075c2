"""Checking results against their input, trusting nothing that the run wrote down."""

import math
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.applications.posing import FUNCTION, Function, Posing
from hstcut.applications.registry import open_corpus
from hstcut.applications.user_functions import user_function
from hstcut.datasets.claim import Claim
from hstcut.datasets.location import Location
from hstcut.datasets.results.layout import UNSTORED_MIXTURE
from hstcut.datasets.results.mixtures import stored_mixtures
from hstcut.datasets.results.store import (
    CHECKED_BOOKKEEPING,
    DONE,
    FAILED,
    PENDING,
    Results,
    input_location,
)
from hstcut.datasets.results.writer import Tables
from hstcut.errors import InputError, writing
from hstcut.pipeline.audit import Audit, Claimed, side_of
from hstcut.pipeline.chores import batch_size, values_of
from hstcut.pipeline.memory import estimate
from hstcut.pipeline.progress import Progress, Tally
from hstcut.pipeline.resume import other_function
from hstcut.pipeline.survey import survey
from hstcut.pipeline.workforce import STRETCH_FRAMES, Workforce
from hstcut.solver.settings import Settings

# The time to check an instance: for each byte that solving it would take, plus a fixed part.
SECONDS_FOR_A_BYTE, SECONDS_FOR_AN_INSTANCE = 1e-9, 5e-3
MOST_IN_A_BATCH = 256


@dataclass(frozen=True)
class Findings:
    """What `verify` found. `wrong` lists instances and `damaged` shared chunks, with causes."""

    instances: int
    checked: int
    failed: int
    pending: int
    wrong: list[tuple[str, str]]
    damaged: dict[str, str]


def verify(
    location: Location,
    progress: Progress,
    *,
    source: Location | None = None,
    problem: Function | None = None,
    workforce: Workforce | None = None,
    reset: bool = False,
) -> Findings:
    """Recompute the energy of every finished instance, and compare every stored chunk.

    `source` is the input, if it has moved. `problem` is the function that posed the problems, if
    one did: code is never loaded because a store names it. `reset` marks wrong instances failed
    and removes corrupt chunks, so that the next run solves them again.
    """
    results = Results(location, writable=reset)
    function = None if problem is None else user_function(problem, "problem")
    if other := other_function(results.attrs, function):
        cure = "give that as" if results.attrs["model"] == FUNCTION else "leave out"
        raise InputError(f"{results.location} holds results for {other}: {cure} --problem")
    corpus = _open_input(results, source, Posing.of_results(results.attrs, function)).outlined()
    with ExitStack() as stack:
        if reset:
            with writing(results.location):
                stack.enter_context(Claim(results.folder, progress.notice))
        workforce = workforce or stack.enter_context(Workforce())
        damaged: dict[str, str] = {}
        # Status is read first: during a run, an instance marked done is complete in the rest.
        shared = sorted(
            filterfalse(results.has_own_chunks, results.dims), key=lambda n: n != "status"
        )
        tables = {name: _read_table(results, name, damaged) for name in shared}
        if reset:
            with writing(results.location):
                _mend_tables(results, corpus, tables, damaged)
        is_done = tables["status"] == DONE
        done = [index for index in corpus.order if index < len(results) and is_done[index]]
        wrong = dict(sorted(_faults(results, corpus, tables, done, workforce, progress)))
        if reset:
            with writing(results.location):
                Tables(results).fail(
                    {i: f"verify found that {cause}" for i, cause in wrong.items()}
                )
    return Findings(
        instances=len(results),
        checked=len(done),
        failed=int((tables["status"] == FAILED).sum()),
        pending=int((tables["status"] == PENDING).sum()),
        wrong=[(corpus.names[index], cause) for index, cause in wrong.items()],
        damaged=damaged,
    )


def _open_input(results: Results, source: Location | None, posing: Posing) -> Corpus:
    try:
        corpus = open_corpus(source or input_location(results.location), posing)
    except InputError as error:
        hint = "" if source else ". If the input has moved, name it with --input"
        raise InputError(f"cannot open the input of {results.location}: {error}{hint}") from error
    if len(corpus) < len(results):
        raise InputError(
            f"{corpus.location} has {len(corpus)} instances but {results.location} has "
            f"{len(results)}: name the right input with --input"
        )
    return corpus


def _read_table(results: Results, name: str, damaged: dict[str, str]) -> np.ndarray:
    """Read a variable. Bad chunks are noted in `damaged`, and read as the fill value."""
    array = results[name]
    # Mixtures and pictures are read but not kept, to keep memory flat.
    is_returned = results.dims[name][0] == "instance" and name not in results.pictures
    values = np.full(array.shape if is_returned else 0, array.fill_value, array.dtype)
    for number, start in enumerate(range(0, array.shape[0], array.chunks[0])):
        key, rows = results.key(name, number), slice(start, start + array.chunks[0])
        try:
            block = results.read(name, rows)
        except InputError:
            damaged[key] = "corrupt"
            continue
        if is_returned:
            values[rows] = block
        if name in ("status", "instance") and not results.folder.exists(key):
            damaged[key] = "missing"
    return values


def _mend_tables(
    results: Results, corpus: Corpus, tables: dict[str, np.ndarray], damaged: dict[str, str]
) -> None:
    """Delete the damaged chunks, and restore the status and the instances' names."""
    for name in results.dims:
        folder = results.folder
        # A table with further axes has one chunk along each of them.
        starts = tuple(key + mark for key in damaged if key.startswith(f"{name}/") for mark in "./")
        folder.delete(
            key for key in (folder.files(name) if starts else ()) if f"{key}.".startswith(starts)
        )
    results["status"][:] = tables["status"]
    if unnamed := np.flatnonzero(tables["instance"] == "").tolist():
        Tables(results).write("instance", unnamed, [corpus.names[index] for index in unnamed])


def _lacks_mixture(results: Results, slots: np.ndarray) -> np.ndarray:
    """Return, for each instance, whether it should have a stored mixture and has none."""
    if results["component_energy"].shape[1]:
        with suppress(InputError):  # a corrupt chunk has been noted already
            stored = stored_mixtures(results, np.arange(results["mixture_key"].shape[0]))
            return ~np.isin(slots, [UNSTORED_MIXTURE, *np.flatnonzero(stored)])
    return np.zeros(len(slots), bool)


def _faults(
    results: Results,
    corpus: Corpus,
    tables: dict[str, np.ndarray],
    done: list[int],
    workforce: Workforce,
    progress: Progress,
) -> Iterator[tuple[int, str]]:
    """Check the `done` instances, and yield each wrong one with the cause."""
    if not done:
        return
    if corpus.function:
        survey(corpus, workforce.cluster, progress)
    has_input = tables["fingerprint"] == corpus.fingerprints()[: len(results)]
    lacks_mixture = _lacks_mixture(results, tables["mixture_index"])
    names = [
        n
        for n in (*results.answers, *CHECKED_BOOKKEEPING)
        if n in tables and n not in results.pictures
    ]
    peak = _peak_bytes(corpus, tables.get("tile", np.zeros(len(results), int))[done], done)
    seconds = SECONDS_FOR_AN_INSTANCE + SECONDS_FOR_A_BYTE * peak
    size = batch_size(seconds, MOST_IN_A_BATCH)

    def batch(start: int) -> list[Claimed]:
        return [
            Claimed(i, {n: tables[n][i] for n in names}, tables["checksum"][i], has_input[i])
            for i in done[start : start + size]
        ]

    assert corpus.location is not None
    starts, tally = range(0, len(done), size), Tally(progress, "checked", len(done))
    crew = workforce.crew(
        Audit(
            results.location,
            corpus.location,
            Posing.of_results(results.attrs, corpus.function),
            uuid.uuid4().hex,
        ),
        batch,
        progress,
        seconds=math.inf
        if corpus.function
        else seconds * len(done),  # only workers call a function
        batches=len(starts),
        peak_bytes=peak,
        longest_stretch=-(-STRETCH_FRAMES // size) if corpus.source.is_linked else 1,
    )
    with closing(crew):
        crew.add(starts)
        for audited in (audited for values in values_of(crew) for _, audited in values):
            causes = {
                index: cause or ("its mixture is missing" if lacks_mixture[index] else None)
                for index, cause in audited.items()
            }
            wrong = [(index, cause) for index, cause in causes.items() if cause]
            tally.add(len(causes) - len(wrong), len(wrong))
            yield from wrong


def _peak_bytes(corpus: Corpus, sides: np.ndarray, done: list[int]) -> int:
    """Return the most bytes that checking one of these instances takes, in tiles of `sides`."""
    needs = (
        estimate(corpus, Settings(tile=side_of(side)), np.compress(sides == side, done).tolist())
        for side in np.unique(sides).tolist()
    )
    return max(max(by_index.values()).peak for by_index in needs)

"""Checking results against their input, trusting nothing that the run wrote down."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hstcut.applications.corpus import Corpus, as_grids
from hstcut.applications.registry import open_corpus
from hstcut.datasets.claim import Claim
from hstcut.datasets.location import Location
from hstcut.datasets.results.mixtures import stored_mixtures
from hstcut.datasets.results.store import (
    DONE,
    FAILED,
    PENDING,
    SOLVED_BY,
    CorruptChunk,
    Results,
    input_location,
)
from hstcut.datasets.results.writer import fail, write_rows
from hstcut.errors import InputError, writing
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.memory import Need, estimate
from hstcut.pipeline.progress import Counts, Pace, Progress
from hstcut.solver.options import LEAST_TILE
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.passes import tile_energy
from hstcut.solver.tiles.tiling import Tiling

TOLERANCE = 1e-9  # relative; sums in another order differ by less
BATCH = 64


@dataclass(frozen=True)
class Findings:
    """`wrong` names instances, and `damaged` chunks that instances share, each with the cause."""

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
    workers: int | None = None,
    reset: bool = False,
) -> Findings:
    """Recompute the energy of every finished instance, and compare every stored chunk.

    `source` is the input, if it has moved. `reset` marks wrong instances failed and removes
    corrupt chunks, so that the next run solves them again.
    """
    results = Results(location, writable=reset)
    corpus = _open_input(results, source)
    with ExitStack() as stack:
        if reset:
            with writing(results.location):
                stack.enter_context(Claim(results.folder, progress.notice))
        damaged: dict[str, str] = {}
        # Status first: during a run, what it calls done is complete in the others.
        shared = sorted(set(results.dims) - set(results.pictures), key=lambda n: n != "status")
        tables = {name: _read_table(results, name, damaged) for name in shared}
        if reset:
            with writing(results.location):
                _mend_tables(results, corpus, tables, damaged)
        done = np.flatnonzero(tables["status"] == DONE).tolist()
        wrong = dict(_Audit(results, corpus, tables).faults(done, workers, progress))
        if reset:
            with writing(results.location):
                fail(results, {i: f"verify found that {cause}" for i, cause in wrong.items()})
    return Findings(
        instances=len(results),
        checked=len(done),
        failed=int((tables["status"] == FAILED).sum()),
        pending=int((tables["status"] == PENDING).sum()),
        wrong=[(corpus.names[index], cause) for index, cause in wrong.items()],
        damaged=damaged,
    )


def _open_input(results: Results, source: Location | None) -> Corpus:
    try:
        corpus = open_corpus(source or input_location(results.location))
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
    """A variable with the fill value in place of any chunk that is noted in `damaged`."""
    array = results[name]
    kept = results.dims[name][0] == "instance"  # mixtures are only tried, to keep memory flat
    values = np.full(array.shape if kept else 0, array.fill_value, array.dtype)
    for number, start in enumerate(range(0, array.shape[0], array.chunks[0])):
        key, rows = results.key(name, number), slice(start, start + array.chunks[0])
        try:
            block = results.read(name, rows)
        except InputError:
            damaged[key] = "corrupt"
            continue
        if kept:
            values[rows] = block
        if name in ("status", "instance") and not results.folder.exists(key):
            damaged[key] = "missing"
    return values


def _mend_tables(
    results: Results, corpus: Corpus, tables: dict[str, np.ndarray], damaged: dict[str, str]
) -> None:
    for name in results.dims:
        folder = results.folder
        # A table with further axes has one chunk along each of them.
        starts = tuple(key + mark for key in damaged if key.startswith(f"{name}/") for mark in "./")
        folder.delete(
            key for key in (folder.files(name) if starts else ()) if f"{key}.".startswith(starts)
        )
    results["status"][:] = tables["status"]
    if unnamed := np.flatnonzero(tables["instance"] == "").tolist():
        write_rows(results["instance"], unnamed, [corpus.names[index] for index in unnamed])


def _lacks_mixture(results: Results, slots: np.ndarray) -> np.ndarray:
    """For each instance, whether it should have a stored mixture and has none."""
    if results["component_energy"].shape[1]:
        with suppress(InputError):  # a corrupt chunk has been noted already
            return ~np.isin(slots, np.flatnonzero(stored_mixtures(results)))
    return np.zeros(len(slots), bool)


class _Audit:
    def __init__(self, results: Results, corpus: Corpus, tables: dict[str, np.ndarray]) -> None:
        self.results, self.corpus, self.tables = results, corpus, tables
        self.fingerprints = corpus.fingerprints()
        self.sides = tables.get("tile", np.zeros(len(results), int))
        self.lacks_mixture = _lacks_mixture(results, tables["mixture_index"])

    def faults(
        self, done: list[int], workers: int | None, progress: Progress
    ) -> Iterator[tuple[int, str]]:
        if not done:
            return
        sides, needs = self.sides[done], dict[int, Need]()
        for side in np.unique(sides).tolist():
            alike = np.compress(sides == side, done).tolist()
            needs |= estimate(self.corpus, Settings(tile=_side(side)), alike)
        machine = Cluster(ClusterOptions(workers=workers))
        _, threads = machine.local_workers(max(needs.values()).alone, len(done))
        pool, wrong, pace = ThreadPoolExecutor(threads), 0, Pace()
        try:
            for start in range(0, len(done), BATCH):
                batch = done[start : start + BATCH]
                causes = zip(batch, pool.map(self._fault, batch), strict=True)
                for seen, (index, cause) in enumerate(causes, start + 1):
                    if cause is not None:
                        wrong += 1
                        yield index, cause
                    left = pace.seconds_left(seen, len(done) - seen)
                    progress.update(Counts(len(done), seen - wrong, wrong, left))
        finally:
            pool.shutdown(cancel_futures=True)

    def _fault(self, index: int) -> str | None:
        """What is wrong with a finished instance, if anything."""
        answer: dict[str, Any] = {
            name: self.tables[name][index]
            for name in (*self.results.answers, SOLVED_BY)
            if name in self.tables
        }
        answer["tile"] = self.sides[index]
        try:
            answer |= self.results.read_pictures(index)
        except CorruptChunk as error:
            return f"its chunk of {error.variable} is corrupt"
        if self.tables["fingerprint"][index] != self.fingerprints[index]:
            return "its input is not the one that was solved (the fingerprint differs)"
        labels = answer["labels"]
        try:
            if cause := self.corpus.source.misplaced(index):
                return f"its input is wrong: {cause}. Ingest it again, with --overwrite"
            if not labels.size:
                return "its chunk of labels is missing"
            in_range = 0 <= labels.min() <= labels.max() < self.corpus.label_count(index)
            if labels.shape != self.corpus.shape(index) or not in_range:
                return "some of its labels are missing or out of range"
            offset = self.corpus.offset(index)
            energy = self._energy(index, answer) + offset
        except InputError as error:
            return f"its input cannot be read: {error}"
        slack = TOLERANCE * (abs(energy) + abs(offset))
        if not math.isclose(energy, answer["energy"], rel_tol=TOLERANCE, abs_tol=slack):
            return f"its labels have energy {energy:.12g}, but {answer['energy']:.12g} is stored"
        if answer["lower_bound"] > energy + slack:
            return f"its lower bound {answer['lower_bound']:.12g} is above its energy {energy:.12g}"
        if self.results.checksum(answer) != self.tables["checksum"][index]:
            names = ", ".join(sorted(set(answer) - {"energy"}))
            return f"its checksum differs: one of {names} was changed or lost"
        return "its mixture is missing" if self.lacks_mixture[index] else None

    def _energy(self, index: int, answer: dict[str, Any]) -> float:
        grids, side = as_grids(self.corpus), _side(int(self.sides[index]))
        if not (grids and side):
            return self.corpus.energy(index, answer)
        labels = answer["labels"]
        tiling, read = Tiling(labels.shape, side), partial(grids.part, index)
        boxes = map(tiling.tiles.box, range(tiling.tiles.size))
        return math.fsum(tile_energy(tiling, read, labels.__getitem__, box) for box in boxes)


def _side(recorded: int) -> int | None:
    return recorded if recorded >= LEAST_TILE else None

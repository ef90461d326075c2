"""A worker's part of `verify`: recomputing the energy and the checksum of finished instances."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from hstcut.applications.corpus import Corpus, as_grids
from hstcut.applications.posing import Posing
from hstcut.applications.registry import open_corpus
from hstcut.datasets.results.store import CorruptChunk, Results
from hstcut.errors import InputError, opening_on_worker
from hstcut.formats.limits import MAX_LABELS
from hstcut.pipeline.chores import Chore
from hstcut.solver.options import LEAST_TILE
from hstcut.solver.tiles.passes import tile_energy
from hstcut.solver.tiles.tiling import Tiling

TOLERANCE = 1e-9  # relative; sums in another order differ by less


class Claimed(NamedTuple):
    """What the results' tables record about a finished instance."""

    place: int
    numbers: dict[str, Any]
    checksum: int
    has_its_input: bool  # whether the fingerprint is the recorded one


@dataclass(frozen=True)
class Audit(Chore[tuple[Results, Corpus]]):
    """The chore of `verify`. A batch gives each instance's fault, or None if it has none."""

    name = "verify"
    results: str
    source: str
    posing: Posing
    token: str

    def check(self) -> None:
        with opening_on_worker("the stores"):
            self.opened()

    def do(self, batch: list[Claimed]) -> dict[int, str | None]:
        return {claimed.place: _fault(*self.opened(), claimed) for claimed in batch}

    def _open(self) -> tuple[Results, Corpus]:
        return Results(self.results), open_corpus(self.source, self.posing)


def _fault(results: Results, corpus: Corpus, claimed: Claimed) -> str | None:
    """Say what is wrong with a finished instance, if anything."""
    index, answer = claimed.place, dict(claimed.numbers)
    try:
        answer |= results.read_pictures(index)
    except CorruptChunk as error:
        return f"its chunk of {error.variable} is corrupt"
    if not claimed.has_its_input:
        return "its input is not the one that was solved (the fingerprint differs)"
    labels = answer["labels"]
    try:
        if cause := corpus.source.mismatch_with_ingest(index):
            return f"its input is wrong: {cause}. Ingest it again, with --overwrite"
        if not labels.size:
            return "its chunk of labels is missing"
        count = corpus.label_count(index) if corpus.knows_distance(index) else MAX_LABELS
        in_range = 0 <= labels.min() <= labels.max() < count
        if labels.shape != corpus.shape(index) or not in_range:
            return "some of its labels are missing or out of range"
        offset = corpus.offset(index)
        energy = _energy(corpus, index, answer) + offset
    except InputError as error:
        return f"its input cannot be read: {error}"
    slack = TOLERANCE * (abs(energy) + abs(offset))
    if not math.isclose(energy, answer["energy"], rel_tol=TOLERANCE, abs_tol=slack):
        return f"its labels have energy {energy:.12g}, but {answer['energy']:.12g} is stored"
    if answer["lower_bound"] > energy + slack:
        return f"its lower bound {answer['lower_bound']:.12g} is above its energy {energy:.12g}"
    if results.checksum(answer) != claimed.checksum:
        names = ", ".join(sorted(set(answer) - {"energy"}))
        return f"its checksum differs: one of {names} was changed or lost"
    return None


def _energy(corpus: Corpus, index: int, answer: dict[str, Any]) -> float:
    """Recompute the energy of the stored labels, tile by tile if they were solved in tiles."""
    grids, side = as_grids(corpus), side_of(int(answer.get("tile", 0)))
    if not (grids and side):
        return corpus.energy(index, answer)
    labels = answer["labels"]
    tiling, read = Tiling(labels.shape, side), partial(grids.part, index)
    boxes = map(tiling.tiles.box, range(tiling.tiles.size))
    return math.fsum(tile_energy(tiling, read, labels.__getitem__, box) for box in boxes)


def side_of(recorded: int) -> int | None:
    """Return the side of the tiles from the results' `tile`, or None for an untiled instance."""
    return recorded if recorded >= LEAST_TILE else None

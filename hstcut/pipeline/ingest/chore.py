"""A worker's part of an ingest: making the instances of some entries, and storing their arrays."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.maker import Maker
from hstcut.applications.registry import new_maker
from hstcut.datasets.chunks import ChunkedArray
from hstcut.datasets.claim import is_claimed_by
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.inputs.rows import Row, refuse_difference, row_of, write_chunks
from hstcut.datasets.inputs.source import FINGERPRINT
from hstcut.errors import InputError, RunError, writing
from hstcut.pipeline.chores import Chore, UnreadableFrames

CANNOT_SEE_FRAMES = "a worker cannot see the frames"


class Order(NamedTuple):
    """One instance to store."""

    place: int
    entry: Entry
    held: int | None  # the fingerprint that it must have, if the store holds it already


class Stored(NamedTuple):
    """The outcome of a batch, which stops at the first entry that cannot be read."""

    rows: dict[int, Row]  # empty for an instance that stays as the store holds it
    warnings: list[str]
    error: InputError | None


@dataclass(frozen=True)
class IngestChore(Chore[Maker]):
    """The chore that decodes frames and writes their chunks into an input store."""

    name = "ingest"
    layout: Layout
    recipe: str  # as JSON
    bulk: Mapping[str, ChunkedArray]
    folder: Folder  # where the chunks go
    claimed: Folder
    token: str
    sources: tuple[
        str, ...
    ]  # a sample of the frames' files, which each worker must be able to read

    def check(self) -> None:
        self._check_claim()
        check_sources(self.sources)

    def do(self, batch: list[Order]) -> Stored:
        return self.store(batch, self.opened(), {})

    def _open(self) -> Maker:
        return new_maker(self.layout.model, json.loads(self.recipe))

    def store(self, batch: list[Order], maker: Maker, previewed: dict[int, Instance]) -> Stored:
        """Store a batch. `previewed` holds the instances that are decoded already, by index."""
        rows, keys, error = {}, [], None
        try:
            for place, entry, held in batch:
                instance = previewed.pop(place, None) or self.layout.typed(maker.instance(entry))
                row = row_of(self.layout, instance)
                if held is None:
                    with writing(self.folder.location):
                        self._check_claim()
                        keys += write_chunks(self.folder, self.bulk, place, instance)
                elif held != row[FINGERPRINT]:
                    old = open_native(self.folder)
                    assert old is not None
                    maker.warnings.append(refuse_difference(old, place, instance))
                rows[place] = row if held is None else {}
        except InputError as fault:
            error = fault
        with writing(self.folder.location):
            self.folder.sync(keys)
        warnings, maker.warnings[:] = list(maker.warnings), []
        return Stored(rows, warnings, error)

    def _check_claim(self) -> None:
        if not is_claimed_by(self.claimed, self.token):
            raise RunError(
                f"{self.claimed} lacks this ingest's claim: it was taken over or deleted, or a "
                "worker sees another folder under that name"
            )


def check_sources(paths: tuple[str, ...]) -> None:
    """Raise UnreadableFrames unless this process can read all these files."""
    for path in paths:
        if not os.access(path, os.R_OK):
            raise UnreadableFrames(f"{CANNOT_SEE_FRAMES}, such as {path}")

"""Copying the frames of an index into a store. A journal lets a stopped ingest resume."""

import json
import math
from collections.abc import Iterator
from contextlib import closing, suppress

from hstcut.applications.ingest.entries import digest_of
from hstcut.applications.ingest.indexer import Index
from hstcut.applications.ingest.maker import optional_shapes
from hstcut.datasets.inputs.instances import Instance
from hstcut.datasets.inputs.rows import Row
from hstcut.datasets.inputs.staging import JOURNAL
from hstcut.datasets.inputs.writer import StoreWriter
from hstcut.datasets.journal import Journal
from hstcut.errors import InputError
from hstcut.pipeline.chores import Crew, UnreadableFrames, batch_size, values_of
from hstcut.pipeline.ingest.chore import IngestChore, Order, Stored
from hstcut.pipeline.ingest.links import Links
from hstcut.pipeline.progress import DistinctWarnings, Progress, Silent, Tally
from hstcut.pipeline.workforce import (
    SMALL_SECONDS,
    STRETCH_FRAMES,
    Workforce,
)

PREVIEWED = 16  # instances, from which the driver chooses the chunks
# The time to make and store an instance: for each of its bytes, plus a fixed part.
SECONDS_FOR_A_BYTE, SECONDS_FOR_AN_INSTANCE = 3e-8, 5e-3
MOST_IN_A_BATCH = 64
MEMORY_FACTOR = 16  # a batch's peak memory, over the bytes of one instance before downscaling


class Copying:
    """One ingest of some orders, by this process or by workers."""

    def __init__(
        self,
        writer: StoreWriter,
        index: Index,
        links: Links,
        orders: list[Order],
        progress: Progress,
    ) -> None:
        self._writer, self._index, self._links, self._progress = writer, index, links, progress
        self._orders = {order.place: order for order in orders}
        self._previewed = self._preview(orders)
        first = next(iter(self._previewed.values()))
        self._bytes = int(sum(a.nbytes for a in first.arrays.values()) * index.maker.downscale**2)
        self._seconds = SECONDS_FOR_AN_INSTANCE + SECONDS_FOR_A_BYTE * self._bytes
        self._is_large = self._seconds * len(orders) > SMALL_SECONDS
        stage = writer.stage
        paths = {address.path for address in orders[-1].entry.frames.values()}
        self._chore = IngestChore(
            index.layout,
            json.dumps(index.maker.recipe),
            writer.bulk,
            stage.folder,
            stage.claim.folder,
            stage.claim.token,
            tuple(sorted(paths)),
        )
        self._journal = Journal(stage.folder, JOURNAL)
        self._warnings = DistinctWarnings()

    def run(self, workforce: Workforce | None) -> None:
        """Store every order, and record its row. Without a workforce, this process does it all."""
        done = self._take_up_journal()
        left = [order for place, order in self._orders.items() if place not in done]
        shown = self._progress if self._is_large or done else Silent()
        earlier = f" ({len(done):,} done earlier)" if done else ""
        shown.notice(f"Storing {len(left):,} of {len(self._orders):,} instances{earlier}")
        tally = Tally(shown, "stored", len(self._orders), len(done))
        try:
            for stored in self._batches(left, workforce):
                self._note(stored)
                tally.add(len(stored.rows))
                if stored.error:
                    raise stored.error
        except BaseException as error:
            self._stop(error)
            raise

    def finish(self) -> None:
        self._journal.delete()

    def _preview(self, orders: list[Order]) -> dict[int, Instance]:
        """Make the first instances, and from them choose the chunks of every variable."""
        writer, index = self._writer, self._index
        instances = (index.layout.typed(index.maker.instance(order.entry)) for order in orders)
        first = writer.preview(instances, 1 if writer.held else PREVIEWED)
        for name, shape in optional_shapes(index.layout, writer.bulk).items():
            writer.expect(name, [shape])
        return {order.place: instance for order, instance in zip(orders, first, strict=False)}

    def _take_up_journal(self) -> set[int]:
        """Keep the instances that a stopped ingest stored just as this one would; return them.

        The chunks of any others are deleted.
        """
        reusable = {
            place: (stamp, row)
            for place, (stamp, row) in self._journal.entries.items()
            if int(place) in self._orders and stamp == self._stamp(int(place)) != 0
        }
        self._journal.rewrite(reusable)
        self._writer.discard_chunks(but=set(map(int, reusable)))
        for place, (_, row) in reusable.items():
            self._record(int(place), row)
        return set(map(int, reusable))

    def _stamp(self, place: int) -> int:
        """Digest all that decides an instance's chunks, or return 0 if it was given in memory."""
        _, entry, held = self._orders[place]
        if entry.is_in_memory:
            return 0
        chunks = sorted((name, array.chunks) for name, array in self._writer.bulk.items())
        return digest_of([entry.name, self._links.fingerprint(entry), held, chunks])

    def _batches(self, orders: list[Order], workforce: Workforce | None) -> Iterator[Stored]:
        ready = [order for order in orders if order.place in self._previewed]
        yield self._chore.store(ready, self._index.maker, self._previewed)
        rest = orders[len(ready) :]
        size = batch_size(self._seconds, MOST_IN_A_BATCH)
        batches = [rest[start : start + size] for start in range(0, len(rest), size)]
        if (crew := self._crew(batches, workforce)) is None:
            yield from (self._chore.store(batch, self._index.maker, {}) for batch in batches)
            return
        with closing(crew):
            crew.add(range(len(batches)))
            yield from (stored for values in values_of(crew) for _, stored in values)

    def _crew(self, batches: list[list[Order]], workforce: Workforce | None) -> Crew | None:
        """Return the workers that are to read the frames, or None if this process reads them."""
        entries = [order.entry for batch in batches for order in batch]
        if not (workforce and workforce.is_wanted(self._seconds * len(entries), len(batches))):
            return None
        if any(entry.is_in_memory for entry in entries):
            return None
        if video := next(filter(None, (entry.unseekable for entry in entries)), None):
            self._progress.notice(f"Workers cannot seek in {video}, so this process decodes it")
            return None
        try:
            return workforce.hire(
                self._chore,
                batches.__getitem__,
                self._progress,
                batches=len(batches),
                peak_bytes=MEMORY_FACTOR * self._bytes,
                longest_stretch=math.ceil(STRETCH_FRAMES / len(batches[0])),
            )
        except UnreadableFrames as error:
            self._progress.notice(f"{error}. So this process decodes them")
            return None

    def _note(self, stored: Stored) -> None:
        self._warnings.log(stored.warnings)
        for place, row in stored.rows.items():
            self._record(place, row)
        self._journal.add({str(p): (self._stamp(p), row) for p, row in stored.rows.items()})

    def _record(self, place: int, row: Row) -> None:
        if row:
            self._writer.record(place, row)
        self._links.set(place, self._orders[place].entry)

    def _stop(self, error: BaseException) -> None:
        """Save the journal for a resume, or delete all chunks if a small ingest was refused."""
        if not self._writer.stage.claim.is_held():
            return
        resumable = sum(bool(stamp) for stamp, _ in self._journal.entries.values())
        if not resumable or (isinstance(error, InputError) and not self._is_large):
            self._journal.delete()
            self._writer.discard_chunks()
            return
        with suppress(OSError):
            self._journal.save()
        self._progress.notice(
            f"The {resumable:,} instances that were stored stay in {self._writer.stage.folder}, "
            "and the same command goes on from them"
        )

"""Storing an index: as links alone, or with its frames."""

import math

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index
from hstcut.applications.ingest.outlines import outlined_rows
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.source import FINGERPRINT
from hstcut.datasets.inputs.writer import StoreWriter, store_writer
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.pipeline.ingest.chore import Order
from hstcut.pipeline.ingest.copying import Copying
from hstcut.pipeline.ingest.links import Change, Links
from hstcut.pipeline.progress import DistinctWarnings, Progress
from hstcut.pipeline.workforce import Workforce


def store_index(
    index: Index,
    location: Location,
    workforce: Workforce | None,
    progress: Progress,
    *,
    link: bool = False,
    append: bool = False,
    overwrite: bool = False,
    mend: bool = False,
) -> int:
    """Store an index, and return how many instances were added.

    Without a workforce, this process decodes the frames. An instance whose files have changed is
    refused, unless it is linked or `mend` is set.
    """
    if link and (obstacle := obstacle_to_linking(index)):
        raise InputError(f"{obstacle}: leave out --link")
    with store_writer(
        location, index.layout, append=append, overwrite=overwrite, linked=link
    ) as writer:
        links = Links(writer, index, Folder(location))
        entries = {writer.place(entry.name): entry for entry in index.entries}
        changes = {place: links.change(place, entry) for place, entry in entries.items()}
        changes = {place: change for place, change in changes.items() if change != Change.NONE}
        copying = None
        if link:
            _link(writer, index, links, {place: entries[place] for place in changes}, changes)
        elif changes:
            fresh = (Change.NEW, Change.MENDED) if mend else (Change.NEW,)
            orders = [
                Order(
                    place,
                    entries[place],
                    None if change in fresh else writer.tables[FINGERPRINT][place],
                )
                for place, change in changes.items()
            ]
            copying = Copying(writer, index, links, orders, progress)
            copying.run(workforce)
        if writer.added or links.have_changed:
            writer.set_times(
                {
                    place: math.nan if entry.time is None else entry.time
                    for place, entry in entries.items()
                }
            )
            # Links are written after fingerprints, so after a kill they show what is left to do.
            writer.publish(before_the_root=links.write)
        if copying:
            copying.finish()
        return writer.added


def obstacle_to_linking(index: Index) -> str | None:
    """Say why the index cannot be linked, or return None if it can."""
    if any(entry.is_in_memory for entry in index.entries):
        return "an array in memory has no file to link to"
    video = next(filter(None, (entry.unseekable for entry in index.entries)), None)
    return video and f"workers cannot seek in {video}, since it does not tell its frames' times"


def _link(
    writer: StoreWriter,
    index: Index,
    links: Links,
    entries: dict[int, Entry],
    changes: dict[int, Change],
) -> None:
    for place in (place for place, change in changes.items() if change == Change.UNKNOWN):
        raise links.refusal(place, entries[place])
    writer.discard_unfinished()
    rows = outlined_rows(index, list(entries.values()))
    for (place, entry), row in zip(entries.items(), rows, strict=True):
        writer.record(place, row | {FINGERPRINT: links.fingerprint(entry)})
        links.set(place, entry)
    DistinctWarnings().log(index.maker.warnings)

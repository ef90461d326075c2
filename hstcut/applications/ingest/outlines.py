"""The sizes of a linked store's instances, from one decoded frame of each kind."""

from collections.abc import Hashable, Iterator
from pathlib import Path

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index
from hstcut.datasets.inputs.rows import Row, sizes_and_numbers
from hstcut.datasets.inputs.source import SIZE_SUFFIX
from hstcut.errors import InputError
from hstcut.formats.addresses import BAG, FILE, SIDECAR, VIDEO, Address
from hstcut.formats.images.read import header_of

CHANNELS = "channel" + SIZE_SUFFIX


def outlined_rows(index: Index, entries: list[Entry]) -> Iterator[Row]:
    """Yield each entry's row of sizes and scalars, without its fingerprint.

    An entry that cannot be read gets the row of the one before it, and fails when it is solved.
    """
    rows: dict[Hashable, Row] = {}
    row: Row | None = None
    for entry in entries:
        kind = tuple(_kind(index, role, address) for role, address in entry.frames.items())
        try:
            row = rows[kind] = rows.get(kind) or _row(index, entry)
        except InputError:
            if row is None:
                row = _row(index, index.entries[0])
        if len(rows) == 1 and entry is entries[0] and index.maker.results_have_channels:
            # Footage in colour may begin with a black frame, which counts as grey.
            row[CHANNELS] = max(row[CHANNELS], *_channels(index, entries))
        yield row


def _row(index: Index, entry: Entry) -> Row:
    layout = index.layout
    row = sizes_and_numbers(layout, layout.typed(index.maker.outline(entry)))
    optional = {dim + SIZE_SUFFIX for dims, _ in layout.optional.values() for dim in dims}
    return {name: value for name, value in row.items() if name not in optional}


def _channels(index: Index, entries: list[Entry]) -> Iterator[int]:
    """Yield the numbers of channels of the middle entry and the last one."""
    for entry in (entries[len(entries) // 2], entries[-1]):
        try:
            yield _row(index, entry)[CHANNELS]
        except InputError:
            yield 1


def _kind(index: Index, role: str, address: Address) -> Hashable:
    """Return a key that is equal for two frames of a role if they give instances of one size."""
    if address.reader == SIDECAR:
        return address.digest
    if role not in index.maker.views_roles:
        return None
    if address.reader in (VIDEO, BAG):
        return address.path, address.place[0]
    is_first = address.reader == FILE or not address.place[0]
    return header_of(Path(address.path)) if is_first else address.path

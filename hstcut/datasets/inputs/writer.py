"""Writing an input store. Every ingest goes through this module."""

import json
import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from hstcut.datasets.chunks import KEY_ENCODING, ChunkedArray, chunk_shape, compressors, usual_shape
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.native import CHUNK_NAME, NativeSource, chunk_times
from hstcut.datasets.inputs.reading import reading_of
from hstcut.datasets.inputs.rows import SAME_OPTIONS, Row, refuse_difference, row_of, write_chunks
from hstcut.datasets.inputs.source import (
    FINGERPRINT,
    FORMAT_VERSION,
    INSTANCE,
    LINKED,
    SIZE_SUFFIX,
    TIME,
    TIME_ATTRIBUTES,
)
from hstcut.datasets.inputs.staging import JOURNAL, Stage, staged
from hstcut.datasets.journal import Journal
from hstcut.datasets.location import Location
from hstcut.datasets.zarr_store import consolidated
from hstcut.errors import Conflict, InputError

log = logging.getLogger("hstcut")
TABLE_CHUNK = 8192  # instances in a chunk of a variable that has one number for each
PREVIEW_BYTES = 16 << 20  # instances held back, so that chunks suit the largest of them


def write_store(
    location: Location,
    layout: Layout,
    instances: Iterable[Instance],
    *,
    append: bool = False,
    overwrite: bool = False,
) -> int:
    """Stream `instances` into a store, and return how many were added.

    Instances may differ in size along any dimension. Any failure leaves `location` as it was.
    `append` skips instances that the store already holds; `overwrite` replaces an input store.
    """
    with store_writer(location, layout, append=append, overwrite=overwrite) as writer:
        stream = map(layout.typed, instances)
        writer.discard_unfinished()
        try:
            for instance in stream if writer.held else chain(writer.preview(stream), stream):
                _store(writer, instance)
        except BaseException:
            writer.discard_chunks()
            raise
        if writer.added:
            writer.publish()
        return writer.added


def _store(writer: "StoreWriter", instance: Instance) -> None:
    index, row, old = writer.place(instance.name), row_of(writer.layout, instance), writer.stage.old
    if old is None or index >= writer.held:
        writer.choose_chunks([instance])
        # A writer that was suspended and taken over would write into its successor's instances.
        writer.stage.claim.check()
        write_chunks(writer.stage.folder, writer.bulk, index, instance)
        writer.record(index, row)
    elif writer.tables[FINGERPRINT][index] != row[FINGERPRINT]:
        log.warning("%s", refuse_difference(old, index, instance))


@contextmanager
def store_writer(
    location: Location, layout: Layout, *, append: bool, overwrite: bool, linked: bool = False
) -> Iterator["StoreWriter"]:
    target = Folder(location)
    try:
        with staged(target, append, overwrite) as stage:
            yield StoreWriter(stage, layout, linked)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error}. Check its permissions and the free space"
        ) from error


class StoreWriter:
    """The only writer of a store's names and tables, which have one number for each instance.

    A `linked` store has no other arrays.
    """

    def __init__(self, stage: Stage, layout: Layout, linked: bool) -> None:
        self.stage, self.layout, self.linked, old = stage, layout, linked, stage.old
        self.bulk: dict[str, ChunkedArray] = {}  # the variables with chunks for each instance
        self.tables: dict[str, list[Any]] = {}  # of the variables with one number for each instance
        self._places: dict[str, int] = {}
        self._seen: set[str] = set()
        self._dims = {name: dims for name, (dims, _) in layout.all_variables.items()}
        self._dtypes = {name: np.dtype(kind) for name, (_, kind) in layout.all_variables.items()}
        self._dtypes |= {FINGERPRINT: np.dtype("uint64"), TIME: np.dtype("float64")}
        if old is not None:
            _check_same_layout(old, layout, linked)
            self.bulk = {name: array for name, array in old.arrays.items() if old.dims[name]}
            self._places = {name: index for index, name in enumerate(old.names)}
            shared = (name for name in old.arrays if name not in self.bulk)
            self.tables = {name: old.whole(name).tolist() for name in shared}
            self.tables[FINGERPRINT] = old.digests().tolist()
        self.held = len(self._places)  # instances that the store had before

    @property
    def added(self) -> int:
        return len(self._places) - self.held

    def place(self, name: str) -> int:
        """Return the index of the instance of this name, which is the next one if it is new."""
        if name in self._seen:
            raise InputError(f"two instances are named {name}: rename one")
        self._seen.add(name)
        return self._places.setdefault(name, len(self._places))

    def preview(self, instances: Iterator[Instance], most: int = 256) -> list[Instance]:
        """Take the first few typed instances, and choose chunks that suit them."""
        first, size = [], 0
        for instance in instances:
            first.append(instance)
            size += sum(values.nbytes for values in instance.arrays.values())
            if size > PREVIEW_BYTES or len(first) == most:
                break
        if not first:
            raise InputError("there is nothing to store: the input has no instances")
        self.choose_chunks(first)
        return first

    def choose_chunks(self, instances: list[Instance]) -> None:
        for name in (name for name, dims in self._dims.items() if dims):
            if shapes := [
                instance.arrays[name].shape for instance in instances if name in instance.arrays
            ]:
                self.expect(name, shapes)

    def expect(self, name: str, shapes: list[tuple[int, ...]]) -> None:
        """Choose a variable's chunks for arrays of these shapes, unless they are chosen already."""
        if name not in self.bulk:
            chunks = chunk_shape(
                np.max(shapes, 0), usual_shape(shapes), self._dtypes[name].itemsize
            )
            self.bulk[name] = ChunkedArray(name, self._dtypes[name], chunks)

    def record(self, index: int, row: Row) -> None:
        """Set an instance's numbers. A size that the row lacks is 0."""
        for name in {**self.tables, **row}:
            if name != TIME:
                self._table(name)[index] = row.get(name, 0)

    def set_times(self, times: Mapping[int, float]) -> None:
        table = self._table(TIME)
        for index, time in times.items():
            table[index] = time

    def discard_unfinished(self) -> None:
        """Delete what a stopped ingest left in a new store, so that it cannot be resumed."""
        if not self.held:
            Journal(self.stage.folder, JOURNAL).delete()
            self.stage.folder.delete_store()

    def discard_chunks(self, but: Collection[int] = ()) -> None:
        """Delete the chunks of unpublished instances, except those whose indices are in `but`."""
        folder = self.stage.folder
        if self.stage.claim.is_held():
            keys = (key for name, dims in self._dims.items() if dims for key in folder.files(name))
            chunks = filter(None, map(CHUNK_NAME.match, keys))
            folder.delete(
                c.string for c in chunks if int(c[1]) >= self.held and int(c[1]) not in but
            )

    def publish(self, before_the_root: Callable[[], None] = lambda: None) -> None:
        """Write the tables, and last the root's metadata, which alone tells readers what exists."""
        self.stage.claim.check()
        if TIME in self.tables and np.isnan(self._table(TIME)).all():
            del self.tables[TIME]
        tables = {
            name: ChunkedArray(name, self._dtypes.get(name, np.dtype("int64")), (TABLE_CHUNK,))
            for name in self.tables
        }
        for name, array in tables.items():
            for key, content in array.encode(np.array(self._table(name), array.dtype)):
                self.stage.folder.replace(key, content)
        before_the_root()
        # An optional variable that no instance has is left out.
        bulk = {
            name: array
            for name, array in self.bulk.items()
            if all(dim + SIZE_SUFFIX in tables for dim in self._dims[name])
        }
        for key, content in self._metadata(tables | bulk).items():
            self.stage.folder.replace(key, content)

    def _table(self, name: str) -> list[Any]:
        table = self.tables.setdefault(name, [])
        table += [math.nan if name == TIME else 0] * (len(self._places) - len(table))
        return table

    def _metadata(self, arrays: dict[str, ChunkedArray]) -> dict[str, bytes]:
        keys: dict[str, Any] = {}
        old, stored = self.stage.old, [name for name in self._dims if name in arrays]
        attributes = (old.notes if old else {}) | {
            "hstcut_kind": "input",
            "format_version": FORMAT_VERSION,
            "model": self.layout.model,
            "parameters": dict(self.layout.parameters),
            "optional": [name for name in stored if name in self.layout.optional],
            "reading": reading_of(old).since,
            "written": max(
                (t for name in stored for _, t in chunk_times(self.stage.folder, name)), default=0.0
            ),
        }
        if TIME in arrays:
            attributes["coordinates"] = TIME  # for xarray
        if self.linked:
            attributes["optional"] = list(self.layout.optional)
            attributes[LINKED] = self.layout.all_variables
        group = zarr.create_group(MemoryStore(keys), zarr_format=3, attributes=attributes)
        count = len(self._places)
        for name, array in arrays.items():
            dims = self._dims.get(name, ())
            group.create_array(
                name,
                shape=(count, *(max(self.tables[dim + SIZE_SUFFIX]) for dim in dims)),
                chunks=(1, *array.chunks) if dims else array.chunks,
                dtype=array.dtype,
                fill_value=array.fill_value,
                compressors=compressors(array.dtype, array.shuffled),
                chunk_key_encoding=KEY_ENCODING,
                dimension_names=(INSTANCE, *dims),
                attributes=TIME_ATTRIBUTES if name == TIME else {},
            )
        names = group.create_array(
            INSTANCE, shape=(count,), chunks=(TABLE_CHUNK,), dtype=str, dimension_names=(INSTANCE,)
        )
        names[:] = np.array(list(self._places), object)
        return consolidated(keys)


def _check_same_layout(old: NativeSource, layout: Layout, linked: bool) -> None:
    def described(model: str, parameters: Mapping[str, Any], dims: Mapping[str, Any]) -> dict:
        variables = {name: f"({', '.join(axes)})" for name, axes in dims.items()}
        return {"kind": model, **json.loads(json.dumps(parameters)), **variables}

    if linked != old.is_linked:
        cure = "links to its frames: give" if old.is_linked else "holds its frames: leave out"
        raise InputError(f"cannot append to {old}, which {cure} --link, or use another store")
    required = {name: old.dims[name] for name in old.content if name not in old.optional}
    stored = described(old.model, old.parameters, required)
    incoming = described(
        layout.model, layout.parameters, {n: v[0] for n, v in layout.variables.items()}
    )
    for key in {**stored, **incoming}:
        if stored.get(key) != incoming.get(key):
            raise Conflict(
                f"cannot append to {old}: it has {key} = {stored.get(key)}, but the new "
                f"instances have {incoming.get(key)}",
                SAME_OPTIONS,
            )

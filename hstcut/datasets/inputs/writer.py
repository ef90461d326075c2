"""The one way to write an input store."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from hstcut.datasets.chunks import KEY_ENCODING, ChunkedArray, chunk_shape, usual_shape
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.native import NativeSource, chunk_times
from hstcut.datasets.inputs.source import FINGERPRINT, FORMAT_VERSION, INSTANCE, SIZE_SUFFIX, digest
from hstcut.datasets.inputs.staging import Stage, staged
from hstcut.datasets.location import Location
from hstcut.datasets.zarr_store import consolidated
from hstcut.errors import InputError

log = logging.getLogger("hstcut")
TABLE_CHUNK = 8192  # instances in a chunk of a variable that has one number for each
PREVIEW_BYTES = 16 << 20  # instances held back, so that chunks suit the largest of them
Variables = Mapping[str, tuple[tuple[str, ...], str]]  # dimensions without `instance`, and dtypes


@dataclass(frozen=True)
class Instance:
    """A unique name, and an unpadded array (or a number) for each variable of the layout.

    `revised` says that its files were read otherwise when stores had format 1.
    """

    name: str
    arrays: Mapping[str, Any]
    revised: bool = False


@dataclass(frozen=True)
class Layout:
    """What a store holds. It gains an `optional` variable with the first instance that has it.

    Each of those has dimensions of its own, whose length is 0 in the instances that lack it.
    """

    variables: Variables
    model: str = "arrays"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    optional: Variables = field(default_factory=dict)

    def typed(self, instance: Instance) -> Instance:
        """With just what is stored of it, as it is stored."""
        held = {name: own for name, own in self.optional.items() if name in instance.arrays}
        arrays = {
            name: np.asarray(instance.arrays[name], dtype)
            for name, (_, dtype) in {**self.variables, **held}.items()
        }
        # File names need not be valid Unicode, but zarr's strings must be.
        name = instance.name.encode(errors="backslashreplace").decode()
        return Instance(name, arrays, instance.revised)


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
    target = Folder(location)
    if append and overwrite:
        raise InputError("--append and --overwrite exclude each other: give one")
    try:
        with staged(target, append, overwrite) as stage:
            return _Writer(stage, layout).write(instances)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error}. Check its permissions and the free space"
        ) from error


def reading_of(source: NativeSource) -> int:
    """The format at which the store was begun. An append reads deep images as it did then."""
    return source.attrs.get("reading", 1)


class _Writer:
    def __init__(self, stage: Stage, layout: Layout) -> None:
        self.stage, self.layout, old = stage, layout, stage.old
        variables = {**layout.variables, **layout.optional}
        self.dims = {name: dims for name, (dims, _) in variables.items()}
        self.dtypes = {name: np.dtype(dtype) for name, (_, dtype) in variables.items()}
        self.bulk: dict[str, ChunkedArray] = {}
        self.tables: dict[str, list[Any]] = {}  # of the variables with one number for each instance
        self.names: dict[str, int] = {}
        self.appended: list[str] = []  # chunks to take back if an append fails
        self.dtypes |= {
            dim + SIZE_SUFFIX: np.dtype("int64") for own in self.dims.values() for dim in own
        }
        self.dtypes[FINGERPRINT] = np.dtype("uint64")
        if old is not None:
            _check_same_layout(old, layout)
            self.bulk = {name: array for name, array in old.arrays.items() if old.dims[name]}
            self.names = {name: index for index, name in enumerate(old.names)}
            self.tables = {
                name: old.whole(name).tolist() for name in old.arrays if name not in self.bulk
            }
            self.tables[FINGERPRINT] = old.digests().tolist()

    def write(self, instances: Iterable[Instance]) -> int:
        before, seen = len(self.names), set()
        stream = map(self.layout.typed, instances)
        try:
            for instance in stream if before else self._previewed(stream):
                if instance.name in seen:
                    raise InputError(f"two instances are named {instance.name}: rename one")
                seen.add(instance.name)
                (self._compare if instance.name in self.names else self._add)(instance)
        except BaseException:
            if self.appended and self.stage.claim.is_held():
                self.stage.folder.delete(self.appended)
            raise
        if len(self.names) > before:
            self._publish()
        return len(self.names) - before

    def _previewed(self, stream: Iterator[Instance]) -> Iterator[Instance]:
        first, held = [], 0
        for instance in stream:
            first.append(instance)
            held += sum(values.nbytes for values in instance.arrays.values())
            if held > PREVIEW_BYTES or len(first) == 256:
                break
        if not first:
            raise InputError("there is nothing to store: the input has no instances")
        self._choose_chunks(first)
        return chain(first, stream)

    def _choose_chunks(self, instances: list[Instance]) -> None:
        for name in (name for name, dims in self.dims.items() if dims and name not in self.bulk):
            if shapes := [each.arrays[name].shape for each in instances if name in each.arrays]:
                chunks = chunk_shape(
                    np.max(shapes, 0), usual_shape(shapes), self.dtypes[name].itemsize
                )
                self.bulk[name] = ChunkedArray(name, self.dtypes[name], chunks)

    def _compare(self, instance: Instance) -> None:
        old, index = self.stage.old, self.names[instance.name]
        assert old is not None
        if self.tables[FINGERPRINT][index] == digest(instance.arrays):
            return
        start = f"{old} already holds other data under the name {instance.name}"
        for name, values in instance.arrays.items():
            if not values.ndim and (stored := old.read(name, index)) != values:
                raise InputError(
                    f"{start}: it has {name} = {stored}, and now {values} is given. Use the same "
                    "options, or another store"
                )
        if instance.revised and reading_of(old) == 1:
            log.warning(
                "%s, read by an earlier release. That stays; --overwrite reads it anew", start
            )
            return
        differing = [
            name
            for name, values in instance.arrays.items()
            if name not in old.dims or digest({"": old.read(name, index)}) != digest({"": values})
        ]
        raise InputError(
            f"{start}: its {' and '.join(differing) or 'content'} would change. If the files are "
            "the same, use the same options; if they are new, give their names a --prefix"
        )

    def _add(self, instance: Instance) -> None:
        row: dict[str, Any] = {
            name: values for name, values in instance.arrays.items() if not self.dims[name]
        }
        row[FINGERPRINT] = digest(instance.arrays)
        for name, values in instance.arrays.items():
            for dim, size in zip(self.dims[name], values.shape, strict=True):
                if row.setdefault(dim + SIZE_SUFFIX, size) != size:
                    raise InputError(f"the arrays of {instance.name} differ in length along {dim}")
        index = self.names[instance.name] = len(self.names)
        for name in {**self.tables, **row}:
            if name not in self.tables:
                self.tables[name] = [0] * index
            self.tables[name].append(np.asarray(row.get(name, 0), self.dtypes[name]).item())
        self._choose_chunks([instance])
        # A writer that was suspended and taken over would write into its successor's instances.
        self.stage.claim.check()
        for name in (name for name in self.bulk if name in instance.arrays):
            for key, content in self.bulk[name].encode(instance.arrays[name], index):
                self.appended += [key] if self.stage.old else []
                self.stage.folder.put(key, content)

    def _publish(self) -> None:
        """Tables first and the root's metadata last, for it alone tells readers what exists."""
        self.stage.claim.check()
        tables = {n: ChunkedArray(n, self.dtypes[n], (TABLE_CHUNK,)) for n in self.tables}
        for name, array in tables.items():
            for key, content in array.encode(np.array(self.tables[name], array.dtype)):
                self.stage.folder.replace(key, content)
        for key, content in self._metadata({**tables, **self.bulk}).items():
            self.stage.folder.replace(key, content)

    def _metadata(self, arrays: dict[str, ChunkedArray]) -> dict[str, bytes]:
        keys: dict[str, Any] = {}
        old, own = self.stage.old, [name for name in self.dims if name in arrays]
        attributes = (old.notes if old else {}) | {
            "hstcut_kind": "input",
            "format_version": FORMAT_VERSION,
            "model": self.layout.model,
            "parameters": dict(self.layout.parameters),
            "optional": [name for name in own if name in self.layout.optional],
            "reading": reading_of(old) if old else FORMAT_VERSION,
            "written": max(
                (t for name in own for _, t in chunk_times(self.stage.folder, name)), default=0.0
            ),
        }
        group = zarr.create_group(MemoryStore(keys), zarr_format=3, attributes=attributes)
        count = len(self.names)
        for name, array in arrays.items():
            dims = self.dims.get(name, ())
            group.create_array(
                name,
                shape=(count, *(max(self.tables[dim + SIZE_SUFFIX]) for dim in dims)),
                chunks=(1, *array.chunks) if dims else array.chunks,
                dtype=array.dtype,
                fill_value=array.fill_value,
                compressors=ZstdCodec(level=1, checksum=True),
                chunk_key_encoding=KEY_ENCODING,
                dimension_names=(INSTANCE, *dims),
            )
        names = group.create_array(
            INSTANCE, shape=(count,), chunks=(TABLE_CHUNK,), dtype=str, dimension_names=(INSTANCE,)
        )
        names[:] = np.array(list(self.names), object)
        return consolidated(keys)


def _check_same_layout(old: NativeSource, layout: Layout) -> None:
    def described(model: str, parameters: Mapping[str, Any], dims: Mapping[str, Any]) -> dict:
        variables = {name: f"({', '.join(own)})" for name, own in dims.items()}
        return {"kind": model, **json.loads(json.dumps(parameters)), **variables}

    required = {name: old.dims[name] for name in old.content if name not in old.optional}
    stored = described(old.model, old.parameters, required)
    given = described(
        layout.model, layout.parameters, {n: v[0] for n, v in layout.variables.items()}
    )
    for key in {**stored, **given}:
        if stored.get(key) != given.get(key):
            raise InputError(
                f"cannot append to {old}: it has {key} = {stored.get(key)}, but the new "
                f"instances have {given.get(key)}. Use the same options, or another store"
            )

"""The one way to write an input store."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from hstcut.datasets.inputs.chunks import KEY_ENCODING, ChunkedArray
from hstcut.datasets.inputs.native import NativeSource, open_native
from hstcut.datasets.inputs.source import FINGERPRINT, FORMAT_VERSION, INSTANCE, SIZE_SUFFIX, digest
from hstcut.datasets.location import Location, absolute, check_store_name
from hstcut.datasets.staging import Stage, creating, exclusive, is_vacant
from hstcut.solver.errors import InputError

TABLE_CHUNK = 8192  # instances in a chunk of a variable that has one number for each
CHUNK_BYTES = 32 << 20
PREVIEW_BYTES = 16 << 20  # instances held back, so that chunks suit the largest of them


@dataclass(frozen=True)
class Instance:
    """A unique name, and an unpadded array (or a number) for each variable of the layout."""

    name: str
    arrays: Mapping[str, Any]


@dataclass(frozen=True)
class Layout:
    """What a store holds. `variables` gives dimensions (without `instance`) and dtypes."""

    variables: Mapping[str, tuple[tuple[str, ...], str]]
    model: str = "arrays"
    parameters: Mapping[str, Any] = field(default_factory=dict)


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
    where = absolute(location)
    if append and overwrite:
        raise InputError("--append and --overwrite exclude each other: give one")
    try:
        with ExitStack() as stack:
            if not is_vacant(where):
                _check_replaceable(where, append or overwrite)
                stack.enter_context(exclusive(where, where))
                if append:
                    return _Writer(Stage(where), layout, open_native(where)).write(instances)
            else:
                check_store_name(where, "give the STORE to write last, as in corpus.zarr")
            return _Writer(stack.enter_context(creating(where)), layout, None).write(instances)
    except OSError as error:
        raise InputError(
            f"cannot write {where}: {error}. Check its permissions and the free space"
        ) from error


def _check_replaceable(where: str, allowed: bool) -> None:
    if open_native(where) is None:
        raise InputError(
            f"{where} exists and is not an input store that hstcut wrote: give the STORE to write "
            "last, at another location"
        )
    if not allowed:
        raise InputError(
            f"{where} already exists: add to it with --append, replace it with --overwrite, "
            "or choose another location"
        )


class _Writer:
    def __init__(self, stage: Stage, layout: Layout, old: NativeSource | None) -> None:
        self.stage, self.layout = stage, layout
        self.dims = {name: dims for name, (dims, _) in layout.variables.items()}
        self.dtypes = {name: np.dtype(dtype) for name, (_, dtype) in layout.variables.items()}
        self.bulk: dict[str, ChunkedArray] = {}
        self.names: dict[str, int] = {}
        self.old = old
        self.appended: list[str] = []  # chunks to take back if the append fails
        sizes = {dim + SIZE_SUFFIX: np.dtype("int64") for own in self.dims.values() for dim in own}
        self.dtypes |= {**sizes, FINGERPRINT: np.dtype("uint64")}
        self.tables: dict[str, list[Any]] = {n: [] for n in self.dtypes if not self.dims.get(n)}
        if old is not None:
            _check_same_layout(old, layout)
            self.bulk = {name: old.arrays[name] for name, dims in self.dims.items() if dims}
            self.names = {name: index for index, name in enumerate(old.names)}
            self.tables = {name: old.whole(name).tolist() for name in self.tables}
            self.tables[FINGERPRINT] = old.digests().tolist()

    def write(self, instances: Iterable[Instance]) -> int:
        before, seen = len(self.names), set()
        stream = map(self._typed, instances)
        try:
            for instance in stream if before else self._choose_chunks(stream):
                if instance.name in seen:
                    raise InputError(f"two instances are named {instance.name}: rename one")
                seen.add(instance.name)
                self._add(instance)
        except BaseException:
            for key in self.appended:
                self.stage.remove(key)
            raise
        if len(self.names) > before:
            self._publish()
        return len(self.names) - before

    def _typed(self, instance: Instance) -> Instance:
        arrays = {name: np.asarray(instance.arrays[name], self.dtypes[name]) for name in self.dims}
        # File names need not be valid Unicode, but zarr's strings must be.
        return Instance(instance.name.encode(errors="backslashreplace").decode(), arrays)

    def _choose_chunks(self, stream: Iterator[Instance]) -> Iterator[Instance]:
        first, held = [], 0
        for instance in stream:
            first.append(instance)
            held += sum(values.nbytes for values in instance.arrays.values())
            if held > PREVIEW_BYTES or len(first) == 256:
                break
        if not first:
            raise InputError("there is nothing to store: the input has no instances")
        for name in (name for name, dims in self.dims.items() if dims):
            shape = np.max([instance.arrays[name].shape for instance in first], 0).clip(1).tolist()
            parts = math.ceil(math.prod(shape) * self.dtypes[name].itemsize / CHUNK_BYTES)
            chunks = (math.ceil(shape[0] / parts), *shape[1:])
            self.bulk[name] = ChunkedArray(name, self.dtypes[name], chunks)
        return chain(first, stream)

    def _add(self, instance: Instance) -> None:
        row: dict[str, Any] = {**instance.arrays, FINGERPRINT: digest(instance.arrays)}
        if instance.name in self.names:
            if self.tables[FINGERPRINT][self.names[instance.name]] != row[FINGERPRINT]:
                assert self.old is not None
                raise _conflict(self.old, self.names[instance.name], instance)
            return
        for name, values in instance.arrays.items():
            for dim, size in zip(self.dims[name], values.shape, strict=True):
                if row.setdefault(dim + SIZE_SUFFIX, size) != size:
                    raise InputError(f"the arrays of {instance.name} differ in length along {dim}")
        index = self.names[instance.name] = len(self.names)
        for name, column in self.tables.items():
            column.append(np.asarray(row[name], self.dtypes[name]).item())
        for name, array in self.bulk.items():
            for key, content in array.encode(instance.arrays[name], index):
                if self.old:
                    self.appended.append(key)
                self.stage.put(key, content)

    def _publish(self) -> None:
        """Tables first and the root's metadata last, for it alone tells readers what exists."""
        tables = {n: ChunkedArray(n, self.dtypes[n], (TABLE_CHUNK,)) for n in self.tables}
        for name, array in tables.items():
            for key, content in array.encode(np.array(self.tables[name], array.dtype)):
                self.stage.replace(key, content)
        keys = self._metadata({**tables, **self.bulk})
        for key in sorted(keys, key=lambda key: key == "zarr.json"):
            self.stage.replace(key, keys[key].to_bytes())

    def _metadata(self, arrays: dict[str, ChunkedArray]) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        attributes = {
            "hstcut_kind": "input",
            "format_version": FORMAT_VERSION,
            "model": self.layout.model,
            "parameters": dict(self.layout.parameters),
            "written": self.stage.latest(list(self.dims)),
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
                fill_value=array.fill,
                compressors=ZstdCodec(level=1, checksum=True),
                chunk_key_encoding=KEY_ENCODING,
                dimension_names=(INSTANCE, *dims),
            )
        names = group.create_array(
            INSTANCE, shape=(count,), chunks=(TABLE_CHUNK,), dtype=str, dimension_names=(INSTANCE,)
        )
        names[:] = np.array(list(self.names), object)
        with warnings.catch_warnings():
            # xarray warns without consolidated metadata, and zarr warns when it is written.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(group.store)
        return keys


def _check_same_layout(old: NativeSource, layout: Layout) -> None:
    def described(model: str, parameters: Mapping[str, Any], names: Iterable[str]) -> dict:
        return {"kind": model, **json.loads(json.dumps(parameters))} | dict.fromkeys(names, "given")

    stored = described(old.attrs["model"], old.attrs["parameters"], old.content)
    given = described(layout.model, dict(layout.parameters), layout.variables)
    for key in {**stored, **given}:
        if stored.get(key) != given.get(key):
            raise InputError(
                f"cannot append to {old}: it has {key} = {stored.get(key)}, but the new "
                f"instances have {given.get(key)}. Use the same options, or another store"
            )


def _conflict(old: NativeSource, index: int, instance: Instance) -> InputError:
    """Says how an instance differs from the stored one of its name."""
    start = f"{old} already holds other data under the name {instance.name}"
    for name, values in instance.arrays.items():
        if not values.ndim and (stored := old.read(name, index)) != values:
            return InputError(
                f"{start}: it has {name} = {stored}, and now {values} is given. Use the same "
                "options, or another store"
            )
    differing = [
        name
        for name, values in instance.arrays.items()
        if not np.array_equal(old.read(name, index), values, equal_nan=values.dtype.kind == "f")
    ]
    return InputError(
        f"{start}: its {' and '.join(differing)} would change. If the files are the same, use the "
        "same options; if they are new, give their names a --prefix"
    )

"""The variables of an input store, read one instance at a time, whoever wrote it."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from zarr.abc.store import Store

from hstcut.datasets.chunks import MOST_ROOM, Region, corner
from hstcut.errors import InputError

FORMAT_VERSION = 3
INSTANCE = "instance"
FINGERPRINT = "fingerprint"
TIME = "time"  # in stores of frames, a coordinate along `instance`
TIME_ATTRIBUTES: dict[str, Any] = {"long_name": "time of the frame, in seconds"}
LINKED = "linked"  # the attribute that lists the variables of a store which holds only an index
SIZE_SUFFIX = "_size"  # `y_size(instance)` says how much of the padded `y` each instance uses
OWN_ATTRIBUTES = (
    "hstcut_kind",
    "format_version",
    "model",
    "parameters",
    "written",
    "optional",
    "reading",
    "coordinates",
    LINKED,
)
INPUT_PREFIX = "input_"  # goes before a user's name that clashes with one in the results
BLOCK_BYTES = 32 << 20  # the most that is read at once, unless a caller asks for more
Window: TypeAlias = Mapping[str, slice]  # by dimension: the part to read


class Source(ABC):
    """The named arrays of an input.

    `dims` and `sizes` leave out `instance`, and `varying` names the variables that have it.
    """

    location: str | None
    attrs: dict[str, Any]
    count: int
    sizes: dict[str, int]
    dims: dict[str, tuple[str, ...]]
    varying: frozenset[str]

    def __init__(
        self,
        location: str | None,
        attrs: Mapping[str, Any],
        sizes: Mapping[str, int],
        dims: Mapping[str, tuple[str, ...]],
    ) -> None:
        self.location = location
        self.attrs = dict(attrs)
        hstcut_attrs = self.attrs if "hstcut_kind" in self.attrs else {}
        self.model: str = hstcut_attrs.get("model", "arrays")
        self.parameters: dict[str, Any] = hstcut_attrs.get("parameters", {})
        # Variables that an instance lacks where they have size 0 in it.
        self.optional: list[str] = hstcut_attrs.get("optional", [])
        self.is_linked = LINKED in hstcut_attrs
        # The user's attributes, which go on to the results.
        self.notes = {
            k: v for k, v in self.attrs.items() if not hstcut_attrs or k not in OWN_ATTRIBUTES
        }
        self.count = sizes.get(INSTANCE, 1)
        self.sizes = {dim: size for dim, size in sizes.items() if dim != INSTANCE}
        self.dims = {name: tuple(d for d in axes if d != INSTANCE) for name, axes in dims.items()}
        self.varying = frozenset(name for name, axes in dims.items() if INSTANCE in axes)
        self._whole: dict[str, np.ndarray] = {}

    def __str__(self) -> str:
        return self.location or "the dataset"

    @cached_property
    def names(self) -> list[str]:
        if INSTANCE in self.dims:
            return self._names()
        return [str(index) for index in range(self.count)]

    @cached_property
    def content(self) -> list[str]:
        """Return the variables that define the instances, without the store's bookkeeping."""
        sizes = {dim + SIZE_SUFFIX for dim in self.sizes}
        coordinates = {INSTANCE, TIME} if "hstcut_kind" in self.attrs else {INSTANCE}
        return sorted(set(self.dims) - sizes - coordinates - {FINGERPRINT})

    @property
    def times(self) -> np.ndarray:
        """Return (instance,) the time of each frame in seconds, or NaN where it is not known."""
        return np.full(self.count, np.nan)

    def outlined(self) -> "Source":
        """Return a view for planning, whose sizes and numbers are known without decoding."""
        return self

    def extent(self, dim: str, index: int) -> int:
        """Return the unpadded length of `dim` in one instance."""
        name = dim + SIZE_SUFFIX
        if name not in self.dims:
            return self.sizes[dim]
        return int(self.whole(name)[index] if name in self.varying else self.whole(name))

    def shape(self, name: str, index: int) -> tuple[int, ...]:
        return tuple(self.extent(dim, index) for dim in self.dims[name])

    def has(self, name: str, index: int) -> bool:
        return name in self.dims and (name not in self.optional or all(self.shape(name, index)))

    def read(self, name: str, index: int, window: Window | None = None) -> np.ndarray:
        """Return one instance's unpadded values, with axes in the order of `dims[name]`."""
        if not 0 <= index < self.count:
            raise IndexError(f"instance {index} is outside {self}, which has {self.count}")
        if not self.dims[name]:
            return self.whole(name)[index, ...] if name in self.varying else self.whole(name)
        region = tuple(
            slice(*(window or {}).get(dim, slice(None)).indices(size)[:2])
            for dim, size in zip(self.dims[name], self.shape(name, index), strict=True)
        )
        small = 8 * math.prod(self.sizes[dim] for dim in self.dims[name]) <= BLOCK_BYTES
        if name not in self.varying and small:
            return self.whole(name)[region]
        return self._part(name, index, region)

    def whole(self, name: str) -> np.ndarray:
        """Return, and cache, all of a variable that is shared or has one number per instance."""
        if name not in self._whole:
            self._whole[name] = self._all(name)
        return self._whole[name]

    def digest_of(self, index: int) -> int:
        """Compute the `digest` of one instance's unshared variables, reading a block at a time."""
        names = [name for name in self.content if name in self.varying and self.has(name, index)]
        shapes = {name: self.shape(name, index) for name in names}
        return _digest(
            (name, shapes[name], self._blocks(name, index, shapes[name])) for name in names
        )

    def _blocks(self, name: str, index: int, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
        if not shape:
            yield self.read(name, index)
            return
        rows = max(1, BLOCK_BYTES // max(1, 4 * math.prod(shape[1:])))
        for start in range(0, max(shape[0], 1), rows):
            region = slice(start, min(start + rows, shape[0])), *corner(shape[1:])
            yield self._part(name, index, region)

    @property
    def chunk_bytes(self) -> int:
        """Return the most bytes that are decoded in order to read one value."""
        return MOST_ROOM

    @property
    def reading_bytes(self) -> int:
        """Return the bytes that a worker needs for reading, besides the arrays that it asks for."""
        return 0

    def mismatch_with_ingest(self, index: int) -> str | None:
        """Say why an instance's data is not what was ingested under its name, or return None."""
        return None

    def write_coordinates(
        self, store: Store, names: Collection[str], sizes: Mapping[str, int]
    ) -> list[str]:
        """Write the user's coordinates for a store that has these variables and dimensions."""
        return []

    @abstractmethod
    def digests(self) -> np.ndarray:
        """Return (instance,) uint64: the `digest` of each instance's unshared variables."""

    def fingerprints(self) -> np.ndarray:
        """Return (instance,) uint64 hashes, which change with anything that defines a problem."""
        shared = (name for name in self.content if name not in self.varying)
        shapes = {name: tuple(self.sizes[dim] for dim in self.dims[name]) for name in shared}
        model = [self.attrs.get("model"), self.attrs.get("parameters")]
        text = json.dumps(model if "hstcut_kind" in self.attrs else None, sort_keys=True)
        parts = [(name, shape, self._blocks(name, 0, shape)) for name, shape in shapes.items()]
        return self.digests() ^ np.uint64(_digest([("", (), [np.array(text, "S")]), *parts]))

    @abstractmethod
    def _names(self) -> list[str]: ...

    @abstractmethod
    def _part(self, name: str, index: int, region: Region) -> np.ndarray: ...

    @abstractmethod
    def _all(self, name: str) -> np.ndarray: ...


def plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Convert attributes to values that JSON can hold."""

    def converted(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
            return value.tolist()
        if isinstance(value, Mapping):
            return {str(key): converted(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(converted, value))
        return value if value is None or isinstance(value, int | float | str) else str(value)

    return converted(attrs)


def as_names(coordinate: np.ndarray) -> list[str]:
    """Return the names of instances, from the values of an `instance` coordinate of any type."""
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in coordinate]


def digest(arrays: Mapping[str, np.ndarray]) -> int:
    """Return 64 bits of a hash of the arrays' names, dtypes, shapes and values."""
    return _digest((name, arrays[name].shape, [arrays[name]]) for name in sorted(arrays))


def _digest(variables: Iterable[tuple[str, tuple[int, ...], Iterable[np.ndarray]]]) -> int:
    state = hashlib.sha256()
    for name, shape, blocks in variables:
        for number, block in enumerate(blocks):
            state.update(b"" if number else f"{name}{block.dtype.str}{shape}".encode())
            state.update(np.ascontiguousarray(block).reshape(-1).view(np.uint8).data)
    return int.from_bytes(state.digest()[:8], "little")


def check_format(attrs: Mapping[str, Any], where: str) -> None:
    """Refuse a store that is not an input store, or whose format is too new."""
    if attrs.get("hstcut_kind", "input") != "input":
        raise InputError(
            f"{where} is an hstcut {attrs['hstcut_kind']} store, not an input store: "
            "give the store that `ingest` or `generate` wrote"
        )
    version = attrs.get("format_version", FORMAT_VERSION) if "hstcut_kind" in attrs else 1
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, but this hstcut reads up to version "
            f"{FORMAT_VERSION}: upgrade hstcut"
        )

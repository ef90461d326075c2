"""The variables of an input store, read one instance at a time, whoever wrote it."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hstcut.datasets.inputs.chunks import corner
from hstcut.solver.errors import InputError

FORMAT_VERSION = 1
INSTANCE = "instance"
FINGERPRINT = "fingerprint"
SIZE_SUFFIX = "_size"  # `y_size(instance)` says how much of the padded `y` each instance uses


class Source(ABC):
    """Named arrays. `dims` leave out `instance`; `varying` names the variables that have it."""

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
        ours = self.attrs if "hstcut_kind" in self.attrs else {}
        self.model: str = ours.get("model", "arrays")
        self.parameters: dict[str, Any] = ours.get("parameters", {})
        self.count = sizes.get(INSTANCE, 1)
        self.sizes = {dim: size for dim, size in sizes.items() if dim != INSTANCE}
        self.dims = {name: tuple(d for d in own if d != INSTANCE) for name, own in dims.items()}
        self.varying = frozenset(name for name, own in dims.items() if INSTANCE in own)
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
        """The variables that define the instances, without the store's own bookkeeping."""
        sizes = {dim + SIZE_SUFFIX for dim in self.sizes}
        return sorted(set(self.dims) - sizes - {INSTANCE, FINGERPRINT})

    def extent(self, dim: str, index: int) -> int:
        """The unpadded length of `dim` in one instance."""
        if dim + SIZE_SUFFIX in self.varying:
            return int(self.whole(dim + SIZE_SUFFIX)[index])
        return self.sizes[dim]

    def shape(self, name: str, index: int) -> tuple[int, ...]:
        return tuple(self.extent(dim, index) for dim in self.dims[name])

    def read(self, name: str, index: int) -> np.ndarray:
        """One instance's unpadded values, with axes in the order of `dims[name]`."""
        if not 0 <= index < self.count:
            raise IndexError(f"instance {index} is outside {self}, which has {self.count}")
        if name not in self.varying:
            return self.whole(name)[corner(self.shape(name, index))]
        if not self.dims[name]:
            return self.whole(name)[index, ...]
        return self._row(name, index)

    def whole(self, name: str) -> np.ndarray:
        """All of a variable that is shared, or that has one number for each instance."""
        if name not in self._whole:
            self._whole[name] = self._all(name)
        return self._whole[name]

    @abstractmethod
    def digests(self) -> np.ndarray:
        """`digest` of each instance's own variables, as uint64."""

    def fingerprints(self) -> np.ndarray:
        """A uint64 for each instance, which changes with anything that defines its problem."""
        shared = {name: self.whole(name) for name in self.content if name not in self.varying}
        model = [self.attrs.get("model"), self.attrs.get("parameters")]
        text = json.dumps(model if "hstcut_kind" in self.attrs else None, sort_keys=True)
        return self.digests() ^ np.uint64(digest({**shared, "": np.array(text, "S")}))

    @abstractmethod
    def _names(self) -> list[str]: ...

    @abstractmethod
    def _row(self, name: str, index: int) -> np.ndarray: ...

    @abstractmethod
    def _all(self, name: str) -> np.ndarray: ...


def as_names(coordinate: np.ndarray) -> list[str]:
    """Instances' names, from the values of an `instance` coordinate of any type."""
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in coordinate]


def digest(arrays: Mapping[str, np.ndarray]) -> int:
    """64 bits of a hash of the arrays' names, shapes and values."""
    state = hashlib.sha256()
    for name in sorted(arrays):
        values = arrays[name]
        state.update(f"{name}{values.dtype.str}{values.shape}".encode())
        state.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return int.from_bytes(state.digest()[:8], "little")


def check_format(attrs: Mapping[str, Any], where: str) -> None:
    """Refuse a store that is no input, or that a later release wrote."""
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

"""Reading a results store."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from hstcut.datasets.location import Location, absolute, filesystem, is_local, zarr_store
from hstcut.solver.errors import InputError

FORMAT_VERSION = 1
PENDING, DONE, FAILED = 0, 1, 2
ROOT = "zarr.json"
CLAIM = "claim"
DATASET_COPY = "dataset-copy"  # where workers read a dataset that was given in memory
# What `checksum` leaves out: the store's bookkeeping, as opposed to an instance's answer.
BOOKKEEPING = ("instance", "status", "error", "fingerprint", "checksum", "mixture_index")


class Results:
    """The arrays of a results store, by name."""

    def __init__(self, location: Location, *, writable: bool = False) -> None:
        self.location = absolute(location)
        root = required_root(self.location)
        self.attrs: dict[str, Any] = root["attributes"]
        listed = root["consolidated_metadata"]["metadata"]
        self.dims: dict[str, tuple[str, ...]] = {
            name: tuple(meta["dimension_names"])
            for name, meta in listed.items()
            if meta["node_type"] == "array" and "/" not in name
        }
        store = zarr_store(self.location, read_only=not writable)
        # With every chunk written, one that is absent was lost.
        with zarr.config.set({"array.write_empty_chunks": True}):
            group = zarr.open_group(store, mode="r+" if writable else "r", zarr_format=3)
            self._arrays: dict[str, Any] = {name: group[name] for name in self.dims}
        if writable:
            _check_encoding(self)

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name]

    def __len__(self) -> int:
        return self["status"].shape[0]

    @property
    def answers(self) -> list[str]:
        """The variables that solving an instance fills in."""
        return [n for n, d in self.dims.items() if d[0] == "instance" and n not in BOOKKEEPING]

    @property
    def pictures(self) -> list[str]:
        """The answers with chunks of their own for each instance, which workers write."""
        return [n for n in self.answers if len(self.dims[n]) > 1 and n != "component_energy"]

    def read(self, name: str, selection: Any = slice(None)) -> np.ndarray:
        try:
            return np.asarray(self[name][selection])
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"a chunk of {name} in {self.location} is corrupt ({error}): "
                f"mend the store with `hstcut verify {self.location} --reset`"
            ) from error

    def checksum(self, answer: Mapping[str, Any]) -> int:
        """64 bits over one instance's `answers`, the same however far they are padded."""
        state = hashlib.sha256()
        for name in sorted(self.answers):
            values = _unpadded(np.asarray(answer[name], self[name].dtype), self[name].fill_value)
            state.update(f"{name}{values.shape}".encode())
            state.update(values.tobytes())
        return int.from_bytes(state.digest()[:8], "little")


def _check_encoding(results: Results) -> None:
    """A copy made through xarray may be encoded otherwise, and new writes would spoil it."""
    for name in results.dims:
        array = results[name]
        if (
            [type(codec) for codec in array.compressors] != [ZstdCodec]
            or array.shards
            or array.metadata.encode_chunk_key((0,)) != "c/0"
            or (name in results.pictures and array.chunks[0] != 1)
        ):
            raise InputError(
                f"{name} in {results.location} has been rechunked or recompressed, so a run "
                "cannot add to it: use the original store, or another location"
            )


def _unpadded(values: np.ndarray, fill: Any) -> np.ndarray:
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), values.dtype.type("nan"), values)  # one kind of NaN
    if values.ndim == 0:
        return values
    used = ~np.isnan(values) if np.isnan(fill) else values != fill
    axes = set(range(values.ndim))
    ends = [np.flatnonzero(used.any(tuple(axes - {a}))).max(initial=-1) + 1 for a in sorted(axes)]
    return values[tuple(map(slice, ends))]


def read_root(location: str) -> dict[str, Any] | None:
    """The metadata of the results store at `location`, or None if there is no zarr 3 store."""
    fs, path = filesystem(location)
    try:
        root = json.loads(fs.cat_file(f"{path}/{ROOT}"))
        attrs = root.get("attributes", {})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:  # each file system raises its own kinds
        raise InputError(f"cannot read {location}/{ROOT}: {error}") from error
    if attrs.get("hstcut_kind") == "comparison":
        raise InputError(
            f"{location} is a comparison, not hstcut's results: those of each method are in "
            f"{location}/runs"
        )
    if attrs.get("hstcut_kind") != "results":
        kind = "an input store" if attrs.get("hstcut_kind") == "input" else "another zarr store"
        raise InputError(f"{location} is {kind}, not hstcut's results: give another location")
    version = attrs.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{location} has format version {version}, but this hstcut reads up to version "
            f"{FORMAT_VERSION}: upgrade hstcut"
        )
    if not root.get("consolidated_metadata"):
        # Setting an attribute through zarr can drop the listing; each array still has its own.
        group = zarr.open_group(zarr_store(location), mode="r", zarr_format=3)
        arrays = {name: array.metadata.to_dict() for name, array in group.arrays()}
        root["consolidated_metadata"] = {"metadata": arrays}
    return root


def required_root(location: str) -> dict[str, Any]:
    if root := read_root(location):
        return root
    fs, path = filesystem(location)
    if fs.exists(f"{path}/{CLAIM}"):
        raise InputError(
            f"{location} is still being created, or its run was stopped that early: "
            "wait a moment, or repeat the `hstcut run` command"
        )
    cause = "is not an hstcut results store" if fs.exists(path) else "does not exist"
    raise InputError(f"{location} {cause}: give the RESULTS of an `hstcut run`")


def input_attributes(source: str, results: str) -> dict[str, str | None]:
    """How the results record where their input is: absolutely, and relative to themselves."""
    if source == f"{results}/{DATASET_COPY}":
        return {"input": source, "input_relative": DATASET_COPY}
    local = is_local(source) and is_local(results) and os.name == "posix"
    return {"input": source, "input_relative": os.path.relpath(source, results) if local else None}


def input_location(location: Location) -> str:
    """Where the input of these results is now, also if both were moved or copied together."""
    results = absolute(location)
    attrs = required_root(results)["attributes"]
    recorded, relative = attrs["input"], attrs.get("input_relative")
    if relative == DATASET_COPY:
        return f"{results}/{DATASET_COPY}"
    if relative and is_local(results) and not Path(recorded).exists():
        beside = absolute(f"{results}/{relative}")
        return beside if Path(beside).exists() else recorded
    return recorded

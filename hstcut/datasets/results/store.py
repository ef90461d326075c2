"""Reading a results store."""

import hashlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from hstcut.datasets.chunks import ChunkedArray, corner
from hstcut.datasets.claim import CLAIM, is_unused
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.source import TIME
from hstcut.datasets.location import Location, absolute, check_store_name, is_local
from hstcut.datasets.results.class_counts import CLASS_COUNTS
from hstcut.datasets.zarr_store import FolderStore
from hstcut.errors import InputError

FORMAT_VERSION = 3
PENDING, DONE, FAILED = 0, 1, 2
WARNING = "warning"  # the one answer that is text
DATASET_COPY = "dataset-copy"  # where workers read a dataset that was given in memory
TILE_RECORDS = "unfinished-tiles"  # the partial results of instances that are solved in tiles
# Attributes that tell the arrays which hstcut wrote from any that a user added.
VARIABLES, COORDINATES = "hstcut_variables", "hstcut_coordinates"
SHARING = "instances_in_a_chunk"  # the attribute of a store whose pictures share chunks
Rows: TypeAlias = slice | np.ndarray  # of instances
EVERY = slice(None)
FORMAT_1_VARIABLES = re.compile(
    r"instance|status|error|labels|(component_)?energy|fingerprint|checksum|lower_bound|gap|seconds"
    r"|mixture_(index|key|distortion|weights|parent|length)|disparity|occluded|restored|psnr|flow"
    r"|(bad_[123]|d1|mean_error)(_nonocc)?|warped|endpoint_error|flow_outliers|accuracy|mean_iou"
)
SOLVED_BY = "solved_by"  # the build of hstcut. Releases before format 3 left it empty
UNRECORDED_BUILD = "0.1.0"  # the version that all those releases reported
# The store's bookkeeping, as opposed to an instance's answer.
BOOKKEEPING = (
    "instance",
    "status",
    "error",
    "fingerprint",
    "checksum",
    "mixture_index",
    "tile",
    SOLVED_BY,
)
WIDE_TABLES = ("component_energy", CLASS_COUNTS)  # answers with further axes, but no pictures
CHECKED_BOOKKEEPING = ("tile", SOLVED_BY)  # the checksum covers these, where they are set


class CorruptChunk(InputError):
    """The error that a chunk of `variable` cannot be decoded."""

    variable = ""


class Results:
    """The arrays of a results store, by name."""

    def __init__(self, location: Location, *, writable: bool = False) -> None:
        self.folder = Folder(location)
        self.location = self.folder.location
        root = required_root(self.folder)
        self.attrs: dict[str, Any] = root["attributes"]
        listed = root["consolidated_metadata"]["metadata"]
        names = self.attrs.get(VARIABLES) or filter(FORMAT_1_VARIABLES.fullmatch, listed)
        self.dims: dict[str, tuple[str, ...]] = {
            name: tuple(listed[name]["dimension_names"]) for name in names if name in listed
        }
        store = FolderStore(self.folder, read_only=not writable)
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

    @cached_property
    def answers(self) -> list[str]:
        """Return the names of the variables that solving an instance fills in."""
        return [n for n, d in self.dims.items() if d[0] == "instance" and n not in BOOKKEEPING]

    @property
    def figures(self) -> list[str]:
        """Return the names of the answers that are one number for each instance."""
        return sorted(n for n in self.answers if len(self.dims[n]) == 1 and n != WARNING)

    def warnings(self, rows: Rows = EVERY) -> list[str]:
        """Return each instance's warning from its model, or "" where there is none."""
        return self._texts(WARNING, rows)

    def times(self) -> np.ndarray:
        """Return (instance,) the time of each frame in seconds, or NaN."""
        if TIME not in self.attrs.get(COORDINATES, ()):
            return np.full(len(self), np.nan)
        array = zarr.open_array(FolderStore(self.folder), path=TIME, mode="r", zarr_format=3)
        is_seconds = array.dtype.kind == "f" and array.ndim == 1 and array.shape[0] >= len(self)
        return np.asarray(array[: len(self)]) if is_seconds else np.full(len(self), np.nan)

    def builds(self, done: np.ndarray) -> dict[str, int]:
        """Count how many of these instances each build of hstcut solved."""
        return dict(Counter(build or UNRECORDED_BUILD for build in self._texts(SOLVED_BY, done)))

    def _texts(self, name: str, rows: Rows) -> list[str]:
        texts = self.read(name, rows) if name in self.dims else np.full(len(self), "")[rows]
        return texts.tolist()

    @cached_property
    def pictures(self) -> list[str]:
        """Return the names of the answers with further axes, except those in WIDE_TABLES."""
        return [n for n in self.answers if len(self.dims[n]) > 1 and n not in WIDE_TABLES]

    def has_own_chunks(self, name: str) -> bool:
        """Return whether each instance has its own chunks of a variable, which workers write.

        Small pictures share chunks, as numbers do.
        """
        return name in self._unshared

    @cached_property
    def _unshared(self) -> frozenset[str]:
        return frozenset(name for name in self.pictures if self[name].chunks[0] == 1)

    @property
    def stretch(self) -> int:
        """Return how many consecutive instances a writer must own to share no chunk with others."""
        shared = (name for name, dims in self.dims.items() if dims[0] == "instance")
        return math.lcm(*(self[name].chunks[0] for name in shared))

    def read(self, name: str, selection: Any = EVERY) -> np.ndarray:
        try:
            if isinstance(selection, np.ndarray):
                return np.asarray(self[name].oindex[selection])
            return np.asarray(self[name][selection])
        except (RuntimeError, ValueError) as error:
            fault = CorruptChunk(
                f"a chunk of {name} in {self.location} is corrupt ({error}): "
                f"mend the store with `hstcut verify {self.location} --reset`"
            )
            fault.variable = name
            raise fault from error

    def chunked(self, name: str, *, by_row: bool = True) -> ChunkedArray:
        """Return a variable's chunks. Without `by_row`, their shape includes the first axis."""
        array = self[name]
        shuffled, separator = isinstance(array.compressors[0], BloscCodec), self.key(name, 0)[-2]
        chunks = array.chunks[1:] if by_row else array.chunks
        return ChunkedArray(name, array.dtype, chunks, array.fill_value, separator, shuffled)

    def key(self, name: str, number: int) -> str:
        """Return the key of a one-dimensional variable's chunk with this number."""
        return f"{name}/{self[name].metadata.encode_chunk_key((number,))}"

    def read_pictures(self, index: int) -> dict[str, np.ndarray]:
        """Read one instance's pictures without the padding, which may be huge."""
        labels, dims = self["labels"], self.dims["labels"][1:]
        extents = {}
        for axis, dim in enumerate(dims if labels.chunks[1:] != labels.shape[1:] else ()):
            line = self.read(
                "labels", (index, *(slice(None) if a == axis else 0 for a in range(len(dims))))
            )
            extents[dim] = _used_shape(line, -1)[0]
        padded = self.read("labels", (index, *(slice(extents.get(dim)) for dim in dims)))
        extents = dict(zip(dims, _used_shape(padded, -1), strict=True))
        pictures = {"labels": padded[corner(list(extents.values()))]}
        for name in (name for name in self.pictures if name not in pictures):
            pictures[name] = self.read(
                name, (index, *(slice(extents.get(dim)) for dim in self.dims[name][1:]))
            )
        return pictures

    @cached_property
    def _types(self) -> dict[str, tuple[np.dtype, Any]]:
        return {name: (self[name].dtype, self[name].fill_value) for name in self.answers}

    def checksum(self, answer: Mapping[str, Any]) -> int:
        """Return 64 bits of a hash of one instance's `answers`, which padding does not change."""
        state = hashlib.sha256()
        for name in sorted(self.answers):
            if name == WARNING:
                state.update(f"{name}{answer[name]}".encode())
                continue
            dtype, fill = self._types[name]
            values = _unpadded(np.asarray(answer[name], dtype), fill)
            state.update(f"{name}{values.shape}".encode())
            state.update(values.tobytes())
        for name in filter(answer.get, CHECKED_BOOKKEEPING):
            state.update(f"{name}{answer[name]}".encode())
        return int.from_bytes(state.digest()[:8], "little")


def _check_encoding(results: Results) -> None:
    """Refuse a store that was encoded anew, as by xarray, since writing to it would corrupt it."""
    for name in results.dims:
        array = results[name]
        if (
            list(map(type, array.compressors)) not in ([ZstdCodec], [BloscCodec, Crc32cCodec])
            or array.shards
            or array.metadata.encode_chunk_key((0,)) not in ("c/0", "c.0")
            or (name in results.pictures and array.chunks[0] not in (1, results.attrs.get(SHARING)))
        ):
            raise InputError(
                f"{name} in {results.location} has been rechunked or recompressed, so a run "
                "cannot add to it: use the original store, or another location"
            )


def _unpadded(values: np.ndarray, fill: Any) -> np.ndarray:
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), values.dtype.type("nan"), values)  # one kind of NaN
    return values[corner(_used_shape(values, fill))] if values.ndim else values


def _used_shape(values: np.ndarray, fill: Any) -> list[int]:
    """Return the shape of `values` without the `fill` at the end of each axis."""
    used = ~np.isnan(values) if np.isnan(fill) else values != fill
    if used.size and used.flat[-1]:
        return list(values.shape)
    others = [tuple(b for b in range(values.ndim) if b != a) for a in range(values.ndim)]
    return [int(np.flatnonzero(used.any(axes)).max(initial=-1)) + 1 for axes in others]


def read_root(location: Folder) -> dict[str, Any] | None:
    """Return the results store's root metadata, or None if no zarr 3 store is at `location`."""
    try:
        if (content := location.get(ROOT)) is None:
            return None
        root = json.loads(content)
        attrs = root.get("attributes", {})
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
        group = zarr.open_group(FolderStore(location), mode="r", zarr_format=3)
        arrays = {name: array.metadata.to_dict() for name, array in group.arrays()}
        root["consolidated_metadata"] = {"metadata": arrays}
    return root


def check_writable(location: Folder) -> None:
    """Refuse a location that holds anything but hstcut's results, finished or not."""
    if read_root(location):
        return
    # Another shard may have finished making the store meanwhile.
    if not (is_unused(location, "run") or read_root(location)):
        raise InputError(
            f"{location} exists and is not an hstcut results store, so hstcut will not write there "
            "or delete it, even with --overwrite: choose another location"
        )
    if not location.exists():
        check_store_name(location.location, "end it in .zarr, and get files from `hstcut export`")


def required_root(location: Folder) -> dict[str, Any]:
    """Return the metadata of the results store at `location`, or raise if there is none."""
    if root := read_root(location):
        return root
    if location.exists(CLAIM):
        raise InputError(
            f"{location} is still being created, or its run was stopped that early: "
            "wait a moment, or repeat the `hstcut run` command"
        )
    cause = "is not an hstcut results store" if location.exists() else "does not exist"
    raise InputError(f"{location} {cause}: give the RESULTS of an `hstcut run`")


def input_attributes(source: str, results: str) -> dict[str, str | None]:
    """Return the attributes that locate the input: absolutely, and relative to the results."""
    if Folder(source) == Folder(results) / DATASET_COPY:
        return {"input": source, "input_relative": DATASET_COPY}
    relative = None
    if is_local(source) and is_local(results):
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            relative = Path(os.path.relpath(source, results)).as_posix()
    return {"input": source, "input_relative": relative}


def input_location(location: Location) -> str:
    """Return where the input of these results is, also if both were moved or copied together."""
    results = absolute(location)
    attrs = required_root(Folder(results))["attributes"]
    recorded, relative = attrs["input"], attrs.get("input_relative")
    if relative == DATASET_COPY:
        return f"{results}/{DATASET_COPY}"
    if relative and is_local(results) and not Path(recorded).exists():
        beside = absolute(f"{results}/{relative}")
        return beside if Path(beside).exists() else recorded
    return recorded

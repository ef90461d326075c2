"""Read an input store that hstcut wrote, without xarray."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import zarr
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from hstcut.datasets.inputs.chunks import ChunkedArray, has_plain_chunks
from hstcut.datasets.inputs.source import FINGERPRINT, INSTANCE, Source, check_format, digest
from hstcut.datasets.location import filesystem, zarr_store
from hstcut.solver.errors import InputError

CHUNK_NAME = re.compile(r"c\.(\d+)[.\d]*")


class NativeSource(Source):
    def __init__(self, location: str, attrs: dict[str, Any], arrays: dict[str, Any]) -> None:
        dims = {name: tuple(meta.get("dimension_names") or ()) for name, meta in arrays.items()}
        sizes = {
            dim: size
            for name, meta in arrays.items()
            for dim, size in zip(dims[name], meta["shape"], strict=True)
        }
        super().__init__(location, attrs, sizes, dims)
        self.fs, self.root = filesystem(location)
        self.arrays = {}
        for name in sorted(arrays.keys() - {INSTANCE}):
            chunks = _chunk_shape(arrays[name])
            by_row = name in self.varying and len(chunks) > 1
            dtype = np.dtype(arrays[name]["data_type"])
            self.arrays[name] = ChunkedArray(name, dtype, chunks[1:] if by_row else chunks)

    def digests(self) -> np.ndarray:
        """As recorded at ingest. Only instances whose chunks were touched since are read."""
        recorded = self.whole(FINGERPRINT).copy()
        own = [name for name in self.content if name in self.varying]
        touched: set[int] = set()
        for name in own:
            for row, modified in chunk_times(self.fs, f"{self.root}/{name}"):
                if modified > self.attrs["written"]:
                    touched.update([row] if self.dims[name] else range(self.count))
        for index in touched.intersection(range(self.count)):
            # A damaged instance keeps its digest, so that it fails alone and says why.
            with suppress(InputError):
                recorded[index] = digest({name: self.read(name, index) for name in own})
        return recorded

    def _names(self) -> list[str]:
        cure = "restore them from a copy, or ingest the data again"
        try:
            array = zarr.open_array(zarr_store(str(self)), path=INSTANCE, mode="r")
            names = np.asarray(array[: self.count]).tolist()
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(f"the names in {self} are corrupt ({error}): {cure}") from error
        if "" in names:
            raise InputError(f"the names in {self}/{INSTANCE} are missing: {cure}")
        return [str(name) for name in names]

    def _row(self, name: str, index: int) -> np.ndarray:
        return self.arrays[name].read(self.fs, self.root, self.shape(name, index), index)

    def _all(self, name: str) -> np.ndarray:
        shape = [self.count] if name in self.varying else [self.sizes[d] for d in self.dims[name]]
        return self.arrays[name].read(self.fs, self.root, tuple(shape))


def open_native(location: str) -> NativeSource | None:
    """The store at `location`, or None unless it is laid out exactly as hstcut writes it."""
    fs, root = filesystem(location)
    try:
        group = json.loads(fs.cat_file(f"{root}/zarr.json"))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {location}/zarr.json: {error}") from error
    attrs = group.get("attributes", {})
    check_format(attrs, location)
    arrays = (group.get("consolidated_metadata") or {}).get("metadata", {})
    if "written" not in attrs or not {FINGERPRINT, INSTANCE} <= set(arrays):
        return None
    if not all(_is_native(meta) for name, meta in arrays.items() if name != INSTANCE):
        return None
    return NativeSource(location, attrs, arrays)


def chunk_times(fs: AbstractFileSystem, folder: str) -> Iterator[tuple[int, float]]:
    """The first index and the modification time of each chunk in a variable's folder."""
    for name, modified in _file_times(fs, folder):
        if match := CHUNK_NAME.fullmatch(name):
            yield int(match[1]), modified


def _file_times(fs: AbstractFileSystem, folder: str) -> Iterator[tuple[str, float]]:
    if isinstance(fs, LocalFileSystem):
        # fsspec's own listing of a local folder is several times slower.
        with suppress(FileNotFoundError), os.scandir(folder) as entries:
            yield from ((entry.name, entry.stat().st_mtime) for entry in entries)
        return
    for path, info in fs.find(folder, detail=True).items():
        keys = ("LastModified", "last_modified", "mtime", "created")
        stamp = next((info[key] for key in keys if key in info), 0.0)
        seconds = stamp.timestamp() if isinstance(stamp, datetime) else float(stamp)
        yield path.rpartition("/")[2], seconds


def _chunk_shape(meta: dict[str, Any]) -> tuple[int, ...]:
    return tuple(meta["chunk_grid"]["configuration"]["chunk_shape"])


def _is_native(meta: dict[str, Any]) -> bool:
    if meta["node_type"] != "array" or not has_plain_chunks(meta):
        return False
    dims = meta.get("dimension_names") or []
    if len(dims) != len(meta["shape"]):
        return False
    if INSTANCE in dims and len(dims) > 1:
        return dims[0] == INSTANCE and _chunk_shape(meta)[0] == 1
    return True

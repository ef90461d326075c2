"""Read an input store that hstcut wrote, without xarray."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store

from hstcut.datasets.chunks import ChunkedArray, Region, corner, has_plain_chunks
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.source import (
    FINGERPRINT,
    INSTANCE,
    LINKED,
    SIZE_SUFFIX,
    TIME,
    TIME_ATTRIBUTES,
    Source,
    check_format,
)
from hstcut.datasets.zarr_store import FolderStore
from hstcut.errors import InputError

CHUNK_NAME = re.compile(r"[^/]+/c\.(\d+)[.\d]*")


class NativeSource(Source):
    def __init__(self, folder: Folder, attrs: dict[str, Any], arrays: dict[str, Any]) -> None:
        dims = {name: tuple(meta.get("dimension_names") or ()) for name, meta in arrays.items()}
        sizes = {
            dim: size
            for name, meta in arrays.items()
            for dim, size in zip(dims[name], meta["shape"], strict=True)
        }
        for name, (axes, _) in attrs.get(LINKED, {}).items():
            dims.setdefault(name, (INSTANCE, *axes))
            sizes |= dict.fromkeys(axes, 0)
        super().__init__(folder.location, attrs, sizes, dims)
        self.folder = folder
        self.arrays = {}
        for name in sorted(arrays.keys() - {INSTANCE}):
            chunks = _chunk_shape(arrays[name])
            by_row = name in self.varying and len(chunks) > 1
            dtype = np.dtype(arrays[name]["data_type"])
            self.arrays[name] = ChunkedArray(name, dtype, chunks[1:] if by_row else chunks)
        for dim in self.sizes if self.is_linked else ():
            if dim + SIZE_SUFFIX in self.arrays:
                self.sizes[dim] = int(self.whole(dim + SIZE_SUFFIX).max())

    @property
    def times(self) -> np.ndarray:
        return self.whole(TIME) if TIME in self.arrays else super().times

    def write_coordinates(
        self, store: Store, names: Collection[str], sizes: Mapping[str, int]
    ) -> list[str]:
        if TIME not in self.arrays:
            return []
        zarr.create_array(
            store,
            name=TIME,
            data=self.times,
            chunks=self.arrays[TIME].chunks,
            fill_value=np.nan,
            dimension_names=[INSTANCE],
            attributes=TIME_ATTRIBUTES,
        )
        return [TIME]

    def digests(self) -> np.ndarray:
        """Return the digests recorded at ingest, hashing again any instance modified since."""
        recorded = self.whole(FINGERPRINT).copy()
        for index in self._touched:
            # A damaged instance keeps its digest, so that it fails alone and says why.
            with suppress(InputError):
                recorded[index] = self.digest_of(index)
        return recorded

    def mismatch_with_ingest(self, index: int) -> str | None:
        """Say why an instance's data is not what was ingested under its name, or return None.

        Chunks modified since the ingest count as the user's edits, unless they now hold the data of
        another instance.
        """
        recorded, now = self.whole(FINGERPRINT), np.uint64(self.digest_of(index))
        if now == recorded[index]:
            return None
        if (recorded == now).any():
            return f"it holds the data of {self.names[int(np.argmax(recorded == now))]}"
        return None if index in self._touched else "its data is not what was ingested"

    @cached_property
    def _touched(self) -> frozenset[int]:
        """Return the instances that have a chunk newer than the attribute `written`."""
        touched: set[int] = set()
        for name in () if self.is_linked else self.varying.intersection(self.content):
            for row, modified in chunk_times(self.folder, name):
                if modified > self.attrs["written"]:
                    touched.update([row] if self.dims[name] else range(self.count))
        return frozenset(touched.intersection(range(self.count)))

    def _names(self) -> list[str]:
        cure = "restore them from a copy, or ingest the data again"
        try:
            array = zarr.open_array(FolderStore(self.folder), path=INSTANCE, mode="r")
            names = np.asarray(array[: self.count]).tolist()
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(f"the names in {self} are corrupt ({error}): {cure}") from error
        if "" in names:
            raise InputError(f"the names in {self}/{INSTANCE} are missing: {cure}")
        return [str(name) for name in names]

    def _part(self, name: str, index: int, region: Region) -> np.ndarray:
        return self.arrays[name].read(self.folder, region, index if name in self.varying else None)

    def _all(self, name: str) -> np.ndarray:
        shape = [self.count] if name in self.varying else [self.sizes[d] for d in self.dims[name]]
        return self.arrays[name].read(self.folder, corner(shape))


def open_native(folder: Folder) -> NativeSource | None:
    """Open the store in `folder`, or return None unless it is laid out as hstcut writes it."""
    try:
        group = json.loads(folder.get(ROOT) or b"{}")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {folder}/{ROOT}: {error}") from error
    attrs = group.get("attributes", {})
    check_format(attrs, folder.location)
    arrays = (group.get("consolidated_metadata") or {}).get("metadata", {})
    if "written" not in attrs or not {FINGERPRINT, INSTANCE} <= set(arrays):
        return None
    if not all(_is_native(meta) for name, meta in arrays.items() if name != INSTANCE):
        return None
    return NativeSource(folder, attrs, arrays)


def chunk_times(folder: Folder, name: str) -> Iterator[tuple[int, float]]:
    """Yield the index along the first axis, and the modification time, of a variable's chunks."""
    for key, modified in folder.files(name).items():
        if match := CHUNK_NAME.fullmatch(key):
            yield int(match[1]), modified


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

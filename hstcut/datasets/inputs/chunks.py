"""The chunks of the input stores that hstcut writes, read and written as plain files.

They are ordinary zarr 3 chunks. Going round the zarr library makes a small one twenty times
cheaper, and lets a missing one be an error, where zarr would return the fill value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from fsspec import AbstractFileSystem
from numcodecs import Zstd

from hstcut.solver.errors import InputError

# One folder for each variable. Nested keys would cost nine more folders for each instance.
KEY_ENCODING: Any = {"name": "default", "configuration": {"separator": "."}}
_ZSTD = Zstd(level=1, checksum=True)


@dataclass(frozen=True)
class ChunkedArray:
    """One variable. `row` picks an instance of a variable that has a chunk for each."""

    name: str
    dtype: np.dtype
    chunks: tuple[int, ...]  # without the instance axis where rows are used

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.kind == "f" else 0

    def encode(self, values: np.ndarray, row: int | None = None) -> Iterator[tuple[str, bytes]]:
        """The key and the content of each chunk that `values` covers."""
        for key, region in self._cover(values.shape, row):
            block = values[region]
            if block.shape != self.chunks:
                block = np.full(self.chunks, self.fill, self.dtype)
                block[corner(values[region].shape)] = values[region]
            yield key, _ZSTD.encode(np.ascontiguousarray(block, self.dtype))

    def read(
        self, fs: AbstractFileSystem, root: str, shape: tuple[int, ...], row: int | None = None
    ) -> np.ndarray:
        """The first `shape` values along each axis."""
        values = np.empty(shape, self.dtype)
        for key, region in self._cover(shape, row):
            cure = "restore it from a copy, or ingest the data again"
            try:
                content = fs.cat_file(f"{root}/{key}")
            except FileNotFoundError:
                raise InputError(f"chunk {key} of {root} is missing: {cure}") from None
            try:
                block = np.frombuffer(_ZSTD.decode(content), self.dtype).reshape(self.chunks)
            except (RuntimeError, ValueError, MemoryError) as error:
                raise InputError(f"chunk {key} of {root} is corrupt ({error}): {cure}") from None
            values[region] = block[corner(values[region].shape)]
        return values

    def _cover(self, shape: tuple[int, ...], row: int | None) -> Iterator[tuple[str, Any]]:
        prefix = f"{self.name}/c" if row is None else f"{self.name}/c.{row}"
        counts = [range(-(-size // step)) for size, step in zip(shape, self.chunks, strict=True)]
        for cell in product(*counts):
            region = [slice(i * n, (i + 1) * n) for i, n in zip(cell, self.chunks, strict=True)]
            yield ".".join([prefix, *map(str, cell)]), (*region, ...)


def has_plain_chunks(metadata: dict[str, Any]) -> bool:
    """Whether the zarr 3 array with this metadata is encoded as `ChunkedArray` expects."""
    codecs = metadata["codecs"]
    return (
        [codec["name"] for codec in codecs] == ["bytes", "zstd"]
        and codecs[0].get("configuration", {}).get("endian", "little") == "little"
        and metadata["chunk_key_encoding"] == KEY_ENCODING
        and not {"scale_factor", "add_offset"} & set(metadata.get("attributes", {}))
    )


def corner(shape: tuple[int, ...]) -> Any:
    """The index of the first `shape` values along each axis."""
    return (*map(slice, shape), ...)

"""Reading and writing zarr chunks directly, without zarr's event loop.

They are ordinary zarr 3 chunks. Bypassing the loop makes a small chunk twenty times cheaper, and
lets a missing chunk be an error, where zarr would return the fill value.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from google_crc32c import value as crc32c
from numcodecs import Blosc, VLenUTF8, Zstd
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from hstcut.datasets.folder import Folder
from hstcut.errors import InputError

Region: TypeAlias = tuple[slice, ...]  # with a start and a stop along each axis
# One folder for each variable. Nested keys would cost two or more folders for each instance.
KEY_ENCODING: Any = {"name": "default", "configuration": {"separator": "."}}
LEAST_ROOM, MOST_ROOM = 4 << 20, 32 << 20  # bounds of the limit on a chunk's bytes
_ZSTD = Zstd(level=1, checksum=True)
SHUFFLED_LEVEL = 5


def compressors(dtype: Any, shuffled: bool) -> list[Any]:
    """Return zarr's codecs for the chunks that a `ChunkedArray` writes."""
    if not shuffled:
        return [ZstdCodec(level=1, checksum=True)]
    size = np.dtype(dtype).itemsize
    blosc = BloscCodec(cname="zstd", clevel=SHUFFLED_LEVEL, shuffle="shuffle", typesize=size)
    return [blosc, Crc32cCodec()]


@dataclass(frozen=True)
class ChunkedArray:
    """The chunks of one variable of a store.

    Where each instance has its own chunks, the methods' `row` is the index of the instance.
    """

    name: str
    dtype: np.dtype
    chunks: tuple[int, ...]  # without the instance axis where rows are used
    fill: Any = None  # NaN or 0 by default
    separator: str = "."
    # Whether chunks use Blosc's byte shuffle, which compresses smooth pictures better. `read`
    # cannot decode such chunks: zarr reads them.
    shuffled: bool = False

    @property
    def fill_value(self) -> Any:
        return self.fill if self.fill is not None else np.nan if self.dtype.kind == "f" else 0

    def keys(self, shape: tuple[int, ...], row: int) -> list[str]:
        return [key for key, _, _ in self._cover(corner(shape), row)]

    def encode(
        self, values: np.ndarray, row: int | None = None, start: int = 0
    ) -> Iterator[tuple[str, bytes]]:
        """Yield the key and the bytes of each chunk that `values` covers.

        The values begin at the index `start` on axis 0.
        """
        region = slice(start, start + len(values)), *corner(values.shape[1:])
        for key, place, within in self._cover(region, row):
            block = values[place]
            if block.shape != self.chunks:
                block = np.full(self.chunks, self.fill_value, self.dtype)
                block[within] = values[place]
            yield key, self._compressed(np.ascontiguousarray(block, self.dtype))

    def _compressed(self, block: np.ndarray) -> bytes:
        if self.dtype.kind in "OT":
            return _ZSTD.encode(VLenUTF8().encode(block.astype(object)))
        if not self.shuffled:
            return _ZSTD.encode(block)
        content = Blosc("zstd", SHUFFLED_LEVEL, Blosc.SHUFFLE).encode(block)
        return content + crc32c(content).to_bytes(4, "little")

    def read(self, folder: Folder, region: Region, row: int | None = None) -> np.ndarray:
        values = np.empty([span.stop - span.start for span in region], self.dtype)
        for key, place, within in self._cover(region, row):
            cure = "restore it from a copy, or ingest the data again"
            if (content := folder.get(key)) is None:
                raise InputError(f"chunk {key} of {folder} is missing: {cure}")
            try:
                block = np.frombuffer(_ZSTD.decode(content), self.dtype).reshape(self.chunks)
            except (RuntimeError, ValueError, MemoryError) as error:
                raise InputError(f"chunk {key} of {folder} is corrupt ({error}): {cure}") from None
            values[place] = block[within]
        return values

    def _cover(self, region: Region, row: int | None) -> Iterator[tuple[str, Region, Region]]:
        """Yield each chunk's key and its overlap with the region.

        The overlap is given twice: as slices of the region, and as slices of the chunk.
        """
        prefix = [f"{self.name}/c"] if row is None else [f"{self.name}/c", str(row)]
        for parts in product(*map(_along, region, self.chunks)):
            cell, place, within = zip(*parts, strict=True)
            yield self.separator.join([*prefix, *map(str, cell)]), place, within


def _along(span: slice, step: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield each chunk's number on one axis, and the overlap as slices of `span` and the chunk."""
    for cell in range(span.start // step, -(-span.stop // step)):
        low, high = max(span.start, cell * step), min(span.stop, (cell + 1) * step)
        yield (
            cell,
            slice(low - span.start, high - span.start),
            slice(low - cell * step, high - cell * step),
        )


def chunk_shape(largest: Sequence[int], usual: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Choose a chunk shape that holds the largest instance, unless usual ones would pay for that.

    A chunk may take four times the bytes of the usual instance, within LEAST_ROOM and MOST_ROOM.
    """
    room = min(max(4 * math.prod(usual) * itemsize, LEAST_ROOM), MOST_ROOM)
    shape, least = np.maximum(largest, 1), np.maximum(usual, 1)
    while math.prod(shape.tolist()) * itemsize > room:
        if not (shape > least).any():
            least = np.ones_like(least)
        axis = np.argmax(shape / least)
        shape[axis] = max(-(-shape[axis] // 2), least[axis])
    return tuple(shape.tolist())


def usual_shape(shapes: Sequence[Sequence[int]]) -> tuple[int, ...]:
    """Return the shape whose size is the lower median."""
    return tuple(sorted(shapes, key=math.prod)[(len(shapes) - 1) // 2])


def has_plain_chunks(metadata: dict[str, Any]) -> bool:
    """Return whether the zarr 3 array with this metadata is encoded as `ChunkedArray` expects."""
    codecs = metadata["codecs"]
    return (
        [codec["name"] for codec in codecs] == ["bytes", "zstd"]
        and codecs[0].get("configuration", {}).get("endian", "little") == "little"
        and metadata["chunk_key_encoding"] == KEY_ENCODING
        and not {"scale_factor", "add_offset"} & set(metadata.get("attributes", {}))
    )


def corner(shape: Sequence[int]) -> Region:
    """Return the region of the first `shape` values along each axis."""
    return tuple(slice(0, size) for size in shape)

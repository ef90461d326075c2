"""A Folder as a store for zarr and xarray."""

import asyncio
import json
import warnings
from collections.abc import AsyncIterator, Iterable
from typing import Any

import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.storage import MemoryStore

from hstcut.datasets.folder import ROOT, Folder


class FolderStore(Store):
    """A zarr store over a `Folder`, whose writes survive a power cut."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, folder: Folder, *, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.folder = folder

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FolderStore) and self.folder == other.folder

    def __str__(self) -> str:
        return str(self.folder)

    def with_read_only(self, read_only: bool = False) -> "FolderStore":
        return FolderStore(self.folder, read_only=read_only)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self.folder.get, key, *_span(byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, span) for key, span in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self.folder.exists, key)

    async def set(self, key: str, value: Buffer) -> None:
        assert not self.read_only
        await asyncio.to_thread(self.folder.replace, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        assert not self.read_only
        await asyncio.to_thread(self.folder.delete, [key])

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self.folder.names, prefix.rstrip("/")):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.to_thread(self.folder.files, prefix.rstrip("/")):
            yield key.lstrip("/")

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


def consolidated(keys: dict[str, Any]) -> dict[str, bytes]:
    """Consolidate a store that was made in memory, and return its keys in the order to write them.

    The root's metadata comes last: it lists the arrays, and alone tells readers what exists.
    """
    with warnings.catch_warnings():
        # xarray warns without consolidated metadata, and zarr warns when it is written.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(MemoryStore(keys))
    root = json.loads(keys[ROOT].to_bytes())
    # zarr lists the arrays in the order of a set.
    listing = root["consolidated_metadata"]
    listing["metadata"] = dict(sorted(listing["metadata"].items()))
    others = {key: keys[key].to_bytes() for key in sorted(keys) if key != ROOT}
    return others | {ROOT: json.dumps(root, indent=1).encode()}


def _span(request: ByteRequest | None) -> tuple[int | None, int | None]:
    if request is None:
        return None, None
    if isinstance(request, RangeByteRequest):
        return request.start, request.end
    return request.offset if isinstance(request, OffsetByteRequest) else -request.suffix, None

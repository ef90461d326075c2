"""Reading the frame at an address. Files stay open, so consecutive frames are quick."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hstcut.errors import InputError
from hstcut.formats import addresses
from hstcut.formats.addresses import Address, file_digest
from hstcut.formats.bags.recording import Recording
from hstcut.formats.images.codecs import mpo_views
from hstcut.formats.images.raster import Raster
from hstcut.formats.images.read import frames_in, named, open_video, read_raster
from hstcut.formats.video.decoder import ChangedVideo, Decoder
from hstcut.formats.video.listing import SeekPath

OPEN_FILES = 6
RECENT, RECENT_BYTES = 4, 64 << 20  # rasters to cache, since a frame may be in two instances


class SourceError(InputError):
    """The error that a file is gone, or has changed since its frames were listed."""


class Readers:
    """A reader of frames, which caches open files and the latest rasters."""

    def __init__(self) -> None:
        self._opened = lru_cache(maxsize=OPEN_FILES)(_open)
        self._recent: dict[Address, Raster] = {}
        self._lock = threading.Lock()

    def load(self, address: Address) -> Raster:
        if address.reader == addresses.MEMORY:
            return address.place[0]()
        with self._lock:
            version = self.check(address)
            raster = self._recent.pop(address, None) or self._read(address, version)
            if raster.values.nbytes <= RECENT_BYTES:
                self._recent = dict(list(self._recent.items())[1 - RECENT :]) | {address: raster}
            return raster

    def check(self, address: Address) -> tuple[int, ...]:
        """Refuse a file that is gone or has changed, and return its inode, size and mtime.

        In videos and recordings each frame has its own digest, which is checked when it is read.
        """
        path = Path(address.path)
        try:
            status = path.stat()
        except FileNotFoundError:
            raise SourceError(f"{path} is gone") from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        is_file = address.reader not in (addresses.VIDEO, addresses.BAG)
        if is_file and address.digest is not None and address.digest != file_digest(path):
            raise SourceError(f"{path} has changed")
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _read(self, address: Address, version: tuple[int, ...]) -> Raster:
        reader, path, place = address.reader, Path(address.path), address.place
        if reader == addresses.FILE:
            return read_raster(path)
        if reader == addresses.VIEW:
            return named(path, mpo_views(path)[place[0]])
        if reader == addresses.PAGE:
            return self._opened(frames_in, path, version)[place[0]]()
        if reader == addresses.MAP:
            return map_of(self._opened(read_raster, path, version), place[0])
        if reader == addresses.BAG:
            raster = self._opened(Recording, path, version).raster(*place, digest=address.digest)
            if raster is None:
                raise SourceError(f"{path} has changed at frame {place[-1]} of {place[0]}")
            return raster
        way = SeekPath(*place)
        try:
            return self._opened(_decoder, path, version, way.stream).raster(way, address.digest)
        except ChangedVideo:
            raise SourceError(f"{path} has changed at frame {way.number}") from None


def map_of(stack: Raster, number: int) -> Raster:
    """Return one of the arrays along a raster's first axis."""
    origin = f"map {number} of {stack.origin}"
    return replace(stack, origin=origin, values=stack.values[number], axes=stack.axes[1:])


def _open(opener: Callable[..., Any], path: Path, version: object, *arguments: Any) -> Any:
    """Call the opener. `version` is only part of the cache's key, so a changed file is reopened."""
    return opener(path, *arguments)


def _decoder(path: Path, stream: int) -> Decoder:
    return Decoder(open_video(path, stream))

"""Where a frame is, in a form that a store can keep and that any worker can follow."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple

from hstcut.errors import InputError

# The readers of an address. The comment beside each says what the address's `place` holds.
FILE = "file"  # nothing: the frame is the whole file
PAGE = "page"  # the frame's number among those of an animation or a stack
MAP = "map"  # the frame's number along the first axis of the file's one array
VIEW = "view"  # 0 or 1, in a stereo photograph
VIDEO = "video"  # a `SeekPath`
BAG = "bag"  # a topic, the time at which the message was recorded, and its number
SIDECAR = "sidecar"  # nothing: the file is only checked, since its user reads it
MEMORY = "memory"  # a function that gives the raster, which only this process can call

SAMPLE_BYTES = 64 << 10
SELF_CHECKING = (b"\x89PNG", b"\xff\xd8")  # PNG and JPEG: any pixel changes their size or end


class Address(NamedTuple):
    reader: str
    path: str  # empty in memory
    place: tuple[Any, ...] = ()
    digest: int | None = None  # of the content, by which a change is noticed


def file_digest(path: Path, *, timed: bool = True) -> int:
    """Return a checksum of a file's size and its two ends, without reading all of a large file.

    The middle of a large uncompressed file can change alone, so with `timed` the modification time
    of such a file counts too.
    """
    try:
        with path.open("rb") as file:
            status, start = path.stat(), file.read(SAMPLE_BYTES)
            file.seek(max(status.st_size - SAMPLE_BYTES, len(start)))
            digest = zlib.crc32(file.read(), zlib.crc32(start, status.st_size & 0xFFFFFFFF))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    is_whole = status.st_size <= 2 * SAMPLE_BYTES or start.startswith(SELF_CHECKING)
    return digest if is_whole or not timed else zlib.crc32(str(status.st_mtime_ns).encode(), digest)

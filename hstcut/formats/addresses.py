"""Where a frame is, in a form that a store can keep and that any worker can follow."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple

from hstcut.errors import InputError

# How the frame at an address is read. What its `place` holds is said beside each.
FILE = "file"  # the whole file
PAGE = "page"  # its number, among the frames of an animation or a stack
MAP = "map"  # its number, along the first axis of the file's one array
VIEW = "view"  # 0 or 1, in a stereo photograph
VIDEO = "video"  # a `Way`
BAG = "bag"  # a topic, the time at which the message was recorded, and its number
SIDECAR = "sidecar"  # nothing: the file is only checked, since its user reads it
MEMORY = "memory"  # a function that gives the raster, which only this process can call

SAMPLE_BYTES = 64 << 10
SELF_CHECKING = (b"\x89PNG", b"\xff\xd8")  # whose size or last bytes change with any pixel


class Address(NamedTuple):
    reader: str
    path: str  # empty in memory
    place: tuple[Any, ...] = ()
    digest: int | None = None  # of the content, by which a change is noticed


def file_digest(path: Path, *, timed: bool = True) -> int:
    """Digest a file from its size and its ends, without reading all of a large one.

    The middle of a large, uncompressed file can change alone, so its time counts too if `timed`.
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

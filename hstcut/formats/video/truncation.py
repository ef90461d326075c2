"""Detecting that a video file was cut off, where FFmpeg would end without an error."""

import re
from pathlib import Path
from typing import IO, Any

EBML = b"\x1aE\xdf\xa3"


def truncation_of(path: Path, track: Any, packets: int, end: float) -> str | None:
    """Say what the header promises beyond the `packets` found, which last until `end`, or None.

    Headers also count frames that an edit list hides, or that were dropped. So a file counts as cut
    off only if it is also shorter than its own parts declare.
    """
    with path.open("rb") as file:
        if _declared_bytes(file) <= path.stat().st_size:
            return None
    step = 1 / float(track.average_rate or track.guessed_rate or 1)
    if packets < track.frames and end + step / 2 < track.frames * step:
        return f"the header promises {track.frames} frames"
    # Matroska counts no frames, but gives each stream's length.
    length = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", track.metadata.get("DURATION", ""))
    if length and end + step / 2 < int(length[1]) * 3600 + int(length[2]) * 60 + float(length[3]):
        return f"the header promises a length of {length[0]}"
    return None


def _declared_bytes(file: IO[bytes]) -> int:
    """Walk the outermost parts of AVI, MP4 or Matroska, and return where the last one ends."""
    end, is_matroska = 0, file.read(4) == EBML
    while file.seek(end) >= 0 and len(head := file.read(16)) == 16:
        if is_matroska and head[:4] in (EBML, b"\x18S\x80g") and head[4]:
            width = 9 - head[4].bit_length()
            size = 4 + width + int.from_bytes(head[4 : 4 + width]) % (1 << 7 * width)
        elif head[:4] == b"RIFF":
            size = 8 + int.from_bytes(head[4:8], "little")
        elif head[4:8].isalpha():
            size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
        else:
            break
        if not 0 < size < 1 << 60:
            return 1 << 60 if size else end
        end += size
        if end > 1 << 48:
            break
    return end

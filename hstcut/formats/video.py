"""Videos, read and written one frame at a time."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.formats.extras import require
from hstcut.formats.limits import MAX_PIXELS, check_pixels
from hstcut.solver.errors import InputError

VIDEO_SUFFIXES = frozenset(
    {".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".webm", ".wmv", ".y4m"}
)
MAX_FPS = 1000


def read_video(path: Path) -> Iterator[np.ndarray]:
    """Frames as uint8, (y, x, 3), turned the way that a player shows them."""
    av = require("av", f"reading the video {path}", "video")
    count = 0
    # Only this file may be opened: a playlist in disguise could name others, or the network.
    options = {"protocol_whitelist": "none", "max_pixels": str(MAX_PIXELS)}
    try:
        with path.open("rb") as file, av.open(file, "r", options=options) as container:
            if not container.streams.video:
                raise InputError(f"{path} holds no video stream")
            for frame in _complete_frames(container, path):
                yield np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))
                count += 1
    except (av.FFmpegError, EOFError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not a video: frame {count} cannot be decoded "
            f"({error}). Copy it again, or stop short of it with --frames"
        ) from error


def _complete_frames(container: Any, path: Path) -> Iterator[Any]:
    """FFmpeg ends quietly where a file is cut off, so its header is checked against the data."""
    stream = container.streams.video[0]
    check_pixels(path, stream.codec_context.height, stream.codec_context.width)
    step = 1 / float(stream.average_rate or stream.guessed_rate or 1)
    packets, end = 0, None
    for packet in container.demux(stream):
        if packet.is_corrupt:
            raise EOFError("its data is incomplete")
        packets += packet.dts is not None or packet.size > 0
        if packet.size:
            start = float((packet.pts or packet.dts or 0) * stream.time_base)
            end = max(end or 0, start + (float((packet.duration or 0) * stream.time_base) or step))
        yield from packet.decode()
    if end is None:
        raise EOFError("it has no frames")
    # AVI counts the empty slots of a variable frame rate as frames.
    if packets < stream.frames and end + step / 2 < stream.frames * step:
        raise EOFError(f"the header promises {stream.frames} frames")
    # Matroska counts no frames, but gives each stream's length.
    length = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", ""))
    if length and end + step / 2 < int(length[1]) * 3600 + int(length[2]) * 60 + float(length[3]):
        raise EOFError(f"the header promises a length of {length[0]}")


def write_video(
    path: Path, pictures: Iterable[np.ndarray | None], size: tuple[int, int], fps: float
) -> None:
    """H.264 where the encoder exists. Smaller pictures are padded to `size`; None is black."""
    av = require("av", "writing MP4", "video")
    if not 1 / MAX_FPS <= fps <= MAX_FPS:
        raise InputError(f"fps is {fps}: it must be from {1 / MAX_FPS} to {MAX_FPS}")
    # Players expect 4:2:0 colour, which needs even sides.
    height, width = (side + side % 2 for side in size)
    rate = Fraction(fps).limit_denominator(1001)
    with av.open(str(path), "w", format="mp4", options={"movflags": "+faststart"}) as container:
        if "libx264" in av.codecs_available:
            stream = container.add_stream("libx264", rate, {"crf": "16"})
        else:
            stream = container.add_stream("mpeg4", rate, bit_rate=int(height * width * rate))
        stream.height, stream.width, stream.pix_fmt = height, width, "yuv420p"
        for picture in pictures:
            canvas = np.zeros((height, width, 3), np.uint8)
            if picture is not None:
                canvas[: picture.shape[0], : picture.shape[1]] = np.atleast_3d(picture)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(canvas, format="rgb24")))
        container.mux(stream.encode())

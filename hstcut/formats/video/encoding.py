"""Encoding stretches of a video separately, and joining them without decoding."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.formats.video.container import Video

MAX_FPS = 1000
MARK = "Written by hstcut"
BT709, LIMITED_RANGE = 1, 1  # FFmpeg's numbers
LEAST_TICKS = 10_000  # in a second of the joined video
# Without B-frames the packets are in display order, so the join may give each one any time.
X264 = {"crf": "16", "preset": "veryfast", "bf": "0", "x264-params": "stitchable=1"}


def library() -> Any:
    return require("av", "writing MP4", "video")


def checked_rate(fps: float) -> Fraction:
    if not isinstance(fps, int | float | np.number | Fraction) or not 1 / MAX_FPS <= fps <= MAX_FPS:
        raise InputError(f"fps is {fps!r}: it must be from {1 / MAX_FPS} to {MAX_FPS}")
    return Fraction(float(fps)).limit_denominator(1001)


def encode_stretch(
    path: Path, pictures: Iterable[np.ndarray | None], size: tuple[int, int], rate: Fraction
) -> None:
    """Encode pictures as H.264, or as MPEG-4 if libx264 is absent.

    Each picture is padded to `size`, (height, width), and None gives a black frame.
    """
    av = library()
    # Players expect 4:2:0 colour, which needs even sides.
    height, width = (side + side % 2 for side in size)
    with av.open(str(path), "w", format="mp4") as container:
        if "libx264" in av.codecs_available:
            stream = container.add_stream("libx264", rate, dict(X264))
        else:
            stream = container.add_stream("mpeg4", rate, bit_rate=int(height * width * rate))
        stream.height, stream.width, stream.pix_fmt = height, width, "yuv420p"
        context = stream.codec_context
        context.thread_count = 1  # which also makes the bytes the same on any machine
        context.colorspace = context.color_primaries = context.color_trc = BT709
        context.color_range = LIMITED_RANGE
        for picture in pictures:
            canvas = np.zeros((height, width, 3), np.uint8)
            if picture is not None:
                canvas[: picture.shape[0], : picture.shape[1]] = np.atleast_3d(picture)
            frame = av.VideoFrame.from_ndarray(canvas, format="rgb24")
            container.mux(stream.encode(frame.reformat(format="yuv420p", dst_colorspace="ITU709")))
        container.mux(stream.encode())


def join_stretches(path: Path, stretches: list[Path], times: np.ndarray, rate: Fraction) -> None:
    """Write one MP4 whose frames are shown at these (frame,) rising `times`, in seconds."""
    av, ticks = library(), rate.numerator * -(-LEAST_TICKS // rate.numerator)
    stamps = np.rint(times * ticks).astype(np.int64)
    lengths = np.diff(stamps, append=stamps[-1] + int(ticks / rate)).tolist()
    options = {"movflags": "+faststart", "video_track_timescale": str(ticks)}
    with av.open(str(path), "w", format="mp4", options=options) as joined:
        joined.metadata["comment"] = MARK
        with av.open(str(stretches[0])) as first:
            stream = joined.add_stream_from_template(first.streams.video[0])
        stream.time_base = Fraction(1, ticks)
        for packet, stamp, length in zip(
            _packets(stretches), stamps.tolist(), lengths, strict=True
        ):
            packet.stream, packet.time_base = stream, Fraction(1, ticks)
            packet.pts, packet.dts, packet.duration = stamp, stamp, length
            joined.mux(packet)


def is_exported(path: Path, frames: int | None = None) -> bool:
    """Return whether hstcut wrote this video.

    A video without MARK counts if it has this number of `frames` and hstcut's encoder quality.
    """
    with suppress(InputError, OSError), Video(path).opened() as (container, track):
        start = next(container.demux(track))
        is_earlier = track.frames == frames and b"crf=16.0" in bytes(start)
        return is_earlier or container.metadata.get("comment") == MARK
    return False


def _packets(stretches: list[Path]) -> Iterator[Any]:
    for stretch in stretches:
        # Left to itself, FFmpeg would decode the first frames to learn about the stream.
        with library().open(str(stretch), options={"skip_frame": "all"}) as container:
            yield from (packet for packet in container.demux(video=0) if packet.size)

"""Videos, read and written one frame at a time."""

import mmap
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.formats.images.raster import ORIENTATIONS, Raster, oriented
from hstcut.formats.limits import MAX_PIXELS, check_pixels

MAX_FPS = 1000
# FFmpeg would draw text as a terminal shows it, and follow playlists.
NOT_PICTURES = ("tty", "bin", "xbin", "adf", "idf", "hls", "dash", "concat")
UNTIMED = ("h264", "hevc", "mjpeg", "mpegvideo", "m4v", "obu", "av1")  # bare streams
# Only this file may be opened: a playlist in disguise could name others, or the network.
OPTIONS = {"protocol_whitelist": "none", "max_pixels": str(MAX_PIXELS)}


class Video:
    """One video stream. Iterating gives each frame's time in seconds, and how to convert it."""

    def __init__(self, path: Path, stream: int = 0) -> None:
        self.path, self._stream = path, stream
        self._av = require("av", f"reading {path}, which is a video or no usual image,", "video")
        with self._opened() as container:
            self.format: str = container.format.name
            streams = _moving(container)
            if not streams or self.format in NOT_PICTURES:
                raise InputError(f"{path} holds no image or video")
            own = streams[stream]
            self.streams = sum((s.width, s.height) == (own.width, own.height) for s in streams)
            if self.streams > 2 and own.frames == 1:
                raise InputError(f"{path} is an image in {self.streams} tiles: convert it to PNG")
            rates = [float(rate) for rate in (own.guessed_rate, own.average_rate) if rate] or [1.0]
            # Dropped frames lower the average, and a variable rate may be guessed far too high.
            self.step = 1 / (rates[0] if rates[0] <= 4 * rates[-1] else rates[-1])
            self.start = float((own.start_time or 0) * own.time_base)
            self.seconds = (container.duration or 0) / self._av.time_base
            self.is_still = self.format.endswith("_pipe") or self.format == "image2"
            self.is_timed = not self.is_still and self.format not in UNTIMED

    def __iter__(self) -> Iterator[tuple[float | None, Callable[[], Raster]]]:
        count = 0
        with self._opened() as container:
            try:
                for frame in _complete_frames(
                    container, _moving(container)[self._stream], self.path
                ):
                    yield frame.time, partial(_raster, frame, f"frame {count} of {self.path}")
                    count += 1
            except (self._av.FFmpegError, EOFError) as error:
                raise InputError(
                    f"{self.path} is truncated or damaged: frame {count} cannot be decoded "
                    f"({error}). Copy it again, or stop short of it with --frames"
                ) from error

    def is_multiview(self) -> bool:
        """Whether it is MV-HEVC, whose second view has a configuration box of its own."""
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            first = data.find(b"hvcC") if "mov" in self.format else -1
            return first >= 0 and data.find(b"lhvC", first, first + (1 << 16)) >= 0

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self.path.open("rb") as file:
            try:
                container = self._av.open(file, "r", options=OPTIONS, metadata_errors="replace")
            except (self._av.FFmpegError, EOFError) as error:
                raise _unreadable(self.path, error) from error
            with container:
                first = next(iter(container.streams.video), None)
                # FFmpeg believes a file's ending where its content says nothing.
                if first is not None and not (first.codec_context and first.codec_context.width):
                    raise _unreadable(self.path, "no decoder knows it")
                yield container


def _unreadable(path: Path, cause: object) -> InputError:
    with path.open("rb") as file:
        start = file.read(12)
    if start[4:8] == b"ftyp" or start.startswith((b"RIFF", b"\x1aE")):
        return InputError(
            f"{path} is truncated, or a kind of video that cannot be read ({cause}): copy it "
            "again, or convert it"
        )
    return InputError(
        f"{path} is in no format that hstcut reads (it starts with {start!r}): convert it to PNG, "
        "TIFF or MP4"
    )


def _moving(container: Any) -> list[Any]:
    """The video streams, without cover pictures."""
    streams = list(container.streams.video)
    return [s for s in streams if not s.disposition & s.disposition.attached_pic] or streams


def _raster(frame: Any, origin: str) -> Raster:
    """Samples keep their depth. More than 8 bits of colour are scaled up to 16, and back."""
    form = frame.format
    bits, grey = form.components[0].bits, len(form.components) < 3 and not form.has_palette
    if "f32" in form.name or "f16" in form.name:
        values = frame.to_ndarray(format="grayf32le" if grey else "gbrpf32le")
    elif bits > 8:
        values = frame.to_ndarray(format="gray16le" if grey else "rgb48le") >> max(16 - bits, 0)
    else:
        values = frame.to_ndarray(format="rgb24")
    return Raster(origin, oriented(values, _orientation(frame)), revised=True)


def _orientation(frame: Any) -> int | None:
    """The display matrix, which may mirror as well as turn, as an EXIF orientation."""
    try:
        matrix = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # the frame also has side data of a kind that PyAV does not know
        return (1, 8, 3, 6)[round(frame.rotation / 90) % 4]
    if matrix is None:
        return None
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    wanted = (False, d < 0, a < 0) if abs(a) >= abs(b) else (True, b < 0, c < 0)
    return next((code for code, own in ORIENTATIONS.items() if own == wanted), None)


def _complete_frames(container: Any, stream: Any, path: Path) -> Iterator[Any]:
    """FFmpeg ends quietly where a file is cut off, so its header is checked against the data."""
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

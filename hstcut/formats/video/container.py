"""Opening a video stream, and turning its decoded frames into rasters."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.formats.images.raster import ORIENTATIONS, Raster, oriented
from hstcut.formats.limits import MAX_PIXELS, check_pixels

# FFmpeg would draw text as a terminal shows it, and follow playlists.
NOT_PICTURES = ("tty", "bin", "xbin", "adf", "idf", "hls", "dash", "concat")
UNTIMED = ("h264", "hevc", "mjpeg", "mpegvideo", "m4v", "obu", "av1")  # bare streams
# Only this file may be opened: a playlist in disguise could name others, or the network.
OPTIONS = {"protocol_whitelist": "none", "max_pixels": str(MAX_PIXELS)}


class Video:
    """One video stream of a file, as its header describes it."""

    def __init__(self, path: Path, stream: int = 0) -> None:
        self.path, self.stream = path, stream
        self.av = require("av", f"reading {path}, which is a video or no usual image,", "video")
        with self._container() as container:
            self.format: str = container.format.name
            streams = _moving(container)
            if len(streams) <= stream or self.format in NOT_PICTURES:
                raise InputError(f"{path} holds no image or video")
            track = streams[stream]
            self.streams = sum((s.width, s.height) == (track.width, track.height) for s in streams)
            if self.streams > 2 and track.frames == 1:
                raise InputError(f"{path} is an image in {self.streams} tiles: convert it to PNG")
            rates = [rate for rate in (track.guessed_rate, track.average_rate) if rate] or [1]
            # Dropped frames lower the average, and a variable rate may be guessed far too high.
            self.rate = Fraction(rates[0] if rates[0] <= 4 * rates[-1] else rates[-1])
            self.step = float(1 / self.rate)
            self.seconds = (container.duration or 0) / self.av.time_base
            self.is_still = self.format.endswith("_pipe") or self.format == "image2"
            self.is_timed = not self.is_still and self.format not in UNTIMED

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, Any]]:
        """Yield PyAV's container and stream, at the start of the file."""
        with self._container() as container:
            track = _moving(container)[self.stream]
            check_pixels(self.path, track.codec_context.height, track.codec_context.width)
            track.codec_context.thread_count = 1  # a worker has one core
            yield container, track

    def damaged(self, number: int, cause: object) -> InputError:
        return InputError(
            f"{self.path} is truncated or damaged: frame {number} cannot be decoded ({cause}). "
            f"Copy it again{', or stop short of it with --frames' if number else ''}"
        )

    def is_multiview(self) -> bool:
        """Return whether the video is MV-HEVC, whose second view has its own configuration box."""
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            first = data.find(b"hvcC") if "mov" in self.format else -1
            return first >= 0 and data.find(b"lhvC", first, first + (1 << 16)) >= 0

    @contextmanager
    def _container(self) -> Iterator[Any]:
        with self.path.open("rb") as file:
            try:
                container = self.av.open(file, "r", options=OPTIONS, metadata_errors="replace")
            except (self.av.FFmpegError, EOFError) as error:
                raise _unreadable(self.path, error) from error
            with container:
                first = next(iter(container.streams.video), None)
                # FFmpeg guesses the format from a file's ending if it cannot from the content.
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
    """Return the video streams, without cover pictures."""
    streams = list(container.streams.video)
    return [s for s in streams if not s.disposition & s.disposition.attached_pic] or streams


def raster_of(frame: Any, origin: str) -> Raster:
    """Convert a decoded frame to a raster whose samples keep their bit depth.

    FFmpeg scales samples of more than 8 bits up to 16, so they are shifted back.
    """
    form = frame.format
    bits, grey = form.components[0].bits, len(form.components) < 3 and not form.has_palette
    if "f32" in form.name or "f16" in form.name:
        values = frame.to_ndarray(format="grayf32le" if grey else "gbrpf32le")
    elif bits > 8:
        values = frame.to_ndarray(format="gray16le" if grey else "rgb48le") >> max(16 - bits, 0)
    else:
        values = frame.to_ndarray(format="rgb24")
    return Raster(origin, oriented(values, _orientation(frame)))


def _orientation(frame: Any) -> int | None:
    """Return a frame's display matrix, which may mirror as well as turn, as an EXIF orientation."""
    try:
        matrix = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # the frame also has side data of a kind that PyAV does not know
        return (1, 8, 3, 6)[round(frame.rotation / 90) % 4]
    if matrix is None:
        return None
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    wanted = (False, d < 0, a < 0) if abs(a) >= abs(b) else (True, b < 0, c < 0)
    return next((code for code, turns in ORIENTATIONS.items() if turns == wanted), None)

"""Decoding any listed frame of a video, quickly if it follows the last one."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any, TypeAlias

from hstcut.formats.images.raster import Raster
from hstcut.formats.video.container import Video, raster_of
from hstcut.formats.video.listing import BY_PLAYING, BY_TIME, REORDERED, SeekPath, chained, played

NEAR = 8  # a frame up to this many ahead is reached by decoding on, without a seek
MARGIN = 1.0  # seconds. A seek may land late, since some containers go by the time of decoding
RUN_UP = 20.0  # seconds, for streams whose key frames only begin to refresh the picture
# A frame's stamp or number, the frame, and its digest or else what kept it from being decoded.
Decoded: TypeAlias = tuple[int, Any, int | Exception | None]


class ChangedVideo(Exception):
    """The error that a frame's packets are not those that were listed."""


class Decoder:
    """A decoder whose frames are the same after a seek as when playing from the start."""

    def __init__(self, video: Video) -> None:
        self._video = video
        self._frames: Generator[Decoded, None, None] | None = None
        self._way: SeekPath | None = None  # of the frame that was given last
        self._may_scan = True

    def raster(self, way: SeekPath, digest: int | None) -> Raster:
        """Return the frame. Raise ChangedVideo unless it has this digest, if one is given."""
        fault: Exception = ChangedVideo()
        for frames in self._attempts(way):
            self._way, self._frames = None, frames
            frame, outcome = _advanced(frames, way.target if way.how == BY_TIME else way.number)
            if frame is not None and isinstance(outcome, int) and digest in (None, outcome):
                self._way = way
                return raster_of(frame, f"frame {way.number} of {self._video.path}")
            fault = (
                self._video.damaged(way.number, outcome)
                if isinstance(outcome, Exception)
                else fault
            )
        # Without this, a changed file would be read from its start for every frame.
        self._may_scan = False
        raise fault

    def _attempts(self, way: SeekPath) -> Iterator[Generator[Decoded, None, None]]:
        """Yield streams of decoded frames that may reach this frame, the cheapest first."""
        if self._frames is not None and self._is_ahead(way):
            yield self._frames
        if way.how == BY_PLAYING:
            yield self._played()
            return
        yield self._decoded(way, back=MARGIN)
        if self._may_scan:
            yield self._decoded(way, back=None)
            if way.how == BY_TIME:
                yield self._decoded(way, back=RUN_UP, from_any_key=True)
            else:
                from_the_first = way._replace(target=0, key_number=0)
                yield self._decoded(from_the_first, back=None, from_any_key=True)

    def _is_ahead(self, way: SeekPath) -> bool:
        """Return whether decoding on from the last frame is the quickest way to this one."""
        last = self._way
        if last is None or last.how != way.how or way.number <= last.number:
            return False
        key_is_passed = (
            way.key <= last.target if way.how == BY_TIME else way.key_number <= last.number
        )
        return key_is_passed or way.number - last.number <= NEAR

    def _played(self) -> Generator[Decoded, None, None]:
        with self._video.opened() as (container, track):
            number = 0
            try:
                for frame, digest in played(_with_digests(container.demux(track)), track):
                    yield number, frame, digest
                    number += 1
            except (self._video.av.FFmpegError, EOFError) as error:
                yield 1 << 62, None, error

    def _decoded(
        self, way: SeekPath, back: float | None, from_any_key: bool = False
    ) -> Generator[Decoded, None, None]:
        """Decode from the way's key frame on, after seeking to `back` seconds before it.

        If `back` is None, the packets are scanned from the start of the file.
        """
        errors = self._video.av.FFmpegError, EOFError
        with self._video.opened() as (container, track), suppress(*errors):
            if back is not None and (stamp := way.key - int(back / track.time_base)) > (
                track.start_time or 0
            ):
                container.seek(stamp, stream=track)
            packets = _from_key(container.demux(track), way, from_any_key)
            digests: dict[int, int | Exception] = {}
            frames = self._fed(track, packets, way, digests, from_any_key)
            if way.how == BY_TIME:
                yield from ((frame.pts, frame, digests.pop(frame.pts, None)) for frame in frames)
                return
            # All that is stored before a key packet is shown before all that is stored after it.
            number, is_whole = way.target, not way.key_number
            for frame in frames:
                # A key frame that only begins to refresh the picture is not given out.
                is_whole |= frame.pts == way.key_number and not frame.is_corrupt
                if number > way.target or frame.pts >= way.target:
                    if not is_whole:
                        return
                    yield number, frame, digests.pop(number, None)
                    number += 1

    def _fed(
        self,
        track: Any,
        packets: Iterator[Any],
        way: SeekPath,
        digests: dict[int, int | Exception],
        from_any_key: bool,
    ) -> Iterator[Any]:
        """Yield the packets' frames, noting each packet's digest by its stamp or its number."""
        fault = None
        for number, (packet, digest) in enumerate(_with_digests(packets), way.key_number):
            if way.how != BY_TIME:
                packet.pts = number
            elif not from_any_key and packet.pts is not None and packet.pts < way.key:
                continue  # it refers to frames before the key frame
            fault = None if packet.is_keyframe else fault
            try:
                frames = track.decode(packet)
            except self._video.av.FFmpegError as error:
                frames, fault = [], error
            digests[packet.pts] = fault or digest
            if fault and not frames:
                yield _Lost(packet.pts)
            yield from frames
        yield from track.decode(None)


class _Lost:
    """A placeholder for a frame whose packet could not be decoded."""

    is_corrupt = True

    def __init__(self, pts: int) -> None:
        self.pts = pts


def _advanced(frames: Iterator[Decoded], wanted: int) -> tuple[Any, int | Exception | None]:
    """Advance to the frame with this stamp or number, and return it with its digest or fault."""
    fault = None
    for identity, frame, digest in frames:
        if identity == wanted:
            return frame, digest
        fault = digest if isinstance(digest, Exception) else None
        if identity is not None and identity > wanted:
            break
    return None, fault


def _with_digests(packets: Iterator[Any]) -> Iterator[tuple[Any, int]]:
    digest = 0
    for packet in (packet for packet in packets if packet.size):
        yield packet, (digest := chained(digest, packet))


def _from_key(packets: Iterator[Any], way: SeekPath, any_key: bool) -> Iterator[Any]:
    """Yield the packets from the way's key frame on, or none if that is not found."""
    beyond = 0
    for packet in packets:
        stamp = packet.pts if way.how == BY_TIME else packet.dts
        if packet.is_keyframe and (any_key or stamp == way.key):
            yield packet
            yield from packets
        beyond += stamp is not None and stamp > way.key
        if beyond > REORDERED:
            return

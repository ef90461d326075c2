"""Listing a video's frames in display order, and how to reach each, from its packets alone.

Listing a packet takes a fortieth of the time of decoding it. This is Scanner's scheme (Poms et al.,
2018): the video stays compressed, and a worker decodes from the key frame before its stretch.
"""

import heapq
import math
import zlib
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

from hstcut.formats.video.clock import muxer_shift, reorder_depth, sound_delay
from hstcut.formats.video.container import Video
from hstcut.formats.video.truncation import truncation_of

# How a frame is identified after a seek: by its presentation time, or by counting. If neither can
# be trusted, the video is played from its start.
BY_TIME, BY_COUNT, BY_PLAYING = "time", "count", "play"
NO_PRESENTATION_TIMES = ("avi", "asf")
REORDERED = 32  # no codec shows a frame further than this from where it is stored
PROBED = 3  # frames that are decoded, to see that they are the ones listed


class SeekPath(NamedTuple):
    """How to get to one frame. Stamps are in the stream's own units."""

    stream: int
    how: str
    number: int  # of the frame, from 0
    key: int = 0  # the stamp of the key packet at which decoding begins
    target: int = 0  # the frame's stamp; by count, the number of the key packet before it
    key_number: int = 0  # by count: the number of the packet `key`


class Listed(NamedTuple):
    way: SeekPath
    time: float  # seconds
    digest: int  # of the packets from the last key packet on


class _Unlistable(Exception):
    """The signal that the packets alone do not tell which frames there are."""


def chained(digest: int, packet: Any) -> int:
    """Extend a running CRC by a packet. It starts afresh at each key frame."""
    return zlib.crc32(packet, 0 if packet.is_keyframe else digest)


class Listing:
    """A video's frames. Iterating rereads the file, and raises at damage after the good frames."""

    def __init__(self, video: Video) -> None:
        self.video = video
        self._damage: object = None

    @cached_property
    def start(self) -> float:
        """Return the time of the first frame, in seconds."""
        return next(iter(self)).time

    def __iter__(self) -> Iterator[Listed]:
        count, first, video = 0, None, self.video
        for frame in self._frames():
            first = frame.time if first is None else first
            # Matroska's times are whole milliseconds, which would hide the rate.
            since = frame.time - first
            exact = float(round(since * video.rate) / video.rate)
            since = exact if abs(exact - since) <= 1.001e-3 else since
            yield frame._replace(time=round(first - self._shift, 6) + since)
            count += 1
        if self._damage or not count:
            raise video.damaged(count, self._damage or "it has no frames")

    @cached_property
    def _shift(self) -> float:
        is_shifted = self.video.is_timed and self.video.format not in NO_PRESENTATION_TIMES
        return muxer_shift(self.video) if is_shifted else 0.0

    def _frames(self) -> Iterator[Listed]:
        count = 0
        try:
            for frame in self._from_packets():
                yield frame
                count += 1
        except _Unlistable:
            yield from islice(self._played(), count, None)

    def _from_packets(self) -> Iterator[Listed]:
        if not self.video.is_timed:
            raise _Unlistable
        with self.video.opened() as (container, track):
            packets = self._packets(container, track)
            if self.video.format in NO_PRESENTATION_TIMES:
                yield from self._by_count(packets, track, sound_delay(container))
                return
            frames = self._by_time(packets, track)
            first = list(islice(frames, PROBED))
            if [frame.way.target for frame in first] != self._first_stamps:
                raise _Unlistable
            yield from chain(first, frames)

    def _packets(self, container: Any, track: Any) -> Iterator[tuple[Any, int]]:
        """Yield each packet that has data, with its digest. Stop at any damage, and note it."""
        count, digest, end, self._damage = 0, 0, 0.0, None
        try:
            for packet in (packet for packet in container.demux(track) if packet.size):
                if packet.is_corrupt:
                    self._damage = "its data is incomplete"
                    return
                start = float((packet.pts or packet.dts or 0) * track.time_base)
                length = float((packet.duration or 0) * track.time_base) or self.video.step
                count, digest, end = count + 1, chained(digest, packet), max(end, start + length)
                yield packet, digest
        except (self.video.av.FFmpegError, EOFError) as error:
            self._damage = error
        else:
            self._damage = truncation_of(self.video.path, track, count, end)

    def _by_time(self, packets: Iterator[tuple[Any, int]], track: Any) -> Iterator[Listed]:
        key, last, number = None, None, 0
        for stamp, is_key, is_shown, digest in _in_order_of_showing(packets, track):
            if last is not None and stamp <= last:
                raise _Unlistable  # the clock jumps back, as where two files were joined
            key, last = stamp if is_key else key, stamp
            if key is not None and is_shown:
                way = SeekPath(self.video.stream, BY_TIME, number, key, stamp)
                yield Listed(way, float(stamp * track.time_base), digest)
                number += 1

    def _by_count(
        self, packets: Iterator[tuple[Any, int]], track: Any, sound: float
    ) -> Iterator[Listed]:
        """List frames by counting packets, for formats without presentation times.

        Frames may refer to the key frame before their own, so decoding begins at that one. With
        B-frames, the n-th frame is shown at the decoding time of a later packet. If the `sound`
        starts early, AVI leaves empty slots after the first frame, and ASF moves every frame.
        """
        delay, step = reorder_depth(track), self.video.step
        keys: deque[tuple[int, int]] = deque(maxlen=2)  # the stamp and number of each
        waiting: deque[tuple[SeekPath, int]] = deque()
        time = lead = 0.0
        for number, (packet, digest) in enumerate(packets):
            if packet.dts is None or not (keys or packet.is_keyframe):
                raise _Unlistable
            if packet.is_keyframe:
                keys.append((packet.dts, number))
            way = SeekPath(self.video.stream, BY_COUNT, number, keys[0][0], keys[-1][1], keys[0][1])
            waiting.append((way, digest))
            earlier, time = time, float(packet.dts * track.time_base)
            if number == 0:
                lead = min(time, max(sound - delay * step, 0))
            elif number <= delay:
                lead += time - earlier
            elif number == 1:
                lead += min(max(time - earlier - step, 0), math.ceil(sound / step) * step)
            if len(waiting) > delay:
                way, digest = waiting.popleft()
                yield Listed(way, time - lead, digest)
        for later, (way, digest) in enumerate(waiting, 1):
            yield Listed(way, time - lead + later * step, digest)

    @cached_property
    def _first_stamps(self) -> list[int | None]:
        with self.video.opened() as (container, track):
            try:
                return [frame.pts for frame in islice(container.decode(track), PROBED)]
            except (self.video.av.FFmpegError, EOFError):
                raise _Unlistable from None

    def _played(self) -> Iterator[Listed]:
        video, number, time = self.video, 0, 0.0
        with video.opened() as (container, track):
            try:
                for frame, digest in played(self._packets(container, track), track):
                    is_timed = video.is_timed and frame.time is not None
                    if is_timed and (not number or frame.time > time):
                        time = frame.time
                    elif number:
                        time += video.step
                    yield Listed(SeekPath(video.stream, BY_PLAYING, number), time, digest)
                    number += 1
            except video.av.FFmpegError as error:
                self._damage = error


def played(packets: Iterator[tuple[Any, int]], track: Any) -> Iterator[tuple[Any, int]]:
    """Decode every frame, and yield it with the digest of the packets until then."""
    digest = 0
    for packet, digest in packets:
        yield from ((frame, digest) for frame in track.decode(packet))
    yield from ((frame, digest) for frame in track.decode(None))


def _in_order_of_showing(
    packets: Iterator[tuple[Any, int]], track: Any
) -> Iterator[tuple[int, bool, bool, int]]:
    """Yield each packet's stamp, whether it is a key frame, whether it is shown, and its digest."""
    heap: list[tuple[int, bool, bool, int]] = []
    for packet, digest in packets:
        if packet.pts is None:
            raise _Unlistable
        # VP8's reference-only frames lack the show bit, and may share a stamp with another frame.
        if track.codec_context.name == "vp8" and not memoryview(packet)[0] & 0x10:
            continue
        heapq.heappush(heap, (packet.pts, packet.is_keyframe, not packet.is_discard, digest))
        if len(heap) > REORDERED:
            yield heapq.heappop(heap)
    yield from sorted(heap)

"""When a video's first frame was taken, on a clock that two cameras' files can share.

A muxer allows no negative time. Sound starts early by its encoder's delay, and so does decoding
where there are B-frames. The muxer then moves everything later, which two files of one rig need not
have in common, so it is undone here.
"""

from itertools import islice
from typing import Any

from hstcut.formats.video.container import Video

# Where muxers put the earliest packet, in seconds. FFmpeg's command starts MPEG streams later.
FLOORS = {"mpegts": (0.0, 0.7, 1.4), "mpeg": (0.0, 0.5)}
SOUND_DELAYS = {
    "aac": 1024,
    "mp3": 1105,
    "mp2": 481,
    "ac3": 256,
    "eac3": 256,
    "opus": 312,
}  # samples
FIRST_PACKETS = 200
TICK = 0.0015  # seconds that rounding may move a time


def muxer_shift(video: Video) -> float:
    """Return the seconds by which the muxer made the video's frames later."""
    with video.opened() as (container, track):
        packets = _first_packets(video, container)
        shown = [
            float(p.pts * p.time_base) for p in packets if p.stream is track and p.pts is not None
        ]
        starts: dict[Any, float] = {}
        for packet in packets:
            starts.setdefault(packet.stream, _decoding_time(video, packet))
        earliest = min(starts.values(), default=0.0)
        if not shown or all(abs(earliest - at) > TICK for at in FLOORS.get(video.format, (0.0,))):
            return 0.0
        delays = [
            min(shown) - start if stream is track else _sound_delay(stream)
            for stream, start in starts.items()
            if start - earliest <= TICK
        ]
    return min(earliest + max(delays), min(shown))


def sound_delay(container: Any) -> float:
    """Return the seconds by which the file's sound starts before its first frame."""
    return max(map(_sound_delay, container.streams), default=0.0)


def reorder_depth(track: Any) -> int:
    """Return by how many frames B-frames delay the showing of a frame after its decoding."""
    context = track.codec_context
    return int(getattr(context, "reorder_depth", context.has_b_frames))


def _decoding_time(video: Video, packet: Any) -> float:
    """Return a packet's decoding time in seconds.

    Matroska and NUT store none. It is estimated for NUT, whose muxer shifts times by it.
    """
    if packet.dts is not None:
        return float(packet.dts * packet.time_base)
    is_early = video.format == "nut" and packet.stream.type == "video"
    early = reorder_depth(packet.stream) * video.step if is_early else 0.0
    return float(packet.pts * packet.time_base) - early


def _first_packets(video: Video, container: Any) -> list[Any]:
    packets = []
    try:
        for packet in islice(container.demux(), FIRST_PACKETS):
            if packet.size and (packet.pts, packet.dts) != (None, None):
                packets.append(packet)
    except video.av.FFmpegError:
        pass  # the listing of the frames says what is wrong
    return packets


def _sound_delay(stream: Any) -> float:
    context = stream.codec_context if stream.type == "audio" else None
    if context is None or not context.sample_rate:
        return 0.0
    return SOUND_DELAYS.get(context.codec.canonical_name, 0) / context.sample_rate

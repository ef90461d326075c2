"""Finding the two views in what the user gave."""

import logging
import math
import os
import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hstcut.applications.ingest.maker import Views
from hstcut.applications.stereo.inputs.layouts import find_layout
from hstcut.errors import InputError
from hstcut.formats.addresses import VIEW, Address
from hstcut.formats.bags.recording import Recording, is_recording
from hstcut.formats.bags.topics import checked_topic, stereo_topics
from hstcut.formats.frames import Clip, Frame, Frames, FrameSequence, open_frames, recorded_frames
from hstcut.formats.images.codecs import mpo_views
from hstcut.formats.synchronise import offset_between
from hstcut.formats.video.container import Video

log = logging.getLogger("hstcut")
SPLITS = {"side-by-side": 1, "top-bottom": 0}  # the axis along which a frame is halved


def open_views(
    left: Frames,
    right: Frames | None,
    split: str | None,
    scaled: bool,
    topics: tuple[str | None, str | None],
) -> dict[str, FrameSequence]:
    """Return the views, and any truth that a known layout has, as sequences by role.

    `scaled` says that truth in whole numbers can be used.
    """
    if split is not None and split not in SPLITS:
        raise InputError(f"split is {split!r}: choose from {', '.join(SPLITS)}")
    if right is not None and split:
        raise InputError("--split takes one input that holds both views: leave out RIGHT")
    folder = Path(left).expanduser() if isinstance(left, str | os.PathLike) else None
    if folder and is_recording(folder) and (any(topics) or not (split or right is not None)):
        return _recorded(folder, right, split, topics)
    if any(topics):
        raise InputError(
            f"a topic is given, but {folder or 'LEFT'} is no ROS recording: leave it out"
        )
    if right is None and not split and folder and folder.is_dir():
        if sequences := find_layout(folder, scaled):
            return sequences
        if not any(path.suffix.lower() == ".mpo" for path in folder.iterdir()):
            raise InputError(
                f"{folder} is laid out neither as KITTI (image_2 and image_3) nor as Middlebury "
                "(im0.png and im1.png, or folders of them): give LEFT and RIGHT, or --split for "
                "frames that hold both views"
            )
    first = open_frames(left, "left")
    if split:
        return {"left": first}
    second = None if right is None else open_frames(right, "right")
    if (second is None or second.origin == first.origin) and (both := _both_in_one(first)):
        return both
    if second is None:
        raise InputError(
            f"{first.origin} is the only view given: add RIGHT after it or, if it holds "
            f"both views, --split {' or '.join(SPLITS)}"
        )
    return {"left": first, "right": second}


def offset_by(
    left: FrameSequence, right: FrameSequence | None, offset: float | str
) -> FrameSequence:
    """Return the right view, which was started `offset` seconds after the left one, or `auto`."""
    if right is None:
        raise InputError("with --split both views are of one moment: leave out --offset")
    for view in (left, right):
        has_times = len(view.frames) > 1 and all(frame.time is not None for frame in view.frames)
        if not (has_times or (len(view.clips) == 1 and view.clips[0].video.is_timed)):
            raise InputError(
                f"--offset needs one video for each view, or frames that are named by their "
                f"times, and {view.origin} is neither"
            )
    starts = [clip.listing.start for clip in left.clips + right.clips]
    lead = starts[0] - starts[1] if len(starts) == 2 else 0.0
    if offset == "auto":
        shift = offset_between(left, right)
        log.warning("The views are paired with --offset %.3f", shift - lead)
        return replace(right, shift=shift)
    with suppress(TypeError, ValueError):
        if math.isfinite(seconds := float(offset)):
            return replace(right, shift=lead + seconds)
    raise InputError(f"offset is {offset!r}: give seconds, as in 0.25 or -1.5, or auto")


def halved(views: Views, split: str, origin: str) -> Views:
    """Split a frame that holds both views into its two halves."""
    [both], [missing], axis = views.images, views.missing, SPLITS[split]
    if both.shape[axis] % 2:
        raise InputError(
            f"{origin} is {both.shape[1]} x {both.shape[0]} pixels, which has no equal "
            f"{split} halves: check --split, or crop it"
        )
    halves = [None, None] if missing is None else np.split(missing, 2, axis)
    return views._replace(images=np.split(both, 2, axis), missing=list(halves), geometry={})


def _recorded(
    path: Path, right: Frames | None, split: str | None, topics: tuple[str | None, str | None]
) -> dict[str, FrameSequence]:
    """Return the views in a ROS recording, by role."""
    if right is not None or (split and (topics[1] or not topics[0])):
        raise InputError(
            "topics choose both views from one recording: leave out RIGHT. With --split, give "
            "--left-topic alone"
        )
    recording = Recording(path)
    if split:
        [both] = recorded_frames(
            recording, [checked_topic(path, recording.image_topics, topics[0])]
        )
        return {"left": replace(both, camera_info=None)}
    chosen = stereo_topics(path, recording.image_topics, *topics)
    return dict(zip(("left", "right"), recorded_frames(recording, list(chosen)), strict=True))


def _both_in_one(sequence: FrameSequence) -> dict[str, FrameSequence]:
    """Return both views of MPO photographs or of two-stream videos by role, or else nothing."""
    for clip in sequence.clips:
        if clip.video.is_multiview():
            raise InputError(
                f"{clip.video.path} is MV-HEVC, with both views in one stream. Split it with "
                "FFmpeg 7.1 or newer, and give the two files: "
                f"ffmpeg -i {shlex.quote(str(clip.video.path))} "
                "-map 0:v:vpos:left -c:v ffv1 left.mkv -map 0:v:vpos:right -c:v ffv1 right.mkv"
            )
    if sequence.clips and all(clip.video.streams == 2 for clip in sequence.clips):
        others = [Clip(clip.name, Video(clip.video.path, 1)) for clip in sequence.clips]
        return {"left": sequence, "right": replace(sequence, clips=others)}
    views: tuple[list[Frame], list[Frame]] = [], []
    for frame in sequence.frames:
        if frame.path is None or not mpo_views(frame.path):
            return {}
        for number, side in enumerate(views):
            side.append(frame._replace(address=Address(VIEW, str(frame.path), (number,))))
    return (
        {"left": replace(sequence, frames=views[0]), "right": replace(sequence, frames=views[1])}
        if views[0]
        else {}
    )

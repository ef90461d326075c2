"""Match the frames of several arguments by name or by time, so that a gap never shifts the rest."""

import logging
import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.addresses import BAG
from hstcut.formats.frames import Frame, FrameSequence, file_frame
from hstcut.formats.times import natural_key

log = logging.getLogger("hstcut")
Row = dict[str, Frame | None]
Rule = Callable[[list[str]], list[Hashable]]  # from names to what two partners have in common
# A role usually gives one frame for each frame of the leading sequence. These are special.
PARTIAL = ("truth", "visible", "prior")  # may leave some frames out
SHARED = ("mask",)  # may give one file for all frames
VIEWS = ("right", "second")  # may not have frames to spare either


def pair(
    leading: FrameSequence, **others: FrameSequence | None
) -> Iterator[tuple[Frame, Row | None]]:
    """Yield each leading frame with a row of its partner in each role.

    The row is None if a role that may not leave frames out has no frame at that time.
    """
    sides = {role: other for role, other in others.items() if other is not None}
    if len(leading.clips) > 1 and any(other.clips for other in sides.values()):
        yield from _clip_by_clip(leading, sides)
        return
    matchers = {role: _matcher(leading, other, role) for role, other in sides.items()}
    try:
        for frame in leading:
            row = {role: matcher.partner(frame) for role, matcher in matchers.items()}
            yield frame, row if all(row[role] or role in PARTIAL for role in row) else None
        for matcher in matchers.values():
            matcher.finish()
    finally:
        for matcher in matchers.values():
            matcher.report()


class _ByPosition:
    """A matcher that pairs each leading frame with the next of `frames`."""

    def __init__(
        self, leading: FrameSequence, other: FrameSequence, frames: Iterable[Frame | None]
    ) -> None:
        self._leading, self._other, self._frames, self._count = leading, other, iter(frames), 0

    def partner(self, frame: Frame) -> Frame | None:
        for partner in self._frames:
            self._count += 1
            return partner
        raise self._unequal(self._other, self._leading)

    def finish(self) -> None:
        if not isinstance(self._frames, repeat) and next(self._frames, None):
            raise self._unequal(self._leading, self._other)

    def report(self) -> None:
        pass

    def _unequal(self, shorter: FrameSequence, longer: FrameSequence) -> InputError:
        return InputError(
            f"{shorter.origin} ends after {self._count} frames, but {longer.origin} goes on: frame "
            f"{self._count} has no partner. If no earlier frame is missing, take those with "
            f"--frames :{self._count}"
        )


class _ByTime:
    """A matcher of frames less than half a step apart. `shift` is added to the other's times."""

    def __init__(
        self, leading: FrameSequence, other: FrameSequence, step: float, shift: float
    ) -> None:
        self._leading, self._other, self._reach, self._shift = leading, other, step / 2, shift
        self._frames = iter(other)
        self._next: Frame | None = None  # read, but later than the last leading frame
        self._paired = self._lacking = self._spare = 0

    def partner(self, frame: Frame) -> Frame | None:
        while other := self._next or next(self._frames, None):
            untimed = frame.time is None or other.time is None
            ahead = 0 if untimed else (other.time or 0) + self._shift - (frame.time or 0)
            self._next = other if ahead >= self._reach else None
            if self._next:
                break
            if ahead >= -self._reach:
                self._paired += 1
                return other
            self._spare += 1
        self._lacking += 1
        return None

    def finish(self) -> None:
        self._spare += (self._next is not None) + sum(1 for _ in self._frames)
        if not self._paired:
            raise _never_together(self._leading, self._other, self._reach)

    def report(self) -> None:
        if self._paired:
            _report(self._leading, self._lacking, self._other, self._spare)


def _never_together(leading: FrameSequence, other: FrameSequence, reach: float) -> InputError:
    return InputError(
        f"no frame of {leading.origin} is within {reach:.3g} s of one of {other.origin}: check "
        "that they were recorded together"
    )


def _report(leading: FrameSequence, lacking: int, other: FrameSequence, spare: int) -> None:
    if lacking or spare:
        log.warning(
            "Skipped %d frames with no partner at their time: %d of %s and %d of %s",
            *(lacking + spare, lacking, leading.origin, spare, other.origin),
        )


def _matcher(leading: FrameSequence, other: FrameSequence, role: str) -> _ByPosition | _ByTime:
    if other.is_one_frame and role in SHARED:
        return _ByPosition(leading, other, repeat(other.frames[0]))
    if other.shift is not None:
        return _ByTime(leading, other, min(map(_step, (leading, other))), other.shift)
    if len(leading.clips) == len(other.clips) == 1:
        video, other_video = leading.clips[0].video, other.clips[0].video
        if video.is_timed and other_video.is_timed:
            # Formats may count from different moments, as do cameras with unrelated clocks.
            lead = leading.clips[0].listing.start - other.clips[0].listing.start
            apart = abs(lead) >= min(video.seconds, other_video.seconds) > 0
            shift = lead if video.format != other_video.format or apart else 0
            return _ByTime(leading, other, min(video.step, other_video.step), shift)
    stacked = any(side.single and len(side.frames) > 1 for side in (leading, other))
    alone = len(leading.frames) == len(other.frames) == 1 and (leading.single or other.single)
    if leading.clips or other.clips or stacked or alone:
        return _ByPosition(leading, other, other)
    return _ByPosition(
        leading, other, _by_time(leading, other, role) or _by_name(leading, other, role)
    )


def _by_time(leading: FrameSequence, other: FrameSequence, role: str) -> list[Frame | None] | None:
    """Pair messages, or files that are named by time. Return None if no two times are close."""
    times, other_times = (
        np.array([f.time for f in side.frames], float) for side in (leading, other)
    )
    if (
        np.isnan(times).any()
        or np.isnan(other_times).any()
        or max(len(times), len(other_times)) < 2
    ):
        return None
    step = min(_usual_step(side) for side in (times, other_times) if len(side) > 1)
    nearest, back = _nearest(times, other_times), _nearest(other_times, times)
    is_mutual = back[nearest] == np.arange(len(times))
    close = (np.abs(other_times[nearest] - times) < step / 2) & is_mutual
    if not (paired := int(close.sum())):
        if leading.frames[0].address.reader == BAG:
            raise _never_together(leading, other, step / 2)
        return None
    if role not in PARTIAL:
        _report(
            leading, len(times) - paired, other, len(other_times) - paired if role in VIEWS else 0
        )
    return [other.frames[k] if near else None for k, near in zip(nearest, close, strict=True)]


def _step(side: FrameSequence) -> float:
    times = np.array([frame.time for frame in side.frames], float)
    return side.clips[0].video.step if side.clips else _usual_step(times)


def _usual_step(times: np.ndarray) -> float:
    """Return the lower median of the intervals between times, which dropped frames do not raise."""
    return float(np.quantile(np.diff(np.sort(times)), 0.5, method="lower"))


def _nearest(times: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return, for each of `times`, the index of the nearest time in `among`."""
    order = np.argsort(among)
    return order[np.searchsorted((among[order][1:] + among[order][:-1]) / 2, times)]


def _by_name(leading: FrameSequence, other: FrameSequence, role: str) -> list[Frame | None]:
    frames, other_frames = leading.frames, other.frames
    partners = _match(frames, other_frames)
    lacking = [frame for frame, partner in zip(frames, partners, strict=True) if partner is None]
    used = {partner.name for partner in partners if partner}
    spare = [frame for frame in other_frames if frame.name not in used and role in VIEWS]
    if role in PARTIAL and used:
        if lacking:
            log.warning("%s has no %s for %s", other.origin, role, _listed(lacking))
    elif lacking or spare:
        gaps = [(other, lacking), (leading, spare)]
        causes = [f"{side.origin} has no frame for {_listed(gap)}" for side, gap in gaps if gap]
        raise InputError(
            f"{', and '.join(causes)}. Frames are matched by name, number or time: add what is "
            "missing, or remove its partner"
        )
    return partners


def _clip_by_clip(
    leading: FrameSequence, others: dict[str, FrameSequence]
) -> Iterator[tuple[Frame, Row | None]]:
    """Pair folders of videos by name, and then the frames of each pair of videos by time."""

    def files(side: FrameSequence) -> FrameSequence:
        listed = [file_frame(clip.video.path, clip.name) for clip in side.clips]
        return replace(side, frames=listed, clips=[]) if listed else side

    def opened(side: FrameSequence, file: Frame) -> FrameSequence:
        clips = [clip for clip in side.clips if clip.name == file.name]
        return FrameSequence(str(file.path), [] if clips else [file], clips, single=True)

    for file, row in pair(files(leading), **{role: files(side) for role, side in others.items()}):
        if row is not None:
            partners = {
                role: opened(others[role], partner) for role, partner in row.items() if partner
            }
            yield from pair(opened(leading, file), **partners)


def _match(frames: list[Frame], other_frames: list[Frame]) -> list[Frame | None]:
    """Return each frame's partner under the rule that matches the most frames.

    A rule counts only if it tells the frames of each side apart. Of equal rules, the first wins.
    """
    best: list[Frame | None] = [None] * len(frames)
    for rule, by_folder in [(rule, by) for by in (False, True) for rule in RULES]:
        keys, other_keys = (_keys(side, rule, by_folder) for side in (frames, other_frames))
        by_key = dict(zip(other_keys, other_frames, strict=True))
        if len(set(keys)) == len(frames) and len(by_key) == len(other_frames):
            partners = [by_key.get(key) for key in keys]
            if partners.count(None) < best.count(None):
                best = partners
        # If the sides share their names, a looser rule could only mispair.
        if all(best) or (rule is RULES[0] and any(best)):
            break
    return best


def _keys(frames: list[Frame], rule: Rule, by_folder: bool) -> list[Hashable]:
    """Return each frame's key under a rule.

    With `by_folder`, a key is the folders that differ within the side, and the file's own name. So
    `*/left/*.png` and `*/right/*.png` pair, although the side is in the middle of each name.
    """
    if not by_folder:
        return rule([frame.name for frame in frames])
    paths = [frame.path or Path(frame.name) for frame in frames]
    levels = zip(*(path.parts[-2::-1] for path in paths), strict=False)
    varying = [level for level in levels if len(set(level)) > 1]
    return list(zip(*varying, rule([path.stem for path in paths]), strict=True))


def _varying_parts(names: list[str]) -> list[Hashable]:
    """Strip the names of what all of them start and end with: `cam0_17_L` becomes 17."""
    if len(names) == 1:
        return list(names)
    start = len(re.sub(r"\d+$", "", os.path.commonprefix(names)))  # noqa: RUF071
    backwards = [name[start:][::-1] for name in names]
    end = len(re.sub(r"\d+$", "", os.path.commonprefix(backwards)))  # noqa: RUF071
    return [natural_key(name[start : len(name) - end]) for name in names]


def _numbers(names: list[str]) -> list[Hashable]:
    return [natural_key(name)[1::2] for name in names]


RULES: tuple[Rule, ...] = (list, _numbers, _varying_parts)


def _listed(frames: list[Frame]) -> str:
    shown = ", ".join(str(frame.path or frame.name) for frame in frames[:5])
    return shown + (f" and {len(frames) - 5:,} more" if len(frames) > 5 else "")

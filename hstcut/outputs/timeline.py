"""When each frame of an exported video is shown."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hstcut.formats.times import take_of
from hstcut.formats.video.encoding import MAX_FPS, checked_rate

USUAL_FPS = 10.0  # where the frames have no times
LONGEST_STEP = 10.0  # seconds. Pictures that are further apart are no video
LONGEST_GAP = 600.0  # after which a frame begins another recording
USUAL_WITHIN = 0.004  # a rate this close (relative) to a whole or an NTSC rate is rounded to it


class Timeline(NamedTuple):
    times: np.ndarray  # (frame,) seconds from the first
    rate: Fraction


def timeline_of(names: list[str], times: np.ndarray, fps: float | None) -> Timeline:
    """Return the frames' times and rate: their own, with any gaps, unless `fps` is given.

    Separate recordings follow one another with no gap.
    """
    takes, steps = np.array(list(map(take_of, names))), np.diff(times)
    is_timed = (takes[1:] == takes[:-1]) & (steps >= 1 / MAX_FPS) & (steps <= LONGEST_GAP)
    usual = float(np.quantile(steps[is_timed], 0.25, method="lower")) if is_timed.any() else np.inf
    if fps is not None or usual > LONGEST_STEP:
        rate = checked_rate(USUAL_FPS if fps is None else fps)
        return Timeline(np.arange(len(names)) / float(rate), rate)
    # Dropped frames make a step a multiple of the usual one.
    frames = np.rint(steps[is_timed] / usual).clip(1).sum()
    rate = _usual_rate(frames / steps[is_timed].sum())
    return Timeline(np.r_[0, np.where(is_timed, steps, 1 / float(rate)).cumsum()], rate)


def _usual_rate(fps: float) -> Fraction:
    usual = Fraction(max(round(fps), 1)), Fraction(1000 * max(round(1.001 * fps), 1), 1001)
    nearest = min(usual, key=lambda rate: abs(rate - fps))
    return nearest if abs(nearest - fps) <= USUAL_WITHIN * fps else checked_rate(min(fps, MAX_FPS))

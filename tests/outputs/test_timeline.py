from fractions import Fraction

import numpy as np
import pytest

from hstcut.outputs.timeline import timeline_of


def names(count, take="clip"):
    return [f"{take}_{number:06d}" for number in range(count)]


@pytest.mark.parametrize("rate", [Fraction(60), Fraction(30000, 1001), Fraction(25), Fraction(12)])
def test_times_in_whole_milliseconds_give_the_cameras_rate(rate):
    times = (np.arange(600) / float(rate)).round(3)
    assert timeline_of(names(600), times, None).rate == rate


def test_dropped_frames_leave_gaps_and_do_not_slow_the_rate():
    times = np.array([0, 1, 2, 5, 6, 7, 9]) / 10
    timeline = timeline_of(names(7), 100 + times, None)
    assert timeline.rate == 10 and timeline.times == pytest.approx(times)


def test_takes_follow_one_another():
    times = np.tile(np.arange(3) / 20, 2)
    timeline = timeline_of(names(3, "hall") + names(3, "yard"), times, None)
    assert timeline.times == pytest.approx(np.arange(6) / 20)


@pytest.mark.parametrize(("times", "fps", "rate"), [([np.nan] * 3, None, 10), ([0, 1, 5], 4, 4)])
def test_frames_without_times_or_under_a_given_rate_are_evenly_spaced(times, fps, rate):
    assert timeline_of(names(3), np.array(times), fps).times == pytest.approx(np.arange(3) / rate)

import random

import numpy as np
import pytest

from hstcut.errors import InputError
from hstcut.formats.frames import open_frames
from hstcut.formats.pairing import pair
from hstcut.formats.readers import Readers
from tests.formats.footage import clip, number_in, played

KINDS = [
    ("mp4", "libx264"),
    ("mkv", "libx264"),
    ("avi", "libx264"),
    ("avi", "mpeg4"),
    ("asf", "mpeg4"),
    ("asf", "libx264"),
    ("ts", "libx264"),
    ("ts", "mpeg2video"),
    ("mov", "libx265"),
    ("flv", "libx264"),
]


def paired(left, right):
    """The numbers that the two views of each pair show."""
    readers = Readers()
    return [
        tuple(number_in(readers.load(each.address).values) for each in (frame, row["right"]))
        for frame, row in pair(open_frames(left, "left"), right=open_frames(right, "right"))
        if row
    ]


@pytest.mark.parametrize(("ending", "codec"), KINDS)
def test_a_frame_found_by_seeking_is_the_one_that_playing_shows(tmp_path, ending, codec):
    path = clip(tmp_path / f"clip.{ending}", codec=codec)
    frames, readers = list(open_frames(path, "left")), Readers()
    pictures = [picture for _, picture in played(path)]
    assert [frame.time for frame in frames] == pytest.approx(np.arange(30) / 25, abs=1e-3)
    for number in random.Random(0).sample(range(30), 30):
        values = readers.load(frames[number].address).values
        assert number_in(values) == number
        assert np.abs(values.astype(int) - pictures[number]).mean() < 2


@pytest.mark.parametrize("sound", [False, True])
@pytest.mark.parametrize(("ending", "codec"), KINDS)
def test_two_videos_pair_whatever_their_b_frames_and_sound(tmp_path, ending, codec, sound):
    left = clip(tmp_path / f"left.{ending}", codec=codec, sound=sound)
    right = clip(tmp_path / f"right.{ending}", codec=codec, g=7, bf=0)
    assert paired(left, right) == [(number, number) for number in range(30)]


@pytest.mark.parametrize("ending", ["mp4", "mkv", "ts"])
def test_a_frame_that_one_camera_dropped_costs_only_its_pair(tmp_path, ending):
    kept = [number for number in range(30) if number not in (7, 8, 20)]
    left, right = clip(tmp_path / f"left.{ending}"), clip(tmp_path / "right.mkv", kept)
    assert paired(left, right) == [(number, number) for number in kept]


@pytest.mark.parametrize("ending", ["mp4", "mkv", "avi"])
def test_a_video_that_was_cut_short_is_refused(tmp_path, ending):
    path = clip(tmp_path / f"clip.{ending}", range(90))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"clip.{ending}"):
        list(open_frames(path, "left"))

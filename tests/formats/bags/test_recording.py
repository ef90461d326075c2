import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import hstcut
from hstcut.errors import InputError
from tests.applications.scenes import shifted_pair, solved, stored
from tests.formats.footage import BASELINE, FOCAL, Recorder, number_in, numbered

LEFT, RIGHT = "/stereo/left/image_raw", "/stereo/right/image_raw"


def ingested(path, **options):
    store = path.with_name("in.zarr")
    hstcut.ingest_stereo(path, None, store, disparities=8, progress=False, **options)
    return store


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize(
    ("name", "storage"), [("drive.bag", None), ("drive", "SQLITE3"), ("drive", "MCAP")]
)
def test_a_recording_gives_depth_in_metres_from_its_camera_info(tmp_path, name, storage, link):
    left, right = shifted_pair(4)
    with Recorder(tmp_path / name, storage) as recorder:
        recorder.camera_info("/stereo/left/camera_info", left.shape[:2], is_right=False)
        recorder.camera_info("/stereo/right/camera_info", left.shape[:2], is_right=True)
        for tenths in range(3):
            recorder.image(LEFT, tenths, left)
            recorder.image(RIGHT, tenths, right)
    store = ingested(tmp_path / name, link=link)
    assert np.diff(xr.open_zarr(store).time) == pytest.approx([0.1, 0.1], abs=1e-6)
    assert np.nanmedian(solved(store, 2)["depth"]) == pytest.approx(FOCAL * BASELINE / 4, rel=0.02)


def test_images_pair_by_their_stamps_however_late_they_were_recorded(tmp_path):
    with Recorder(tmp_path / "drive.bag") as recorder:
        for tenths in range(6):
            recorder.image(LEFT, tenths, numbered(tenths))
            if tenths != 2:
                recorder.image(RIGHT, tenths, numbered(tenths), late=170_000_000)
    data = xr.open_zarr(ingested(tmp_path / "drive.bag"))
    assert [*map(number_in, data.left)] == [*map(number_in, data.right)] == [0, 1, 3, 4, 5]


def test_each_encoding_gives_red_green_and_blue(tmp_path):
    picture, png = numbered(5), io.BytesIO()
    Image.fromarray(picture).save(png, "png")
    with Recorder(tmp_path / "drive.bag") as recorder:
        recorder.image("/a", 0, picture[..., ::-1], "bgr8")
        recorder.compressed("/b/compressed", 0, png.getvalue())
    store = ingested(tmp_path / "drive.bag", left_topic="a", right_topic="/b/compressed")
    np.testing.assert_array_equal(stored(store, "left"), picture)
    np.testing.assert_array_equal(stored(store, "right"), picture)


@pytest.mark.parametrize(
    ("topics", "options", "cause"),
    [
        (["/a", "/b"], {}, "give --left-topic and --right-topic; its image topics are /a, /b"),
        (["/left", "/right", "/cam0", "/cam1"], {}, "several stereo pairs"),
        (["/left", "/right"], {"left_topic": "/lft"}, "no images on the topic /lft"),
        (["/left", "/right"], {"left_topic": "left", "right_topic": "/left"}, "both /left"),
    ],
)
def test_topics_that_are_not_plain_are_listed(tmp_path, topics, options, cause):
    with Recorder(tmp_path / "drive.bag") as recorder:
        for topic in topics:
            recorder.image(topic, 0, numbered(0))
    with pytest.raises(InputError, match=cause):
        ingested(tmp_path / "drive.bag", **options)


def test_a_bag_that_was_cut_short_says_how_to_mend_it(tmp_path):
    with Recorder(path := tmp_path / "drive.bag") as recorder:
        recorder.image(LEFT, 0, numbered(0))
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(InputError, match=r"truncated or damaged.*rosbag reindex"):
        ingested(path)

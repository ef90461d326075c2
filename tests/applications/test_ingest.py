"""Deep images, missing pixels and pairing by time, from files to a store."""

import av
import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

import hstcut
from hstcut.applications.registry import open_corpus
from tests.applications.scenes import save, save_video, shifted_pair, solved, stored, texture

GREY = texture(40, 60, channels=1)[..., 0]
NODATA = 42113


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ingested(left, right=None, **options):
    hstcut.ingest_stereo(
        left, right, "s", **{"disparities": 6, "overwrite": "append" not in options} | options
    )
    return xr.open_zarr("s").load()


def thermal(base=8000):
    return base + GREY.astype(np.uint16) * 2


def glinting():
    values = GREY / np.float32(600)
    values[0, 0] = 900
    return values


def bordered():
    values = thermal()
    values[:4], values[-4:] = 0, 65535
    return values


@pytest.mark.parametrize(
    "values",
    [
        thermal(),
        glinting(),
        bordered(),
        GREY.astype(np.int16) * 9 - 2000,
        GREY * 1e-7 - 3e-5,
        GREY * 1e5 + 0.5,
    ],
    ids=["thermal", "glint", "fill", "signed", "tiny", "huge"],
)
def test_deep_images_keep_their_contrast_and_both_views_one_stretch(values):
    dimmer = values.copy()
    dimmer[:10] = values[20, 20]
    store = ingested(values, dimmer)
    left = store.left.values[0, 10:-4, :, 0]
    assert np.corrcoef(left.ravel(), GREY[10:-4].ravel())[0, 1] > 0.999 and np.ptp(left) > 120
    np.testing.assert_array_equal(store.right[0, 10:-4, :, 0], left)


@pytest.mark.parametrize("kind", ["files", "stack", "video"])
def test_the_stretch_is_steady_over_a_sequence(tmp_path, kind):
    frames = [thermal() for _ in range(5)]
    frames[1][:8], frames[3][:8] = 8900, np.random.default_rng(0).integers(2e4, 3e4, (8, 60))
    if kind == "files":
        (given,) = {save(tmp_path / f"in/{k}.png", one).parent for k, one in enumerate(frames)}
    elif kind == "stack":
        given = np.array(frames)
    else:
        given = save_video(tmp_path / "a.mkv", frames, pixels="gray16le", source="gray16le")
    left = ingested(given, given).left.values[:, 8:]
    assert (left == left[0]).all() and np.ptp(left) > 120
    np.testing.assert_array_equal(ingested(given, given, bits=16).left[0, ..., 0], thermal() >> 8)


def test_an_append_keeps_the_stretch_and_a_frame_that_it_would_ruin_gets_its_own(tmp_path):
    save(tmp_path / "in/1.png", thermal())
    first = ingested("in", "in").left.values[0]
    save(
        tmp_path / "in/2.png",
        np.where(np.arange(60) < 20, 8800 + GREY.astype(np.uint16), thermal()),
    )
    save(tmp_path / "in/3.png", thermal(40000))
    left = ingested("in", "in", append=True).left.values
    assert (left[0] == first).all() and (left[1, :, 20:] == first[:, 20:]).all()
    assert np.ptp(left[2]) > 120


@pytest.mark.parametrize("mark", ["nan", "nodata", "alpha", "masked array"])
def test_missing_pixels_cost_nothing_and_come_out_as_nan(mark):
    views, holes = shifted_pair(channels=1, height=30, width=60), np.zeros((2, 30, 60), bool)
    holes[0, 5:9, 20:25] = holes[1, 18:26, 30:40] = True
    given = ["l.tif", "r.tif"]
    for side, view, hole in zip((0, 1), views, holes, strict=True):
        view = view[..., 0]
        if mark == "nan":
            tifffile.imwrite(given[side], np.where(hole, np.nan, view * 7.5))
        elif mark == "nodata":
            tag = (NODATA, "s", 0, "-9999", True)
            tifffile.imwrite(
                given[side], np.where(hole, -9999, view.astype(np.int16) * 7), extratags=[tag]
            )
        elif mark == "alpha":
            Image.fromarray(np.dstack([view * ~hole, ~hole * np.uint8(255)])).save(given[side])
        else:
            given[side] = np.ma.masked_array(view * ~hole, hole)
    ingested(*given, truth=np.full((30, 60), 3.0), left_right_check=True)
    found, problem = solved("s"), open_corpus("s").problem(0)
    np.testing.assert_array_equal(np.isnan(found["disparity"]), holes[0])
    assert not problem.unary[holes[0].ravel()].any() and found["bad_1"] < 1


def test_missing_pixels_in_the_other_applications():
    image = np.where(np.arange(60) == 30, np.nan, GREY.astype(float))
    hstcut.ingest_register(image, np.roll(GREY, 2, 1) * 1.0, "flow", radius=3)
    flow = solved("flow")["flow"]
    assert np.isnan(flow[:, 30]).all() and np.nanmedian(flow[..., 0]) == pytest.approx(2, abs=0.1)
    hstcut.ingest_denoise(np.where(np.isnan(image), np.nan, 100.0), "clean")
    assert (solved("clean")["restored"] == 100).all()
    hstcut.ingest_segment(np.where(np.isnan(image), np.nan, 0.9), "classes")
    assert (
        not open_corpus("classes").problem(0).unary[30].any() and solved("classes")["labels"].all()
    )


def test_a_store_gains_missing_pixels_without_changing_what_it_has(tmp_path):
    save(tmp_path / "in/1.png", GREY)
    ingested("in", "in")
    before = open_corpus("s").fingerprints()
    tifffile.imwrite("in/2.tif", GREY, extratags=[(NODATA, "s", 0, str(GREY[3, 3]), True)])
    assert ingested("in", "in", append=True).missing.sum(
        ["missing_y", "missing_x"]
    ).values.tolist() == [[0, 0], [(GREY[3, 3] == GREY).sum()] * 2]
    assert (
        open_corpus("s").fingerprints()[0]
        == before[0]
        == open_corpus(xr.open_zarr("s")).fingerprints()[0]
    )
    assert np.isfinite(solved("s", 0)["disparity"]).all()


def level(moment):
    return np.full((16, 16, 3), 5 * moment, np.uint8)


@pytest.mark.parametrize(("dropped", "count"), [((0, 9), 2), ((3, 4), 2), ((5, None), 1)])
def test_videos_are_paired_by_time(tmp_path, caplog, dropped, count):
    for name, gap in zip(("l.mkv", "r.mkv"), dropped, strict=True):
        kept = [moment for moment in range(10) if moment != gap]
        save_video(tmp_path / name, list(map(level, kept)), moments=kept)
    store = ingested("l.mkv", "r.mkv")
    np.testing.assert_array_equal(store.left, store.right)
    assert store.sizes["instance"] == 10 - count and f"Skipped {count} frames" in caplog.text


def test_folders_of_videos_at_different_rates_are_paired_by_name_and_time(tmp_path):
    for side, rate in (("l", 10), ("r", 20)):
        (tmp_path / side).mkdir()
        for take in (0, 1):
            frames = [level(20 * take + k * 20 // rate) for k in range(rate // 2)]
            save_video(tmp_path / side / f"take{take}.mkv", frames, rate=rate)
    store = ingested("l", "r")
    np.testing.assert_array_equal(store.left, store.right)
    assert store.sizes["instance"] == 10


@pytest.mark.parametrize(
    "name",
    [
        lambda t: f"{1403636579_000000000 + round(t * 1e9)}",
        lambda t: f"{1305031102 + t:.6f}",
        lambda t: f"cam_2024-05-01_12-30-{t:06.3f}",
        lambda t: f"{t:.3f}".rstrip("0") + "0" * (t % 1 == 0),
    ],
)
def test_files_that_are_named_by_time_are_paired_by_it(tmp_path, caplog, name):
    for side, late, gap in (("l", 0, 2), ("r", 0.004, 7)):
        for moment in set(range(25)) - {gap}:
            save(tmp_path / side / f"{name(moment / 20 + late)}.png", level(moment))
    store = ingested("l", "r")
    np.testing.assert_array_equal(store.left, store.right)
    assert store.left.values[:, 0, 0, 0].tolist() == [5 * k for k in range(25) if k not in (2, 7)]
    assert "Skipped 2 frames" in caplog.text


def test_a_file_that_holds_both_views_gives_both(tmp_path):
    left, right = (Image.fromarray(level(moment)) for moment in (10, 40))
    (tmp_path / "photos").mkdir()
    left.save("photos/a.mpo", save_all=True, append_images=[right])
    with av.open("two.mkv", "w") as file:
        streams = [
            file.add_stream("ffv1", rate=10, width=16, height=16, pix_fmt="bgr0") for _ in "lr"
        ]
        for stream, view in zip(streams, (left, right), strict=True):
            file.mux([*stream.encode(av.VideoFrame.from_image(view)), *stream.encode()])
    for given in (["photos/a.mpo"], ["photos"], ["photos/a.mpo"] * 2, ["two.mkv"]):
        store = ingested(*given)
        assert (store.left.median(), store.right.median()) == (50, 200)


def test_real_odd_files(shared_data):
    odd = shared_data / "odd-files"
    photo = ingested(odd / "frozenpond.mpo")
    assert 1 < np.abs(photo.left - photo.right.astype(int)).mean() < 60
    satellite = ingested(odd / "satellite/rectified_ref.tif", odd / "satellite/rectified_sec.tif")
    assert satellite.missing.any() and len(np.unique(satellite.left)) > 200
    with pytest.raises(hstcut.InputError, match=r"MV-HEVC.*ffmpeg -i"):
        ingested(odd / "water_180_mvhevc_5frames.mov")


def test_truth_in_known_layouts_is_found(tmp_path, caplog):
    depth = np.full((40, 60), 2.5, "<f4")[..., None].view(np.uint8)[..., [2, 1, 0, 3]]
    layouts = {
        "kitti": (
            "image_0/0.png",
            "image_1/0.png",
            "disp_noc/0.png",
            np.full((40, 60), 768, np.uint16),
        ),
        "tartan": (
            "image_lcam_front/0_l.png",
            "image_rcam_front/0_r.png",
            "depth_lcam_front/0_d.png",
            depth,
        ),
        "aloe": ("view1.png", "view5.png", "disp1.png", np.full((40, 60), 9, np.uint8)),
    }
    for folder, (left, right, truth, values) in layouts.items():
        for name, content in ((left, GREY), (right, GREY), (truth, values)):
            save(tmp_path / folder / name, content)
        assert (ingested(folder, truth_scale=3 if folder == "aloe" else None).truth == 3).all()
    assert "truth" not in ingested("aloe") and "give --truth-scale" in caplog.text


def test_an_option_that_can_have_no_effect_is_named(caplog):
    ingested(GREY, GREY, bits=12, truth_scale=4)
    assert "--bits 12 has no effect" in caplog.text and "--truth-scale 4 has no" in caplog.text
    assert stored("s", "left")[..., 0].tolist() == GREY.tolist()

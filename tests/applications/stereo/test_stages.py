"""The default model: candidates, rows, planes, confidence, warnings and video."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import hstcut
from hstcut.applications.registry import open_corpus
from tests.applications.scenes import boxed_pair, save, solved, texture

LEFT, RIGHT, TRUTH = boxed_pair()


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
def test_a_slanted_floor_a_box_and_what_it_hides(preset):
    found = hstcut.stereo(LEFT, RIGHT, 24, preset, truth=TRUTH)
    errors = np.abs(found.disparity.values - TRUTH)
    assert (errors > 1).mean() < 0.03 and np.median(errors) < 0.08
    assert np.median(errors[34:66, 63:69]) < 0.3, "the hidden strip lies on the floor"
    assert (np.abs(found.labels - TRUTH) <= 1).mean() > 0.88
    assert found.lower_bound <= found.energy and found.warning == ""
    doubted = found.confidence <= found.confidence.quantile(0.2)
    assert (errors > 1)[doubted].sum() >= 0.8 * (errors > 1).sum()
    assert 0 <= found.confidence.min() < found.confidence.max() <= 1


def test_without_the_subpixel_step_the_labels_are_the_result():
    found = hstcut.stereo(LEFT, RIGHT, 24, min_disparity=-3, subpixel=False)
    np.testing.assert_array_equal(found.disparity, found.labels - 3)


def test_rows_that_are_off_are_measured_and_mended():
    y, x = np.indices(LEFT.shape)
    off = map_coordinates(RIGHT, (y - 0.6 - 0.8 * (2 * x / 160 - 1), x), mode="nearest")
    found = hstcut.stereo(LEFT, off, 24, truth=TRUTH)
    np.testing.assert_allclose(found.row_offset, [0.6, 0.8, 0, 0, 0, 0], atol=0.15)
    assert found.bad_1 < 3
    assert not hstcut.stereo(LEFT, RIGHT, 24).row_offset.any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (7, 9), (33, 35), (32, 301)])
@pytest.mark.parametrize("disparities", [None, 1, 6, 40])
def test_any_size_and_a_blank_pair_are_solved(shape, disparities):
    for image in (np.zeros(shape, np.uint8), texture(*shape, channels=3)):
        found = hstcut.stereo(image, image, disparities)
        assert np.abs(found.disparity).max() < 0.6 and np.isfinite(found.confidence).all()


def test_missing_pixels_have_no_result():
    left = LEFT.astype(np.float32)
    left[10:20, 30:50] = np.nan
    found = hstcut.stereo(left, RIGHT.astype(np.float32), 24, truth=TRUTH)
    for name in ("disparity", "confidence"):
        np.testing.assert_array_equal(found[name].isnull(), np.isnan(left))
    assert found.bad_1 < 3


def test_noise_that_both_views_share_does_not_pull_toward_zero():
    rng = np.random.default_rng(1)
    scene, noise = gaussian_filter(rng.normal(size=(80, 170)), 4), rng.normal(0, 2, (80, 160))
    scene = 100 + 4 * scene / scene.std()
    left, right = (np.rint(view + noise).astype("u1") for view in (scene[:, :160], scene[:, 10:]))
    assert hstcut.stereo(left, right, 16).disparity[:, 20:].median() == pytest.approx(10, abs=1)


def test_the_range_is_estimated_and_an_absurd_ndisp_is_not_believed(tmp_path):
    for name, view in (("im0", LEFT), ("im1", RIGHT)):
        save(tmp_path / f"scene/{name}.png", view)
    (tmp_path / "scene/calib.txt").write_text("ndisp=160\n")
    hstcut.ingest_stereo(tmp_path / "scene", None, tmp_path / "s")
    assert 15 <= open_corpus(tmp_path / "s").label_count(0) <= 32


@pytest.mark.parametrize(
    ("views", "options", "cause"),
    [
        ((RIGHT, LEFT), {}, "swapped"),
        ((LEFT, RIGHT), {"disparities": 5}, "--disparities 32"),
        ((LEFT, RIGHT), {"min_disparity": 8}, "--min-disparity"),
        ((LEFT[9:], RIGHT[:-9]), {}, "rectified"),
    ],
)
@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_hopeless_pair_is_told_its_cause(views, options, cause, preset):
    with pytest.warns(UserWarning, match=cause):
        assert cause in hstcut.stereo(*views, preset=preset, **options).warning.item()


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_moving_box_leaves_no_trail_and_a_cut_does_no_harm(tmp_path, preset):
    frames = [boxed_pair(40), boxed_pair(55), boxed_pair(70), boxed_pair(100, seed=7)]
    left, right, truth = map(np.stack, zip(*frames, strict=True))
    for name in ("alone", "steady"):
        options = {"disparities": 24, "temporal": name == "steady"}
        hstcut.ingest_stereo(left[..., None], right[..., None], tmp_path / name, **options)
    for index in range(4):
        alone, steady = (solved(tmp_path / n, index, preset) for n in ("alone", "steady"))
        wrong = [(np.abs(each["disparity"] - truth[index]) > 1).mean() for each in (alone, steady)]
        assert wrong[1] <= wrong[0] + 0.003
        np.testing.assert_array_equal(alone["labels"], steady["labels"])
    np.testing.assert_array_equal(alone["disparity"], steady["disparity"])


def test_neighbours_fill_in_what_one_frame_cannot_match(tmp_path):
    glare = RIGHT.copy()
    glare[34:66, 60:92] = texture(32, 32, 9, 1)[..., 0]
    left, right = np.stack([LEFT] * 3)[..., None], np.stack([RIGHT, glare, RIGHT])[..., None]
    wrong = []
    for temporal in (False, True):
        hstcut.ingest_stereo(
            left, right, tmp_path / f"{temporal}", disparities=24, temporal=temporal
        )
        found = solved(tmp_path / f"{temporal}", 1, "balanced")["disparity"]
        wrong.append((np.abs(found - TRUTH) > 1)[30:70, 70:110].mean())
    assert wrong[1] < 0.1 and wrong[1] < wrong[0] / 2


def test_bad_calls_are_named():
    with pytest.raises(hstcut.InputError, match="one pair, and was given more"):
        hstcut.stereo(np.stack([LEFT] * 2)[..., None], np.stack([RIGHT] * 2)[..., None], 8)
    with pytest.raises(hstcut.InputError, match="did you mean calibration"):
        hstcut.stereo(LEFT, RIGHT, calibraton="a")
    with pytest.raises(hstcut.InputError, match="--temporal works on the default model"):
        hstcut.ingest_stereo(LEFT, RIGHT, "unused", model="paper", temporal=True)


def test_neighbours_of_a_single_row_are_asked_without_a_fault(tmp_path):
    rows = np.stack([texture(1, 50, seed) for seed in range(3)])
    hstcut.ingest_stereo(rows, rows, tmp_path / "s", disparities=4, temporal=True)
    assert np.abs(solved(tmp_path / "s", 1)["disparity"]).max() < 0.6


@pytest.mark.parametrize(("frame", "downscale"), [(2, 2), (0, 3), (6, 2)])
def test_a_view_that_is_a_frame_late_is_warned_of_even_if_partly_realigned(
    shared_data, frame, downscale
):
    left, right = (sorted(shared_data.glob(f"kitti-sequence/image_{side}/*")) for side in "lr")
    options = {"preset": "fast", "downscale": downscale}
    assert hstcut.stereo(left[frame], right[frame], **options).warning == ""
    with pytest.warns(UserWarning, match=r"pixels apart.*one moment"):
        hstcut.stereo(left[frame], right[frame + 1], **options)

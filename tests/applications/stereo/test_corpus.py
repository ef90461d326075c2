import numpy as np
import pytest
from scipy.ndimage import shift, sobel

from hstcut import ingest_stereo
from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.measures import disparity_measures
from hstcut.applications.stereo.models import CLASSIC_MODELS
from tests.applications.scenes import shifted_pair, solved, texture


@pytest.mark.parametrize("cost", CLASSIC_MODELS)
@pytest.mark.parametrize("disparity", [3, -2])
def test_every_cost_finds_a_shift_of_either_sign(tmp_path, cost, disparity):
    options = {"cost": cost, "disparities": 9, "min_disparity": -4}
    ingest_stereo(*shifted_pair(disparity), tmp_path / "s", **options)
    np.testing.assert_allclose(solved(tmp_path / "s")["disparity"][:, 8:-8], disparity, atol=0.05)


@pytest.mark.parametrize("cost", CLASSIC_MODELS)
def test_a_single_pixel_is_a_valid_pair(tmp_path, cost):
    pixel = np.full((1, 1), 9, np.uint8)
    ingest_stereo(pixel, pixel, tmp_path / "s", cost=cost, disparities=3, left_right_check=True)
    assert solved(tmp_path / "s")["disparity"].tolist() == [[0]]


def test_the_classic_costs_equal_their_plain_definition(tmp_path):
    left, right = (texture(9, 14, seed) // 4 for seed in (0, 1))
    ingest_stereo(left, right, tmp_path / "s", model="classic", disparities=6, min_disparity=-2)
    found = open_corpus(tmp_path / "s").problem(0).unary.reshape(9, 14, 6)
    padded = [np.pad(v.astype(int), ((3, 3), (3, 3), (0, 0)), "edge") for v in (left, right)]
    slopes = [sobel(v.mean(2), 1, mode="nearest") / 8 for v in (left, right)]
    ring = np.abs(np.indices((7, 7)) - 3).max(0)
    for y, x, label in np.ndindex(found.shape):
        expected, match = 22, x - label + 2
        if 0 <= match < 14:
            a, b = (p[y : y + 7, at : at + 7] for p, at in zip(padded, (x, match), strict=True))
            counts = (ring == 1) | ((ring > 1) & (np.abs(a - a[3, 3]).max(2) < 12))
            differ = (a.sum(2) < a[3, 3].sum()) != (b.sum(2) < b[3, 3].sum())
            slope = abs(slopes[0][y, x] - slopes[1][y, match])
            expected = min(48 * differ[counts].mean(), 24) + 3 * min(slope, 3)
        assert found[y, x, label] == pytest.approx(expected, abs=1e-3)


def test_the_papers_energy(tmp_path):
    left, right = texture(seed=0), texture(seed=1)
    ingest_stereo(left, right, tmp_path / "s", model="paper")
    labels = np.random.default_rng(0).integers(40, size=(24, 40))
    y, x = np.indices(labels.shape)
    data = np.abs(left.astype(int) - right[y, (x - labels).clip(0)]).sum()
    smooth = sum(20 * np.abs(np.diff(labels, axis=k)).clip(max=5).sum() for k in (0, 1))
    assert open_corpus(tmp_path / "s").problem(0).energy(labels) == data + smooth


@pytest.mark.parametrize("model", ["default", "classic"])
def test_the_subpixel_step_finds_a_fraction(tmp_path, model):
    left = texture()
    right = shift(left, (0, -2.3, 0), np.float32, mode="nearest").clip(0, 255)
    ingest_stereo(left, right, tmp_path / "s", model=model, disparities=6)
    assert np.abs(solved(tmp_path / "s")["disparity"][:, 8:-8] - 2.3).mean() < 0.08


@pytest.mark.parametrize("model", ["default", "classic"])
def test_the_left_right_check_flags_and_fills_what_a_foreground_hides(tmp_path, model):
    left, right = shifted_pair(1, height=30, width=70)
    left[:, 35:55] = right[:, 26:46] = texture(30, 20, seed=5)
    truth = np.ones((30, 70))
    truth[:, 35:55] = 9
    options = {"model": model, "disparities": 12, "truth": truth, "left_right_check": True}
    ingest_stereo(left, right, tmp_path / "s", **options)
    found = solved(tmp_path / "s", preset="balanced")
    assert found["occluded"][:, 29:33].all() and not found["occluded"][:, 5:24].any()
    np.testing.assert_allclose(found["disparity"][:, 28:32], 1, atol=1.5)
    assert found["bad_3"] < 6


def test_measures_count_only_known_pixels():
    found = disparity_measures(np.array([0, 11.5, 104, 14, 9]), np.array([np.nan, 10, 100, 10, 10]))
    assert found == {"bad_1": 75, "bad_2": 50, "bad_3": 50, "d1": 25, "mean_error": 2.625}


@pytest.mark.parametrize(("model", "most"), [("default", 11), ("classic", 11)])
def test_the_errors_on_artl(tmp_path, shared_data, model, most):
    ingest_stereo(shared_data / "middlebury-2014Q/ArtL", None, tmp_path / "s", model=model)
    assert solved(tmp_path / "s", preset="balanced")["bad_1_nonocc"] <= most

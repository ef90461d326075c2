"""Priors, and the confidence of blank surfaces."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import hstcut
from tests.applications.scenes import boxed_pair, save, solved, stored
from tests.applications.stereo.rigs import DISTANCE, Rig

LEFT, RIGHT, TRUTH = boxed_pair()
# A blank panel, which the images would put on the floor around it.
PANEL = np.s_[8:28, 15:60]
LEFT[2:34, 9:66], RIGHT[2:34, :66], TRUTH[2:34, 9:66] = 200, 200, 11
SPARSE = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.04, TRUTH, np.nan)
CAMERAS = {"focal": 200, "baseline": 0.1}


def panel_errors(disparity):
    return float((np.abs(np.asarray(disparity) - TRUTH)[PANEL] > 1).mean())


def test_a_blank_surface_is_doubted():
    result = hstcut.stereo(LEFT, RIGHT, 24)
    assert panel_errors(result.disparity) > 0.5
    assert result.confidence[PANEL].median() < 0.5 < 0.9 < result.confidence[75:, 30:].median()


@pytest.mark.parametrize(
    ("prior", "kind"),
    [
        (SPARSE, "disparity"),
        (TRUTH[::2, ::2] / 2, "disparity"),
        (np.nan_to_num(20_000 / SPARSE).astype(np.uint16), "depth"),
        (-5 + 0.03 * gaussian_filter(TRUTH, 1) * np.linspace(0.95, 1.05, 160), "relative"),
    ],
    ids=["sparse", "half size", "millimetres", "relative"],
)
def test_a_prior_pins_down_a_blank_surface_and_its_energy_verifies(tmp_path, prior, kind):
    options = CAMERAS | {"disparities": 24, "prior": prior, "prior_kind": kind}
    hstcut.ingest_stereo(LEFT, RIGHT, tmp_path / "s", **options)
    answer = solved(tmp_path / "s", preset="balanced")
    assert panel_errors(answer["disparity"]) < 0.1 and answer["warning"] == ""


def test_the_images_overrule_a_prior_where_they_disagree():
    prior = TRUTH.copy()
    prior[72:92, 100:140] += 6
    errors = np.abs(hstcut.stereo(LEFT, RIGHT, 24, prior=prior).disparity - TRUTH)
    assert (errors[72:92, 100:140] > 1).mean() < 0.1


@pytest.mark.parametrize(
    ("prior", "kind"),
    [(TRUTH[::-1, ::-1], "relative"), (2 * SPARSE, "disparity"), (np.nan * TRUTH, "disparity")],
)
def test_a_useless_prior_is_warned_of_and_left_out(prior, kind):
    with pytest.warns(UserWarning, match="the prior is not used"):
        result = hstcut.stereo(LEFT, RIGHT, 24, "fast", prior=prior, prior_kind=kind)
    np.testing.assert_array_equal(
        result.disparity, hstcut.stereo(LEFT, RIGHT, 24, "fast").disparity
    )


def test_depth_on_a_raw_view_is_rectified_and_shrunk_with_it(tmp_path):
    rig = Rig()
    options = {"prior": np.full((150, 200), DISTANCE), "prior_kind": "depth", "downscale": 2}
    hstcut.ingest_stereo(*rig.views(), tmp_path / "s", calibration=rig.kalibr(tmp_path), **options)
    off = solved(tmp_path / "s")["disparity"] - stored(tmp_path / "s", "prior")
    assert np.nanmedian(np.abs(off)) < 0.1


def test_priors_are_paired_by_name_and_a_frame_may_lack_one(tmp_path):
    for name in ("a", "b"):
        save(tmp_path / f"left/{name}.png", LEFT), save(tmp_path / f"right/{name}.png", RIGHT)
    save(tmp_path / "prior/b.png", np.rint(256 * TRUTH).astype(np.uint16))
    views = tmp_path / "left", tmp_path / "right"
    hstcut.ingest_stereo(*views, tmp_path / "s", prior=tmp_path / "prior", link=True)
    first, second = (solved(tmp_path / "s", k) for k in (0, 1))
    assert panel_errors(second["disparity"]) < 0.1 and "the prior is not used" in first["warning"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": TRUTH[:, :90]}, "is 90 x 96 pixels"),
        ({"prior": TRUTH, "prior_kind": "depth"}, "needs the cameras"),
        ({"prior": TRUTH, "model": "classic"}, "works with the default model"),
        ({"prior_kind": "relative"}, "give --prior as well"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(hstcut.InputError, match=message):
        hstcut.stereo(LEFT, RIGHT, 24, **options)

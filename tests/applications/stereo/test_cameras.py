"""Raw frames and a calibration give depth."""

import cv2
import numpy as np
import pytest

import hstcut
from hstcut.applications.registry import open_corpus
from hstcut.formats.calibration.read import read_rig
from hstcut.formats.calibration.rig import FrameFacts
from tests.applications.scenes import boxed_pair, save, solved, stored
from tests.applications.stereo.rigs import DISTANCE, Rig

MIDDLEBURY = (
    "cam0=[200 0 80; 0 200 48; 0 0 1]\ndoffs=6\nbaseline=100\nwidth=160\nheight=96\nndisp=24\n"
)


def assert_sees_the_wall(found):
    depth = np.asarray(found["depth"])
    assert np.nanmedian(depth) == pytest.approx(DISTANCE, rel=0.015)
    assert np.mean(np.abs(depth / DISTANCE - 1) < 0.05) > 0.8
    assert np.abs(found["row_offset"]).max() < 0.2 and found["warning"] == ""


@pytest.mark.parametrize(
    ("form", "options"),
    [
        *((form, {}) for form in ("opencv", "opencv_xml", "opencv_json", "ros", "kalibr", "kitti")),
        ("zed", {"size": (672, 376)}),
        *((form, {"fisheye": True}) for form in ("opencv", "kalibr", "euroc")),
        *(("kalibr", {"toward": toward}) for toward in ((0, 1), (0, -1), (-1, 0))),
        ("kalibr", {"toward": (0, 1), "fisheye": True}),
        ("ros", {"toward": (0, 1)}),
    ],
)
def test_every_format_lens_and_direction(tmp_path, form, options):
    rig = Rig(**options)
    views, files = rig.views(), getattr(rig, form)(tmp_path)
    found = hstcut.stereo(*views, calibration=files, preset="fast", downscale=rig.size[0] // 200)
    assert_sees_the_wall(found)
    assert found.sizes["x"] > found.sizes["y"]


@pytest.mark.parametrize("model", ["default", "classic"])
def test_a_vertical_rig_stays_upright_and_verifies(tmp_path, model):
    left, right, truth = (values.T for values in boxed_pair())
    text = "P0: 200 0 48 0 0 200 80 0 0 0 1 0\nP1: 200 0 48 0 0 200 80 -20 0 0 1 0\n"
    (tmp_path / "calib.txt").write_text(text)
    options = {"calibration": tmp_path / "calib.txt", "model": model, "truth": truth}
    hstcut.ingest_stereo(left, right, tmp_path / "s", **options)
    found = solved(tmp_path / "s")
    assert found["bad_1"] < 10 and (np.abs(found["labels"] - truth) <= 1).mean() > 0.85
    assert found["depth"][90, 50] == pytest.approx(20 / 14, rel=0.02)


def test_a_euroc_folder_brings_its_own_calibration(tmp_path):
    rig = Rig()
    rig.euroc(tmp_path)
    for k, view in enumerate(rig.views()):
        save(tmp_path / f"mav0/cam{k}/data/1403715273262142976.png", view)
    hstcut.ingest_stereo(tmp_path, None, tmp_path / "s")
    assert_sees_the_wall(solved(tmp_path / "s"))
    assert "baseline 0.12 m" in open_corpus(tmp_path / "s").describe()
    assert hstcut.ingest_stereo(tmp_path, None, tmp_path / "s", append=True) == 0
    assert "depth" not in hstcut.stereo(*sorted(tmp_path.glob("mav0/*/data/*.png")))


@pytest.mark.parametrize("downscale", [1, 2])
def test_middlebury_gives_metres_from_millimetres_and_its_offset(tmp_path, downscale):
    for name, view in zip(("im0", "im1"), boxed_pair(), strict=False):
        save(tmp_path / f"{name}.png", view)
    (tmp_path / "calib.txt").write_text(MIDDLEBURY)
    depth = hstcut.stereo(tmp_path, downscale=downscale).depth
    assert depth[50 // downscale, 90 // downscale] == pytest.approx(200 * 0.1 / 20, rel=0.02)


@pytest.mark.parametrize(
    ("form", "old", "new", "message"),
    [
        ("kalibr", "T_cn_cnm1", "other", "cam1 in .*camchain.yaml lacks the field T_cn_cnm1"),
        ("kalibr", "- 200", "- 400", "for images of 400 x 150 pixels, but each view is 200 x 150"),
        ("kalibr", "pinhole", "omni", "camera_model 'omni'"),
        ("kalibr", "radtan", "fov", "distortion_model 'fov'"),
        ("kalibr", "- 160.0", "- .nan", "intrinsics in .* must hold numbers"),
        ("kalibr", "- 160.0", "- 0", "focal length"),
        ("kalibr", "cam0:", "cam0: [", "cannot read the calibration"),
        ("opencv", "D2:", "X:", "lacks the field D2"),
        ("opencv", "T:", "X:", "lacks the field T"),
        ("opencv_xml", "</opencv_storage>", "", "cannot read the calibration"),
        ("ros", "projection_matrix", "other", "lacks the field projection_matrix"),
        ("kitti", "P_rect_01", "other", "lacks the field P_rect_01"),
        ("kitti", "D_00: ", "D_00: 1 ", "D_00 in .* has 6 numbers, not 5"),
        ("zed", "", "", "for images of 672 x 376, but each view is 200 x 150"),
    ],
)
def test_a_faulty_calibration_is_refused_by_name(tmp_path, form, old, new, message):
    files = getattr(Rig(), form)(tmp_path)
    files[0].write_text(files[0].read_text().replace(old, new))
    with pytest.raises(hstcut.InputError, match=message):
        hstcut.ingest_stereo(*Rig().views(), tmp_path / "s", calibration=files)
    assert not (tmp_path / "s").exists()


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    rig, notes = Rig(), tmp_path / "notes.txt"
    notes.write_text("a camera")
    for files, message in (
        (rig.ros(tmp_path)[:1], "give --calibration twice"),
        (rig.kalibr(tmp_path) + rig.opencv(tmp_path), "of Kalibr or EuRoC but .* OpenCV"),
        (notes, "no calibration that hstcut knows"),
        (tmp_path / "absent.yaml", "absent.yaml does not exist"),
        (Rig((800, 600)).opencv(tmp_path, "large.yml"), "another image size"),
    ):
        with pytest.raises(hstcut.InputError, match=message):
            hstcut.stereo(*rig.views(), calibration=files)


@pytest.mark.parametrize("number", ["01", "02", "03"])
def test_the_squares_of_a_real_chessboard_are_one_unit_wide(tmp_path, shared_data, number):
    folder = shared_data / "cameras" / "chessboard"
    views = (folder / f"{side}{number}.jpg" for side in ("left", "right"))
    hstcut.ingest_stereo(*views, tmp_path / "s", calibration=sorted(folder.glob("*.yml")))
    found = solved(tmp_path / "s")
    points = open_corpus(tmp_path / "s").projection(0).points(found["depth"])
    corners = cv2.findChessboardCorners(stored(tmp_path / "s", "left"), (9, 6))[1]
    x, y = np.rint(corners).astype(int).reshape(6, 9, 2).transpose(2, 0, 1)
    widths = np.linalg.norm(np.diff(points[y, x], axis=1), axis=2)
    assert np.median(widths) == pytest.approx(1, abs=0.03) and found["warning"] == ""


def test_a_comment_in_any_code_page_is_passed_over(tmp_path):
    [file] = Rig().kalibr(tmp_path)
    file.write_bytes("# 較正\r\n".encode("cp932") + file.read_bytes().replace(b": ", b":\xa0"))
    assert read_rig([file], FrameFacts((200, 150))).size == (200, 150)

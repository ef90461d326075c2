"""Calibrations as people save them, and their check against the frames."""

import gzip
import json
import pickle
import re

import cv2
import numpy as np
import pytest
import scipy.io
import yaml

import hstcut
from hstcut.formats.calibration.read import read_rig
from hstcut.formats.calibration.rig import FrameFacts
from tests.applications.scenes import boxed_pair, save, save_video, solved, stored, texture
from tests.applications.stereo.rigs import DISTANCE, Rig

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RIG = Rig()
(K1, K2), D, R, T = RIG.matrices, RIG.distortion, RIG.rotation, RIG.translation
PLAIN = {"K1": K1, "D1": D, "K2": K2, "D2": D, "R": R, "T": T}
VIEWS, (LEFT, RIGHT, TRUTH) = RIG.views(), boxed_pair()
MATLAB = {"RadialDistortion": D[:2], "TangentialDistortion": D[2:4], "ImageSize": [150, 200]}
FROM_ONE = [[0, 0, 1], [0, 0, 1], [0, 0, 0]]


def saved(path, fields):
    if path.suffix == ".npz":
        np.savez_compressed(path, **fields)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, fields, do_compression=True)
    else:
        plain = json.loads(json.dumps(fields, default=np.ndarray.tolist))
        text = (json.dumps if ".json" in path.name else yaml.dump)(plain).encode()
        path.write_bytes(gzip.compress(b"// a rig\n" + text) if path.suffix == ".gz" else text)
    return path


def slam(name, matrix):
    values = [*matrix[[0, 1, 0, 1], [0, 1, 2, 2]], *D[:2]]
    return {
        f"{name}.{k}": v for k, v in zip(("fx", "fy", "cx", "cy", "k1", "k2"), values, strict=True)
    }


def oak(matrix, following, rotation, shift):
    link = {"rotationMatrix": rotation, "toCameraSocket": following}
    link["translation"] = dict(zip("xyz", 100 * shift, strict=True))
    twice = np.diag([2, 2, 1]) @ matrix + [[0, 0, 0], [0, 0, 10], [0, 0, 0]]
    sizes = {"width": 400, "height": 320}
    return sizes | {"intrinsicMatrix": twice, "distortionCoeff": D, "extrinsics": link}


def chain(name, first, second):
    cameras = (RIG._camera(k, "distortion_coeffs") for k in (0, 1))
    return {f"cam{k}": c | {name: (first, second)[k]} for k, c in enumerate(cameras)}


IMU = np.array([[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]])
FILES = {
    "tutorial.npz": {"mtxL": K1, "distL": D, "mtxR": K2, "distR": D, "R": R, "T": T}
    | {"map": np.zeros((150, 200)), "notes": np.array([{}])},
    "from-zero.json.gz": {"K0": K1, "dist0": D, "K1": K2, "dist1": D, "rot": R, "trans": T},
    "nested.yaml": {"left": {"K": K1, "dist": D}, "right": {"K": K2, "dist": D}}
    | {"stereo": {"R": R, "T": T}},
    "struct.mat": {
        "CameraParameters1": MATLAB | {"IntrinsicMatrix": (K1 + FROM_ONE).T},
        "CameraParameters2": MATLAB | {"K": K2 + FROM_ONE},
        "RotationOfCamera2": R.T,
        "TranslationOfCamera2": 1000 * T,
        "WorldUnits": "millimeters",
    },
    "orb-slam.yaml": slam("Camera1", K1)
    | slam("Camera2", K2)
    | {"Stereo.T_c1_c2": np.linalg.inv(RIG.pose)},
    "oak.json": {"cameraData": [[2, oak(K2, -1, [], 0 * T)], [1, oak(K1, 2, R, T)]]},
    "kalibr.yaml": chain("T_cam_imu", IMU, RIG.pose @ IMU),
    "openvins.yaml": chain("T_imu_cam", IMU, IMU @ np.linalg.inv(RIG.pose)),
}


@pytest.mark.parametrize("name", FILES)
def test_each_way_of_saving_gives_the_same_rig(tmp_path, name):
    rig = read_rig([saved(tmp_path / name, FILES[name])], FrameFacts(RIG.size))
    np.testing.assert_allclose([lens.matrix for lens in rig.lenses], [K1, K2], atol=1e-6)
    np.testing.assert_allclose([lens.distortion[:4] for lens in rig.lenses], [D[:4]] * 2)
    np.testing.assert_allclose(rig.pose, RIG.pose, atol=1e-6)
    assert rig.size in (None, RIG.size)


def depth_of(views=VIEWS, **options):
    result = hstcut.stereo(*views, preset="fast", **options)
    return float(result.depth.median()), result.warning.item()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"D1": np.r_[D[:2], 1e-4, 0], "D2": np.r_[D[:2], 1e-4, 0]}, "pinhole lenses"),
        ({"R": R.T}, "R transposed"),
        ({"T": -T}, "baseline reversed"),
        ({"R": R.T, "T": -R.T @ T}, "from the second camera to the first"),
        ({"K1": K2, "K2": K1, "R": R.T, "T": -R.T @ T}, "second camera first"),
        ({}, None),
    ],
)
def test_the_frames_choose_among_the_readings_of_a_file(tmp_path, caplog, changes, said):
    depth, warning = depth_of(calibration=saved(tmp_path / "rig.json", PLAIN | changes))
    assert depth == pytest.approx(DISTANCE, rel=0.02) and not warning
    assert said in caplog.text if said else not caplog.text


def test_a_linked_store_keeps_the_reading_that_was_chosen(tmp_path):
    views = [save(tmp_path / f"{k}.png", view) for k, view in enumerate(VIEWS)]
    options = {"calibration": saved(tmp_path / "rig.json", PLAIN | {"R": R.T}), "link": True}
    hstcut.ingest_stereo(*views, tmp_path / "s", **options)
    assert np.nanmedian(solved(tmp_path / "s")["depth"]) == pytest.approx(DISTANCE, rel=0.02)
    assert hstcut.ingest_stereo(*views, tmp_path / "s", append=True, **options) == 0


def test_the_baseline_may_be_in_the_left_camera_info(tmp_path):
    right, left = RIG.ros(tmp_path)
    fields = [yaml.safe_load(path.read_text()) for path in (left, right)]
    first, second = (each["projection_matrix"]["data"] for each in fields)
    first[3], second[3] = second[3], 0.0
    depth, warning = depth_of(calibration=list(map(saved, (left, right), fields)))
    assert depth == pytest.approx(DISTANCE, rel=0.02) and not warning


def test_a_calibration_that_does_not_fit_says_how_far_and_why(tmp_path):
    file = saved(tmp_path / "rig.json", PLAIN)
    hstcut.ingest_stereo(*VIEWS, tmp_path / "s", calibration=file)
    rectified = [stored(tmp_path / "s", side) for side in ("left", "right")]
    assert "rectified already" in depth_of(rectified, calibration=file)[1]
    smaller = [cv2.resize(view, (160, 120), interpolation=cv2.INTER_AREA) for view in VIEWS]
    assert "images of about 200 x 152" in depth_of(smaller, calibration=file)[1]
    turned = saved(tmp_path / "turned.json", PLAIN | {"R": cv2.Rodrigues(np.r_[0.07, 0, 0])[0] @ R})
    warning = depth_of(calibration=turned)[1]
    assert re.search(r"does not fit.* 1\d.\d pixels apart", warning)
    assert "--calibration" not in warning


def test_rectified_frames_get_depth_from_numbers_or_projections(tmp_path):
    q = [[1, 0, 0, -80], [0, 1, 0, -48], [0, 0, 0, 200], [0, 0, 1 / 100, 0]]
    first = np.array([[200, 0, 80, 0], [0, 200, 48, 0], [0, 0, 1, 0]])
    second = first - np.outer([20, 0, 0], [0, 0, 0, 1])
    for options in (
        {"focal": 200, "baseline": 0.1},
        {"calibration": saved(tmp_path / "q.yaml", {"Q": q}), "unit": "mm"},
        {"calibration": saved(tmp_path / "p.npz", {"P1": first, "P2": second})},
    ):
        result = hstcut.stereo(
            LEFT, RIGHT, 24, "fast", truth=20 / TRUTH, truth_kind="depth", **options
        )
        assert result.depth[50, 90] == pytest.approx(20 / 14, rel=0.02)
        assert result.bad_1 < 5 and not result.warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"focal": 200}, "give --baseline too"),
        ({"focal": -1, "baseline": 1}, "focal is -1"),
        ({"unit": "mm"}, "--unit is that of a --calibration"),
        ({"truth": TRUTH, "truth_kind": "depth"}, "needs the cameras"),
        ({"truth": TRUTH, "truth_kind": "metres"}, "choose from disparity, depth"),
        ({"offset": 1}, "needs one video for each view"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(hstcut.InputError, match=message):
        hstcut.stereo(LEFT, RIGHT, **options)


ALIASES = "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps(PLAIN), "is a pickle.*numpy.savez"),
        (b"MATLAB 7.3 MAT-file", "toStruct"),
        (b"MATLAB 5.0" + bytes(200), "cannot read the MATLAB file"),
        (ALIASES.encode(), "expands to more"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "expands to more"),
        (b"{" + b'"a":{' * 5000, "expands to more"),
        (gzip.compress(b" " * 3_000_000), "too large"),
        (b"PK\3\4 cut short", "cannot read the calibration"),
    ],
    ids=lambda value: value[:10] if isinstance(value, str) else "",
)
def test_files_that_are_unsafe_or_endless_are_refused(tmp_path, content, message):
    (tmp_path / "rig").write_bytes(content)
    with pytest.raises(hstcut.InputError, match=message):
        read_rig([tmp_path / "rig"], FrameFacts(RIG.size))


@pytest.mark.parametrize(
    ("truth", "said"),
    [(-TRUTH, "sign is reversed"), (4 * TRUTH, "4 times as large"), (300 / TRUTH, "--truth-kind")],
)
def test_truth_that_cannot_be_right_is_questioned(truth, said):
    assert said in hstcut.stereo(LEFT, RIGHT, 24, "fast", truth=truth).warning.item()


@pytest.mark.parametrize(("offset", "late"), [(0.5, 5), ("auto", 5), ("auto", -7)])
def test_cameras_that_were_started_apart_are_paired(tmp_path, offset, late):
    scene, tops = texture(120, 70), np.random.default_rng(0).integers(-2, 3, 50).cumsum() + 40
    views = [[scene[top : top + 32, x : x + 64].copy() for top in tops] for x in (0, 4)]
    left = save_video(tmp_path / "left.mkv", views[0][10:40])
    right = save_video(tmp_path / "right.mkv", views[1][10 + late : 40 + late])
    count = hstcut.ingest_stereo(left, right, tmp_path / "s", disparities=8, offset=offset)
    assert count == 30 - abs(late)
    for index in (0, count - 1):
        one, other = (stored(tmp_path / "s", side, index) for side in ("left", "right"))
        np.testing.assert_array_equal(one[:, 4:], other[:, :-4])


def test_no_offset_is_made_up_for_a_still_scene(tmp_path):
    noise = np.random.default_rng(0).integers(0, 9, (2, 40, 24, 40, 3), np.uint8)
    views = [save_video(tmp_path / f"{k}.mkv", list(texture() // 2 + noise[k])) for k in (0, 1)]
    with pytest.raises(hstcut.InputError, match="cannot find the offset"):
        hstcut.ingest_stereo(*views, tmp_path / "s", offset="auto")

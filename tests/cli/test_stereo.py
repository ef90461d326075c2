"""From footage to depth, and each export of it read back by another library."""

import json

import av
import cv2
import numpy as np
import plyfile
import pytest
import rasterio
from rasterio.transform import Affine

import hstcut
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from hstcut.solver.messages.vector_passing import VectorPassing
from tests.applications.scenes import boxed_pair, save, save_video
from tests.applications.stereo.rigs import DISTANCE, Rig
from tests.forks import run_hstcut

LEFT, RIGHT, TRUTH = boxed_pair()


def command(folder, *words):
    done = run_hstcut(*words, cwd=folder)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    """Three raw frames, of which the last has its views swapped, through `hstcut stereo`."""
    folder, rig = tmp_path_factory.mktemp("footage"), Rig()
    left, right = (np.dstack([view, view // 2, 255 - view]) for view in rig.views())
    save_video(folder / "left.mkv", [left, left, right], rate=25)
    save_video(folder / "right.mkv", [right, right, left], rate=25)
    rig.kalibr(folder)
    words = "stereo left.mkv right.mkv depth.mp4 --calibration camchain.yaml --variable depth"
    words = [*words.split(), "--workers", "1", "--dashboard", "none"]
    code, said = command(folder, *words)
    assert code == 0, said
    return folder, words, said


def test_videos_become_a_video_at_their_rate_and_the_command_resumes(footage):
    folder, words, said = footage
    assert "3 pairs" in said and "warning: left_000002" in said and "left_000001" not in said
    with av.open(str(folder / "depth.mp4")) as video:
        assert video.streams.video[0].average_rate == 25 and len(list(video.decode())) == 3
    code, said = command(folder, *words)
    assert code == 0 and "Nothing to do" in said
    code, said = command(folder, *words, "--disparities", "20")
    assert code == 2 and "--overwrite starts anew" in said


def test_status_the_table_and_the_report_show_the_warning(footage):
    folder, results = footage[0], "depth.mp4.hstcut/results.zarr"
    [warned] = json.loads(command(folder, "status", results, "--json")[1])["warnings"]
    assert warned["instance"] == "left_000002"
    [table] = hstcut.export(folder / results, folder / "all.csv")
    assert warned["warning"] in table.read_text()
    page = hstcut.report(folder / results, folder / "page.html").read_text()
    assert page.index("Warnings") < page.index("Summary") < page.index("confidence: purple")


def test_verify_solves_nothing(footage, monkeypatch):
    monkeypatch.delattr(VectorPassing, "_sweep")
    findings = verify(footage[0] / "depth.mp4.hstcut/results.zarr", Silent())
    assert (findings.checked, findings.wrong) == (3, [])


def test_one_pair_in_this_process_is_the_pipelines(footage):
    folder = footage[0]
    stored = hstcut.open_results(folder / "depth.mp4.hstcut/results.zarr").isel(instance=1)
    files = folder / "left.mkv", folder / "right.mkv"
    found = hstcut.stereo(*files, frames="1:2", calibration=folder / "camchain.yaml")
    assert {"depth", "confidence", "warning", "labels", "gap"} <= set(found)
    for name in set(found) - {"seconds"}:
        np.testing.assert_array_equal(found[name], stored[name], name)


def test_exports_leave_out_what_is_beyond_their_limits(footage, tmp_path):
    results = footage[0] / "depth.mp4.hstcut/results.zarr"
    stored = hstcut.open_results(results).isel(instance=0).load()
    [cloud] = hstcut.export(results, tmp_path / "wall.ply", instances=0)
    sure = plyfile.PlyData.read(cloud)["vertex"]["confidence"]
    assert sure.min() >= 0.5 and len(sure) > 0.6 * stored.depth.size
    for least, most in ((0.9, None), (None, float(stored.depth.median())), (None, None)):
        limits = {"min_confidence": least, "max_depth": most}
        [path] = hstcut.export(results, tmp_path / "d.npy", instances=0, **limits)
        is_out = (stored.confidence < (least or 0)) | (most is not None and ~(stored.depth <= most))
        np.testing.assert_array_equal(np.load(path), stored.disparity.where(~is_out))
    for options, message in (
        ({"min_confidence": 90}, "from 0 to 1"),
        ({"max_depth": 2, "variable": "labels"}, "leave it out"),
    ):
        with pytest.raises(hstcut.InputError, match=message):
            hstcut.export(results, tmp_path / "bad", format="png", **options)


def test_points_and_millimetres(footage, tmp_path):
    results = footage[0] / "depth.mp4.hstcut/results.zarr"
    depth = hstcut.open_results(results).depth[0].values
    [cloud] = hstcut.export(
        results, tmp_path / "wall.ply", instances=0, min_confidence=0, max_depth=np.inf
    )
    points, known = plyfile.PlyData.read(cloud)["vertex"], np.isfinite(depth)
    np.testing.assert_array_equal(points["z"], depth[known])
    assert np.abs(points["red"].astype(int) + points["blue"] - 255).max() <= 1
    slopes = np.linalg.lstsq(np.c_[points["x"], points["y"], points["z"] ** 0], points["z"])[0]
    assert slopes == pytest.approx([0, 0, DISTANCE], abs=0.04) and 1.4 < np.ptp(points["x"]) < 2.2
    [picture] = hstcut.export(results, tmp_path / "mm.png", instances=0, variable="depth")
    coded = cv2.imread(str(picture), cv2.IMREAD_UNCHANGED)
    assert coded.dtype == np.uint16
    np.testing.assert_allclose(coded, np.nan_to_num(depth) * 1000, atol=0.501)


@pytest.mark.parametrize(
    ("transform", "kind", "downscale"),
    [
        (Affine(10, 0, 4e5, 0, -10, 36e5), "Area", 1),
        (Affine(10, 0, 4e5, 0, -10, 36e5), "Point", 2),
        (Affine(8, 6, 4e5, 6, -8, 36e5), "Point", 2),
    ],
)
def test_a_tiff_keeps_the_left_images_georeference(tmp_path, downscale, transform, kind):
    options = {"width": 160, "height": 96, "count": 1, "dtype": "uint8", "crs": "EPSG:32612"}
    with rasterio.open(tmp_path / "left.tif", "w", transform=transform, **options) as file:
        file.update_tags(AREA_OR_POINT=kind)
        file.write(LEFT, 1)
    hstcut.ingest_stereo(tmp_path / "left.tif", RIGHT, tmp_path / "in", downscale=downscale)
    hstcut.run(tmp_path / "in", tmp_path / "out", preset="fast", dashboard="none", progress=False)
    [path], scale = hstcut.export(tmp_path / "out", tmp_path / "d.tif"), [downscale, downscale, 1]
    with rasterio.open(path) as file:
        assert file.crs == "EPSG:32612" and np.isnan(file.nodata)
        assert file.transform[:6] == pytest.approx(transform[:6] * np.tile(scale, 2))
        np.testing.assert_array_equal(
            file.read(1), hstcut.open_results(tmp_path / "out").disparity[0]
        )


def test_one_pair_leaves_only_its_file_and_slips_are_refused_at_once(tmp_path):
    for number in (0, 1):
        save(tmp_path / f"l/{number}.png", LEFT), save(tmp_path / f"r/{number}.png", RIGHT)
    for words, message in (
        ("l r out.png", "holds one frame"),
        ("l r out.ply", "give --calibration"),
        ("l r out.jpg", "does not say what to write"),
        ("l/0.png r/0.png r/0.png", "is an input"),
    ):
        code, said = command(tmp_path, "stereo", *words.split())
        assert code == 2 and message in said
    assert command(tmp_path, "stereo", "l/0.png", "r/0.png", "out.pfm")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["l", "out.pfm", "r"]
    found = cv2.imread(str(tmp_path / "out.pfm"), cv2.IMREAD_UNCHANGED)
    assert (np.abs(found - TRUTH) > 1).mean() < 0.03

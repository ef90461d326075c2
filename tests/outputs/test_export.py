import csv
import json
import shutil

import av
import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

import hstcut
from hstcut.applications.registry import open_corpus
from hstcut.cli.main import app
from hstcut.errors import InputError
from hstcut.formats.images import write as rasters
from hstcut.pipeline.export.function import export
from tests.outputs.runs import (
    AWKWARD,
    SIZES,
    array_corpus,
    solved,
    solved_stereo,
    texture,
)


@pytest.fixture(scope="module")
def stereo(tmp_path_factory):
    return solved_stereo(tmp_path_factory.mktemp("stereo"))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    results = tmp_path_factory.mktemp("awkward") / "results.zarr"
    solved(array_corpus([*AWKWARD, "broken"], broken=[len(AWKWARD)]), results)
    return results


def unchanged(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


def video_frames(path):
    with av.open(path) as container:
        return [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]


def test_opencv_reads_disparity_back(stereo, tmp_path):
    stored = hstcut.open_results(stereo).disparity.values
    pfms, pngs = (export(stereo, tmp_path, format=kind) for kind in ("pfm", "kitti"))
    assert [path.name for path in pfms] == ["frame2.pfm", "frame10.pfm"]
    for pfm, png, padded, (height, width) in zip(pfms, pngs, stored, SIZES.values(), strict=True):
        wanted = padded[:height, :width]
        np.testing.assert_array_equal(unchanged(pfm), wanted)
        np.testing.assert_array_equal(unchanged(png), np.rint(wanted * 256).clip(1))
        assert unchanged(png).dtype == np.uint16


def test_opencv_reads_flow_back(tmp_path):
    first = texture(0, (24, 30))
    second = np.roll(first, (-1, 2), (0, 1))
    hstcut.ingest_register(first, second, tmp_path / "in.zarr", radius=2)
    results = solved(tmp_path / "in.zarr", tmp_path / "r.zarr")
    flow = results.flow.values[0]

    def exported(kind, **options):
        folder = tmp_path / f"{kind}{len(options)}"
        return str(export(tmp_path / "r.zarr", folder, format=kind, **options)[0])

    np.testing.assert_array_equal(cv2.readOpticalFlow(exported("flo")), flow)
    np.testing.assert_allclose(np.median(flow, (0, 1)), (2, -1), atol=0.2)
    coded = unchanged(exported("kitti"))[..., ::-1].astype(float)
    np.testing.assert_allclose((coded[..., :2] - 32768) / 64, flow, atol=1 / 128)
    assert (coded[..., 2] == 1).all()
    warped = unchanged(exported("png", variable="warped"))[..., ::-1]
    np.testing.assert_array_equal(warped, results.warped[0])
    red, green, blue = np.median(unchanged(exported("png")), (0, 1))[::-1]
    assert red > blue > green  # up and to the right lies between violet and red


@pytest.mark.parametrize("channels", [0, slice(None)])
def test_a_restored_image_is_written_as_it_is(tmp_path, channels):
    hstcut.ingest_denoise(texture(0, (6, 9))[..., channels], tmp_path / "in.zarr")
    restored = solved(tmp_path / "in.zarr", tmp_path / "r.zarr").restored.values[0]
    found = unchanged(export(tmp_path / "r.zarr", tmp_path, format="png")[0])
    np.testing.assert_array_equal(found[..., ::-1] if found.ndim == 3 else found, restored)


def test_kitti_keeps_zero_apart_from_unknown_and_never_wraps(tmp_path):
    rasters.write_kitti(tmp_path / "a.png", np.array([[0, np.nan, 255.5]]))
    assert unchanged(tmp_path / "a.png").tolist() == [[1, 0, 65408]]
    for value in (-1.0, 256.0):
        with pytest.raises(InputError, match="use --format pfm"):
            rasters.write_kitti(tmp_path / "b.png", np.array([[value]]))


def test_a_video_shows_the_colour_mapped_pictures_in_order(stereo, tmp_path):
    frames = video_frames(export(stereo, tmp_path, format="mp4")[0])
    pictures = [unchanged(path)[..., ::-1] for path in export(stereo, tmp_path, format="png")]
    assert [frame.shape for frame in frames] == [(26, 46, 3)] * 2
    for frame, picture in zip(frames, pictures, strict=True):
        height, width, _ = picture.shape
        assert np.median(np.abs(frame[:height, :width] - picture.astype(int))) < 6
        far, near = (np.median(picture[row], axis=0) for row in (2, -3))
        assert near[0] - near[2] > far[0] - far[2]


def test_a_video_of_kitti_frames_goes_from_ingest_to_mp4(shared_data, tmp_path):
    folders = sorted(p for p in (shared_data / "kitti-sequence").iterdir() if p.is_dir())
    views = [[unchanged(path) for path in sorted(side.glob("*.png"))] for side in folders]
    with av.open(tmp_path / "drive.mp4", "w") as container:
        stream = container.add_stream("libx264", 10, {"crf": "10"})
        stream.width, stream.height = 320, 192
        for pair in zip(*views, strict=True):
            stacked = np.vstack(
                [cv2.resize(v, (320, 96), interpolation=cv2.INTER_AREA) for v in pair]
            )
            container.mux(stream.encode(av.VideoFrame.from_ndarray(stacked, format="gray")))
        container.mux(stream.encode())
    store = tmp_path / "in.zarr"
    hstcut.ingest_stereo(tmp_path / "drive.mp4", None, store, split="top-bottom", disparities=24)
    disparity = solved(store, tmp_path / "r.zarr").disparity.values
    assert np.median(disparity[:, -10:]) > np.median(disparity[:, 40:50]) + 3  # the road is near
    frames = video_frames(export(tmp_path / "r.zarr", tmp_path, format="mp4")[0])
    assert [frame.shape for frame in frames] == [(96, 320, 3)] * 8


def test_the_table_has_every_figure(stereo, tmp_path):
    results = hstcut.open_results(stereo)
    with export(stereo, tmp_path, format="csv")[0].open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["instance"], row["status"]) for row in rows] == [(n, "done") for n in SIZES]
    for name in ("energy", "lower_bound", "gap", "seconds", "bad_1", "d1"):
        assert [float(row[name]) for row in rows] == results[name].values.tolist()


def test_names_stay_text_in_the_table(awkward, tmp_path):
    with export(awkward, tmp_path, format="csv")[0].open(newline="", encoding="utf-8") as file:
        *rows, broken = csv.DictReader(file)
    assert [row["instance"] for row in rows] == [n.replace("=1", "'=1") for n in AWKWARD]
    assert (broken["status"], broken["energy"]) == ("failed", "")
    assert "nan" in broken["error"].lower()


def test_names_cannot_leave_the_folder_or_collide(awkward, tmp_path):
    folder = tmp_path / "deep" / "er" / "out"
    folder.mkdir(parents=True)
    (tmp_path / "precious").write_text("kept")
    (folder / "0007.png").symlink_to(tmp_path / "precious")
    paths = export(awkward, folder, format="labels", overwrite=True)
    assert {p for p in tmp_path.rglob("*") if p.is_file()} == {*paths, tmp_path / "precious"}
    assert {path.parent for path in paths} == {folder}
    assert len({path.name.lower() for path in paths}) == len(AWKWARD)
    assert (tmp_path / "precious").read_text() == "kept"
    for path, labels in zip(paths, hstcut.open_results(awkward).labels.values, strict=False):
        np.testing.assert_array_equal(unchanged(path), labels)


def test_a_failed_instance_is_named_and_is_black_in_a_video(awkward, tmp_path):
    ran = CliRunner().invoke(app, ["export", str(awkward), str(tmp_path), "--format", "mp4"])
    assert ran.exit_code == 1
    assert "1 that failed: 'broken'" in ran.output
    brightness = [frame.mean() for frame in video_frames(tmp_path / "labels.mp4")]
    assert [value > 10 for value in brightness] == [True] * len(AWKWARD) + [False]


def test_input_frames_of_the_same_name_are_not_replaced(stereo, tmp_path):
    frames = shutil.copytree(stereo.parent / "left", tmp_path / "left")
    with pytest.raises(InputError, match="--overwrite"):
        export(stereo, frames, format="png")
    assert sorted(path.name for path in frames.iterdir()) == ["frame10.png", "frame2.png"]
    np.testing.assert_array_equal(unchanged(frames / "frame2.png")[..., ::-1], texture(0, (21, 45)))
    assert export(stereo, tmp_path, format="png") == export(stereo, tmp_path, format="png")


def test_a_bug_report_reproduces_the_solve(stereo, tmp_path):
    (path,) = export(stereo, tmp_path, format="npz", instances="frame10")
    hstcut.ingest_models(path, tmp_path / "bug.zarr")
    with np.load(path) as held:
        settings, labels = json.loads(str(held["settings"])), held["labels"]
    again = hstcut.solve(open_corpus(tmp_path / "bug.zarr").problem(0), **settings)
    np.testing.assert_array_equal(again.labels, labels)
    assert again.energy == hstcut.open_results(stereo).energy[1]


def test_a_bug_report_of_invalid_costs_names_the_instance(awkward, tmp_path):
    with pytest.raises(InputError, match="instance broken has no valid costs"):
        export(awkward, tmp_path, format="npz", instances="broken")


def test_a_volume_exports_as_an_array_but_as_no_image(tmp_path):
    results = solved(array_corpus(["cube"], dims=("z", "y", "x")), tmp_path / "r.zarr")
    (path,) = export(tmp_path / "r.zarr", tmp_path, format="npy")
    np.testing.assert_array_equal(np.load(path), results.labels[0])
    with pytest.raises(InputError, match="use --format npy"):
        export(tmp_path / "r.zarr", tmp_path, format="png")


@pytest.mark.parametrize("variable", ["labels", "disparity"])
def test_a_lost_chunk_is_never_exported(stereo, tmp_path, variable):
    copy = shutil.copytree(stereo, tmp_path / "r.zarr")
    (copy / variable / "c.1.0.0").unlink()
    with pytest.raises(InputError, match=r"frame10 .* partly lost"):
        export(copy, tmp_path / "out", format="pfm")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["frame2.pfm"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"format": "gif"}, "choose from png, kitti"),
        ({"format": "flo"}, "it holds flow"),
        (
            {"format": "png", "variable": "warped"},
            "no variable 'warped' to export: it has disparity",
        ),
        ({"format": "npz"}, "choose it with --instance"),
        ({"format": "pfm", "instances": ["frame3"]}, "no instance 'frame3'"),
        ({"format": "pfm", "instances": 2}, "from 0 to 1"),
        ({"format": "mp4", "fps": 0}, "fps is 0"),
    ],
)
def test_what_cannot_be_written_is_refused(stereo, tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        export(stereo, tmp_path, **options)
    assert not list(tmp_path.iterdir())

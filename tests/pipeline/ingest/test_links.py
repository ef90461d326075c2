import shutil
from pathlib import Path

import numpy as np
import pytest

import hstcut
from hstcut.datasets.results.dataset import open_results
from hstcut.errors import InputError
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.applications.scenes import save, shifted_pair
from tests.formats.footage import clip
from tests.pipeline.corpora import solve_all


@pytest.fixture(autouse=True)
def frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(4):
        write_pair(number, disparity=2 + number)


def write_pair(number, disparity):
    for side, view in zip(("left", "right"), shifted_pair(disparity, seed=number), strict=True):
        save(Path("take", side, f"{number}.png"), view)


def link(folder="take", store="in.zarr", **options):
    options = {"link": True, "disparities": 8, "progress": False} | options
    return hstcut.ingest_stereo(f"{folder}/left", f"{folder}/right", store, **options)


def solve(cluster, store="in.zarr", results="out.zarr"):
    return solve_all(store, results, cluster, preset="fast")


def disparities():
    return np.median(open_results("out.zarr").disparity, axis=(1, 2)).round().tolist()


@pytest.mark.parametrize("options", [{}, {"temporal": True, "downscale": 2}])
def test_linked_and_stored_videos_give_the_same_answers(cluster, options):
    videos = clip(Path("left.mp4"), range(14)), clip(Path("right.mp4"), range(14), g=5)
    for name in ("linked", "stored"):
        hstcut.ingest_stereo(*videos, name, link=name == "linked", progress=False, **options)
        assert solve(cluster, name, f"{name}-results").done == 14
    linked, stored = open_results("linked-results"), open_results("stored-results")
    for name in ("labels", "disparity", "confidence", "energy", "time"):
        np.testing.assert_array_equal(linked[name], stored[name])
    assert linked.time.values == pytest.approx(np.arange(14) / 25)
    assert not Path("linked/left").exists()
    assert verify("linked-results", Silent()).wrong == []


def test_a_file_that_has_changed_or_gone_fails_only_its_own_instance(cluster):
    link()
    write_pair(1, disparity=7)
    Path("take/left/3.png").unlink()
    failures = dict(solve(cluster).failures)
    assert failures.keys() == {"1", "3"}
    assert "right/1.png has changed" in failures["1"] and "left/3.png is gone" in failures["3"]


def test_a_mended_file_is_solved_again_and_no_other(cluster):
    link()
    solve(cluster)
    seconds = open_results("out.zarr").seconds.values
    write_pair(1, disparity=7)
    assert link(append=True) == 0
    with pytest.raises(InputError, match="verify --reset"):
        solve(cluster)
    verify("out.zarr", Silent(), reset=True)
    solve(cluster)
    assert disparities() == [2, 7, 4, 5]
    assert np.flatnonzero(open_results("out.zarr").seconds.values != seconds).tolist() == [1]


def test_files_that_have_moved_can_be_pointed_to_and_keep_their_results(cluster):
    link()
    solve(cluster)
    seconds = open_results("out.zarr").seconds.values
    shutil.move("take", "archive")
    assert link("archive", append=True) == 0
    solve(cluster)
    np.testing.assert_array_equal(open_results("out.zarr").seconds, seconds)
    assert verify("out.zarr", Silent()).checked == 4


def test_a_store_that_moves_with_its_frames_still_finds_them(cluster):
    link()
    Path("elsewhere").mkdir()
    for name in ("take", "in.zarr"):
        shutil.move(name, "elsewhere")
    assert solve(cluster, "elsewhere/in.zarr").done == 4


def test_a_new_neighbour_has_only_the_frames_beside_it_solved_again(cluster):
    for number in range(4, 8):
        write_pair(number, disparity=4)
    Path("take/left/5.png").rename("left.png")
    Path("take/right/5.png").rename("right.png")
    link(temporal=True)
    solve(cluster)
    before = open_results("out.zarr").seconds.load()
    write_pair(5, disparity=4)
    assert link(temporal=True, append=True) == 1
    link(store="whole.zarr", temporal=True)
    solve(cluster)
    solve(cluster, "whole.zarr", "whole-results")
    grown, whole = open_results("out.zarr"), open_results("whole-results")
    np.testing.assert_array_equal(grown.labels.sel(instance=whole.instance), whole.labels)
    assert before.instance[before != grown.seconds[:7]].values.tolist() == ["4", "6"]


def test_an_array_cannot_be_linked():
    with pytest.raises(InputError, match="no file to link to"):
        hstcut.ingest_stereo(*shifted_pair(), "in.zarr", link=True)

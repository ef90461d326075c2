"""What may be exported, and to where."""

import csv

import numpy as np
import pytest
import xarray as xr

import hstcut
from tests.outputs.runs import array_corpus, solved


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return solved(array_corpus(["a", "b", "c"]), tmp_path_factory.mktemp("run") / "results.zarr")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dataset_is_exported_with_the_instances_that_it_has(results):
    reopened = xr.open_zarr(results.encoding["source"])
    for given, names in (
        (results, "abc"),
        (reopened.sel(instance=["c", "a"]), "ca"),
        (results.isel(instance=1), "b"),
    ):
        paths = hstcut.export(given, names, format="npy")
        assert "".join(path.stem for path in paths) == names
        for path in paths:
            np.testing.assert_array_equal(np.load(path), results.labels.sel(instance=path.stem))
        assert f"{len(names)} instance" in hstcut.report(given, names).read_text()


@pytest.mark.parametrize(
    "edit", [lambda r: r.isel(x=slice(2)), lambda r: r.assign(labels=r.labels + 1)]
)
def test_an_edited_dataset_is_not_passed_over_for_the_stored_one(results, edit):
    with pytest.raises(hstcut.InputError, match="only instances may be selected"):
        hstcut.export(edit(results), "out", format="npy")


def test_a_path_named_like_a_file_is_that_file(results, tmp_path):
    assert hstcut.export(results, "new/all.csv") == [tmp_path / "new/all.csv"]
    assert len(list(csv.DictReader((tmp_path / "new/all.csv").read_text().splitlines()))) == 3
    for name in ("b.png", "b.npy", "b.npz", "B.MP4"):
        assert hstcut.export(results, name, instances="b")[0] == tmp_path / name
        assert (tmp_path / name).is_file()
    np.testing.assert_array_equal(np.load("b.npy"), results.labels[1])


def test_a_folder_that_is_named_like_a_file_stays_a_folder(results, tmp_path):
    assert hstcut.export(results, "old.csv/", format="csv") == [tmp_path / "old.csv/results.csv"]
    assert hstcut.export(results, "old.csv", format="csv") == [tmp_path / "old.csv/results.csv"]


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("all.png", None, r"all\.png holds one instance, not 3"),
        ("a.png", "csv", r"a\.png is named like a \.png file, but the format csv writes \.csv"),
        ("folder", None, "give --format"),
        ("mine.csv", None, "--overwrite"),
    ],
)
def test_a_target_that_cannot_be_meant_is_refused(results, tmp_path, name, format, message):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(hstcut.InputError, match=message):
        hstcut.export(results, name, format=format)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

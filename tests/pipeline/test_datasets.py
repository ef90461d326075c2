"""Whatever a user's dataset says counts, and nothing of theirs is lost."""

import os
import tracemalloc
from unittest import mock

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import hstcut
from hstcut.applications.registry import open_corpus
from hstcut.datasets.results import writer
from hstcut.datasets.results.store import Results
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.outputs.runs import in_process
from tests.pipeline.corpora import assert_equals_solve, dataset, synthetic

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def client():
    with in_process() as client:
        yield client


@pytest.fixture
def run(client, results):
    return lambda data, **options: hstcut.run(data, results, client, progress=False, **options)


@pytest.mark.parametrize(
    "name", ["weight", "weight_vertical", "offset", "y_size", "distance", "unary"]
)
def test_a_variable_counts_as_a_coordinate_too(name):
    data = dataset(2).assign({name: ("instance", [3, 4])} if name not in dataset() else {})
    plain, coordinate = (open_corpus(each) for each in (data, data.set_coords(name)))
    assert (plain.fingerprints() == coordinate.fingerprints()).all() and plain.offset(
        1
    ) == coordinate.offset(1)
    np.testing.assert_array_equal(plain.problem(1).weights, coordinate.problem(1).weights)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(weight="strong"), "weight holds <U6"),
        (lambda d: d.assign_coords(weigth=1, weights=2), "variable weights"),
        (lambda d: d.assign(y_size=("instance", [8, 9, 8, 8, 8])), r"y_size\[1\].* is 9"),
        (lambda d: d.rename(instance="time"), r"dataset\.rename\(time='instance'\)"),
        (lambda d: d.assign(unary=d.unary.expand_dims(time=2)), r"stack\(instance="),
        (
            lambda d: d.assign_coords(label=list("abcde"), other_label=list("bacde")),
            "another order",
        ),
    ],
)
def test_what_cannot_count_is_refused_by_name(change, message):
    with pytest.raises(hstcut.InputError, match=message):
        open_corpus(change(dataset()))


@pytest.mark.parametrize(
    ("start", "cure"),
    [(b"PK\3\4", "ZipStore"), (b"CDF\1", "open_dataset"), (b"\x89HDF", "open_dataset")],
)
def test_a_zip_or_netcdf_file_is_told_its_cure(tmp_path, start, cure):
    (tmp_path / "input").write_bytes(start)
    with pytest.raises(hstcut.InputError, match=cure):
        open_corpus(tmp_path / "input")


@pytest.mark.parametrize("names", [[30, 10, 20], pd.date_range("2020-01-01", periods=3), None])
@pytest.mark.parametrize("stored", [False, True])
def test_results_carry_the_coordinates_and_line_up(tmp_path, results, run, names, stored):
    data = (
        dataset(3)
        .drop_vars("instance")
        .assign_attrs(survey="north", model="theirs", gain=np.float32(2))
    )
    data = data.assign_coords(
        y=("y", -30.0 * np.arange(8), {"units": "m"}),
        site=("instance", np.array(list("abc"), object)),
        taken=("instance", pd.date_range("2021", periods=3)),
        energy=("instance", [1, 2, 3]),
        crs=4326,
        **({} if names is None else {"instance": names}),
    )
    if stored:
        data.assign_attrs(gain=2.0).to_zarr(tmp_path / "input")
    found = run(tmp_path / "input" if stored else data)
    for name in ("y", "site", "taken", "crs"):
        xr.testing.assert_equal(found.coords[name].variable, data[name].variable)
    assert found.y.units == "m" and found.input_energy.values.tolist() == [1, 2, 3]
    assert (found.survey, found.input_model, found.model, found.gain) == (
        "north",
        "theirs",
        "arrays",
        2,
    )
    part = data if names is None else data.isel(instance=[2, 0], y=slice(5, 1, -1))
    lined = part.assign(labels=hstcut.open_results(results, like=part).labels)
    np.testing.assert_array_equal(
        lined.labels, found.labels if names is None else found.labels[[2, 0], 5:1:-1]
    )
    assert verify(results, Silent()).wrong == []
    assert (
        len(hstcut.export(hstcut.open_results(results, like=data), tmp_path / "npy", format="npy"))
        == 3
    )


def test_coordinates_grow_with_the_results_and_go_with_them(results, run):
    data = dataset().assign_coords(site=("instance", np.arange(5)))
    run(data.isel(instance=slice(2)))
    assert run(data).site.values.tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(hstcut.InputError, match="no instance 'other'"):
        hstcut.open_results(results, like=data.isel(instance=[0]).assign_coords(instance=["other"]))
    assert "site" not in run(dataset(), overwrite=True) and not (results / "site").exists()


@pytest.mark.parametrize("kind", ["uneven", "persisted", "never the same"])
def test_any_dask_backed_dataset_is_solved(results, run, client, kind):
    data = dataset().assign(weight=0.5).chunk(instance=(1, 3, 1), x=(2, 7), label=2)
    if kind == "persisted":
        data = client.persist(data)
    if kind == "never the same":
        drawn = dask.delayed(lambda: np.random.default_rng().random((5, 8, 9, 5)))()
        data["unary"] = data.unary.dims, dask.array.from_delayed(drawn, (5, 8, 9, 5), float)
    run(data)
    assert_equals_solve(results / "dataset-copy" if "never" in kind else data, results)
    assert verify(results, Silent()).wrong == []


def test_the_stored_copy_can_be_solved_again_but_not_cut_down(results, run):
    run(dataset())
    copy = results / "dataset-copy"
    for again in (xr.open_zarr(copy), copy, xr.open_zarr(copy).drop_encoding()):
        assert run(again, overwrite=True, preset="fast").instance[0] == "frame 0"
    with pytest.raises(hstcut.InputError, match="would replace that copy"):
        run(xr.open_zarr(copy).isel(instance=[0]), overwrite=True)
    np.testing.assert_array_equal(xr.open_zarr(copy).unary, dataset().unary)


def test_an_array_that_the_user_added_survives_everything(tmp_path, results, run):
    run(synthetic(tmp_path, 2))
    xr.Dataset({"score": ("instance", [7, 8])}, attrs=xr.open_zarr(results).attrs).to_zarr(
        results, mode="a"
    )
    assert verify(results, Silent()).wrong == []
    run(tmp_path / "input.zarr", overwrite=True, seed=1)
    assert zarr.open_array(results / "score")[:].tolist() == [7, 8]


def test_a_picture_takes_one_inode_and_is_on_the_disk_before_it_is_done(tmp_path, results, run):
    events, write = [], writer.Tables.write

    def logged(tables, name, *rest):
        events.append(name)
        write(tables, name, *rest)

    def synced(descriptor):
        events.append(os.fstat(descriptor).st_ino)

    with mock.patch.object(os, "fsync", synced), mock.patch.object(writer.Tables, "write", logged):
        run(synthetic(tmp_path, 1))
    [picture] = results.glob("labels/c*")
    before = events[: events.index("status")]
    assert picture.is_file() and {picture.stat().st_ino, picture.parent.stat().st_ino} <= set(
        before
    )


def test_a_small_instance_never_reads_a_huge_ones_padding(tmp_path, results, run):
    group = zarr.create_group(tmp_path / "input")
    unary = group.create_array(
        "unary",
        shape=(2, 6000, 6000, 2),
        chunks=(1, 300, 300, 2),
        dtype="f4",
        dimension_names=("instance", "y", "x", "label"),
    )
    unary[:, :20, :20] = np.random.default_rng(0).random((2, 20, 20, 2))
    group.create_array("distance", data=1 - np.eye(2), dimension_names=("label", "other_label"))
    for name in ("y_size", "x_size"):
        group.create_array(name, data=np.array([20, 15]), dimension_names=("instance",))
    run(dataset(1))  # loads what a first run loads
    tracemalloc.start()
    run(tmp_path / "input", overwrite=True)
    assert verify(results, Silent()).wrong == [] and hstcut.export(
        results, tmp_path / "out", format="npy"
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 6000 * 6000 / 3 and Results(results).read_pictures(1)["labels"].shape == (
        15,
        15,
    )

import json
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from hstcut.datasets.folder import Folder
from hstcut.datasets.results.summary import summarize
from hstcut.errors import InputError, RunError
from hstcut.pipeline.clusters.cluster import Cluster
from tests.pipeline.corpora import assert_equals_solve, dataset, save, solve_all, synthetic


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def indices_read(probe):
    return sorted(index for _, index in probe.take("read"))


def test_a_rerun_with_nothing_to_do_starts_no_cluster_and_changes_nothing(
    tmp_path, results, cluster
):
    store = synthetic(tmp_path)
    solve_all(store, results, cluster)
    before = contents(results)
    with mock.patch.multiple(Cluster, warm_up=pytest.fail, connect=pytest.fail):
        assert solve_all(store, results, Cluster()).done == 6
    assert contents(results) == before


def test_only_appended_instances_are_solved(tmp_path, results, cluster, cluster_probe):
    store = synthetic(tmp_path, 3)
    solve_all(store, results, cluster)
    cluster_probe.take("read")
    synthetic(tmp_path, 2, seed=1, size=13, append=True)
    solve_all(store, results, cluster)
    assert indices_read(cluster_probe) == [3, 4]
    assert_equals_solve(store, results)


def test_other_settings_are_refused_by_name_unless_overwritten(tmp_path, results, cluster):
    store = synthetic(tmp_path)
    solve_all(store, results, cluster)
    (results / "notes.txt").write_text("mine")
    before = contents(results)
    with pytest.raises(
        InputError, match=r"preset was balanced and is now fast, seed was 0.*--over"
    ):
        solve_all(store, results, cluster, preset="fast", seed=4)
    assert contents(results) == before
    solve_all(store, results, cluster, preset="fast", seed=4, overwrite=True)
    assert_equals_solve(store, results, preset="fast", seed=4)
    assert (results / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(unary=d.unary + (d.instance == "frame 2")), "differs\\) in frame 2\\."),
        (lambda d: d.assign(distance=2 * d.distance), "in frame 0, frame 1"),
        (lambda d: d.isel(instance=slice(4)), "had 5 instances and now has 4"),
        (lambda d: d.assign_coords(instance=list("abcde")), "frame 0 is now named a"),
    ],
)
def test_changed_input_is_refused_naming_the_change(tmp_path, results, cluster, change, message):
    store = save(dataset(), tmp_path / "input.zarr")
    solve_all(store, results, cluster)
    save(change(dataset()), store)
    with pytest.raises(InputError, match=message):
        solve_all(store, results, cluster)


def test_a_moved_input_is_accepted_and_recorded(tmp_path, results, cluster):
    store = synthetic(tmp_path)
    solve_all(store, results, cluster)
    moved = store.rename(tmp_path / "elsewhere.zarr")
    assert solve_all(moved, results, cluster).input == str(moved)
    assert_equals_solve(moved, results)


@pytest.mark.parametrize("kind", ["folder", "claim folder", "file", "input", "zarr 2", "zarr 3"])
def test_overwrite_deletes_nothing_but_results(tmp_path, cluster, kind):
    store, target = synthetic(tmp_path), tmp_path / "target"
    if kind == "file":
        target.write_text("mine")
    elif "folder" in kind:
        folder = target / ("labels" if kind == "folder" else "claim")
        folder.mkdir(parents=True)
        (folder / "thesis.txt").write_text("mine")
    elif kind == "input":
        target = store
    else:
        dataset().drop_vars("instance").to_zarr(
            target, zarr_format=int(kind[-1]), consolidated=False
        )
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"not (an hstcut results store|hstcut's results)"):
        solve_all(store, target, cluster, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("newer", ["input.zarr", "results.zarr"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_newer_format_is_refused_naming_both(tmp_path, results, cluster, newer, overwrite):
    store = synthetic(tmp_path, 2)
    solve_all(store, results, cluster)
    root = json.loads((tmp_path / newer / "zarr.json").read_text())
    root["attributes"]["format_version"] = 7
    (tmp_path / newer / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match=r"version 7.*version 3"):
        solve_all(store, results, cluster, overwrite=overwrite)


def test_a_rechunked_copy_is_not_written_to(tmp_path, results, cluster):
    solve_all(synthetic(tmp_path, 2), results, cluster)
    copy, encoding = tmp_path / "copy", {"labels": {"chunks": (2, 10, 10)}}
    xr.open_zarr(results).load().to_zarr(copy, encoding=encoding, consolidated=False)
    with pytest.raises(InputError, match=r"labels .* rechunked"):
        solve_all(synthetic(tmp_path, 3, append=True), copy, cluster)


def test_nan_costs_fail_one_instance_until_it_is_mended(tmp_path, results, cluster, cluster_probe):
    data = dataset()
    data["unary"][2, 1, 1, 0] = np.nan
    store = save(data, tmp_path / "input.zarr")
    ((name, error),) = solve_all(store, results, cluster).failures
    assert name == "frame 2" and "NaN" in error
    assert_equals_solve(store, results, failed={2})
    cluster_probe.take("read")
    assert solve_all(store, results, cluster).failed == 1
    assert solve_all(save(dataset(), store), results, cluster).failed == 0
    assert indices_read(cluster_probe) == [2, 2]
    assert_equals_solve(store, results)
    assert set(xr.open_zarr(results).error.values) == {""}


@pytest.mark.parametrize("variable", ["unary", "distance"])
@pytest.mark.parametrize("damage", ["missing", "corrupt"])
def test_a_damaged_input_chunk_fails_its_instance_alone(
    tmp_path, results, cluster, variable, damage
):
    store = synthetic(tmp_path)
    (chunk,) = (store / variable).glob("c.3.*")
    content = chunk.read_bytes()
    chunk.unlink() if damage == "missing" else chunk.write_bytes(content[:-9])
    ((_, error),) = solve_all(store, results, cluster).failures
    assert damage in error and chunk.name in error
    chunk.write_bytes(content)
    assert_equals_solve(store, results, failed={3})
    solve_all(store, results, cluster)
    assert_equals_solve(store, results)


def test_an_instance_that_kills_its_worker_fails_alone(tmp_path, results, cluster, cluster_probe):
    store = synthetic(tmp_path, 8)
    cluster_probe.set(deadly=[2])
    ((_, error),) = solve_all(store, results, cluster).failures
    assert "worker died" in error
    assert_equals_solve(store, results, failed={2})
    cluster_probe.set()
    solve_all(store, results, cluster)
    assert_equals_solve(store, results)


def test_a_lost_mixture_is_learned_again_not_read_as_fill(tmp_path, results, cluster):
    settings = {"preset": "paper", "trees": 2}
    solve_all(dataset().isel(instance=slice(2)), results, cluster, **settings)
    (results / "mixture_parent" / "c.0.0.0").unlink()
    solve_all(dataset(), results, cluster, **settings)
    assert_equals_solve(dataset(), results, **settings)


@pytest.mark.parametrize("key", ["labels/zarr.json", "zarr.json"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_store_cut_short_while_being_made_is_made_again(
    tmp_path, results, cluster, key, overwrite
):
    store, replace = synthetic(tmp_path, 2), Folder.replace
    if overwrite:
        solve_all(store, results, cluster, seed=1)

    def full_disk(stage, name, content):
        if name == key:
            raise OSError(28, "No space left on device")
        replace(stage, name, content)

    with mock.patch.object(Folder, "replace", full_disk), pytest.raises(RunError, match="No space"):
        solve_all(store, results, cluster, overwrite=overwrite)
    with pytest.raises(InputError, match="still being created"):
        summarize(results)
    solve_all(store, results, cluster)
    assert_equals_solve(store, results)

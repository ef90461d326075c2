"""A user's own function poses the problems."""

import json
import os

import numpy as np
import pytest
import xarray as xr

import hstcut
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from hstcut.pipeline.workforce import Workforce
from tests.applications.scenes import shifted_pair

DIMS = ("instance", "y", "x")


def pictures(count=5):
    noise = np.random.default_rng(0).normal(0, 0.6, (count, 10, 12))
    truth = np.broadcast_to(np.arange(12) // 4, noise.shape)
    return xr.Dataset({"image": (DIMS, truth + noise), "truth": (DIMS, truth)})


def pose(instance, weight=1.0, labels=3):
    unary = (instance.image.values[..., None] - np.arange(labels)) ** 2
    return hstcut.Problem.grid(unary, hstcut.distances.truncated_linear(labels, 2), weight)


@pytest.fixture
def run(client, tmp_path):
    def call(data, **options):
        return hstcut.run(data, tmp_path / "r", client, progress=False, **options).load()

    return call


def test_workers_pose_what_solve_would_and_the_results_verify_and_export(run, client, tmp_path):
    data, driver = pictures(), os.getpid()

    def on_a_worker(instance, weight):
        assert os.getpid() != driver
        return pose(instance, weight)

    results = run(data, problem=on_a_worker, parameters={"weight": np.float32(2)})
    for index in range(5):
        expected = hstcut.solve(pose(data.isel(instance=index), 2.0))
        np.testing.assert_array_equal(results.labels[index], expected.labels)
    assert results.accuracy.min() > 85 and results.sizes["mixture"] == 1
    assert results.parameters == {"weight": 2} and "on_a_worker" in results.problem["name"]
    with Workforce(client=client) as workforce:
        findings = verify(tmp_path / "r", Silent(), problem=on_a_worker, workforce=workforce)
    assert (findings.checked, findings.wrong) == (5, [])
    with pytest.raises(hstcut.InputError, match="give that as --problem"):
        verify(tmp_path / "r", Silent())
    assert len(hstcut.export(results, tmp_path / "out", format="labels")) == 5
    assert hstcut.report(results, tmp_path / "page.html").stat().st_size
    with pytest.raises(hstcut.InputError, match="no store holds"):
        hstcut.export(results, tmp_path / "bug.npz", instances=0)


def test_a_resume_needs_the_same_function_and_parameters(run):
    def scaled(factor):
        return lambda instance: pose(instance, factor)

    first = run(pictures(3), problem=scaled(1))
    assert run(pictures(3), problem=scaled(1)).seconds.equals(first.seconds)
    for options, message in (
        ({"problem": scaled(2)}, "an earlier version of the function"),
        ({"problem": pose}, "for the function .*lambda"),
    ):
        with pytest.raises(hstcut.InputError, match=message):
            run(pictures(3), **options)
    run(pictures(3), problem=pose, overwrite=True)
    with pytest.raises(hstcut.InputError, match="weight was None and is now 3"):
        run(pictures(3), problem=pose, parameters={"weight": 3})


def test_an_exception_fails_its_instance_alone_and_names_the_line(run):
    data = pictures().assign(note=("instance", ["bad", "a", "b", "bad", "c"]))

    def picky(instance):
        return pose(instance, {"a": 1, "b": 2, "c": 3}[instance.note.item()])

    results = run(data, problem=picky)
    assert results.status.values.tolist() == [2, 1, 1, 2, 1]
    error = results.error.values[0]
    assert (
        "KeyError: 'bad' (test_functions.py, line " in error and "return pose(instance, {" in error
    )


def test_sizes_and_distances_that_the_survey_did_not_see_are_still_solved(run):
    data = pictures().assign(
        width=("instance", [6, 12, 6, 4, 6]), top=("instance", [3, 3, 3, 5, 3])
    )

    def cropped(instance):
        return pose(instance.isel(x=slice(int(instance.width))), labels=int(instance.top))

    assert "repeat the run" in run(data, problem=cropped).error.values[1]
    results = run(data, problem=cropped)
    for index in range(5):
        assert results.energy[index] == hstcut.solve(cropped(data.isel(instance=index))).energy


def test_shards_and_comparisons_take_a_function_over_an_ingested_store(run, client, tmp_path):
    left, right = (np.stack([view] * 4) for view in shifted_pair())
    hstcut.ingest_stereo(left, right, tmp_path / "s", disparities=5)

    def matching(instance):
        views = instance.left.values.astype(float), instance.right.values
        costs = [abs(views[0] - np.roll(views[1], d, 1)).sum(2) for d in range(5)]
        return hstcut.Problem.grid(np.dstack(costs), hstcut.distances.potts(5), 10)

    for shard in ("1/2", "0/2"):
        results = run(tmp_path / "s", problem=matching, shard=shard)
    assert (results.labels == 3).all()
    table = hstcut.compare(
        tmp_path / "s", tmp_path / "c", ["fast", "swap"], client, problem=matching
    )
    np.testing.assert_allclose(table.energy, [results.energy] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": pose, "parameters": {"wieght": 1}}, "did you mean weight"),
        ({"problem": lambda instance, needed: 0}, "missing a required argument: 'needed'"),
        ({"problem": lambda instance: 0}, "returned a int: it must return an hstcut.Problem"),
        ({"problem": "nowhere:pose"}, "cannot import nowhere"),
        ({"problem": "pose"}, "give MODULE:FUNCTION"),
        ({"problem": 3}, "give a function"),
    ],
)
def test_what_cannot_pose_is_refused_before_anything_is_written(run, tmp_path, options, message):
    with pytest.raises(hstcut.InputError, match=message):
        run(pictures(2), **options)
    assert not (tmp_path / "r").exists()


def test_parameters_replace_those_of_a_stores_model(run, tmp_path):
    maps = np.random.default_rng(0).dirichlet([1, 1, 1], (2, 9, 11))
    hstcut.ingest_segment(maps, tmp_path / "s")
    file = tmp_path / "p.json"
    file.write_text(json.dumps({"weight": 0, "class_costs": [0, 0, 99]}))
    results = run(tmp_path / "s", parameters=file)
    np.testing.assert_array_equal(results.labels, maps[..., :2].argmax(-1))
    assert results.parameters["weight"] == 0 and not verify(tmp_path / "r", Silent()).wrong
    for text, message in (
        ('{"weight": -1}', "weight is -1"),
        ('{"weight": "2"}', "must be a number"),
        ('{"radius": 2}', "the model segment has no parameter 'radius'"),
        ('{"class_costs": [1]}', "has 3 classes"),
        ('{"weight": 1, "weight": 2}', "given twice"),
        ("weight: 2", "cannot read .* as JSON"),
        ('{"weight": 1}', "weight was 0 and is now 1"),
    ):
        file.write_text(text)
        with pytest.raises(hstcut.InputError, match=message):
            run(tmp_path / "s", parameters=file)

"""Searching parameters against the truth."""

import json
import re

import numpy as np
import pytest
from scipy.special import softmax

import hstcut
from hstcut.pipeline.tuning.search import next_places
from tests.applications.scenes import boxed_pair, texture
from tests.pages import follow
from tests.pipeline.test_functions import pictures, pose

WEIGHTS = {"weight": (0.01, 100)}


@pytest.fixture
def tune(client, tmp_path):
    return lambda data, **options: hstcut.tune(data, tmp_path / "t.json", client, **options)


def test_the_search_finds_a_peak_in_six_dimensions_despite_failures():
    peak, places, scores = np.linspace(0.2, 0.8, 6), np.empty((0, 6)), np.empty(0)
    while len(places) < 90:
        more = next_places(np.zeros(6), places, scores, seed=0)
        heights = np.where(more[:, 0] > 0.7, np.nan, -np.linalg.norm(more - peak, axis=1))
        places, scores = np.vstack([places, more]), np.r_[scores, heights]
    assert np.nanmax(scores) > -0.1


def test_the_page_leads_to_a_tuned_run(tmp_path):
    printed = follow("tuning.md", tmp_path)
    assert "it beats the default" in printed and "12 right, 0 wrong" in printed
    assert int(printed.splitlines()[-1].split("%")[0]) > 85
    assert 0.3 < json.loads((tmp_path / "tuned.json").read_text())["weight"] < 3


def test_a_search_resumes_and_goes_on_as_if_it_had_never_stopped(tune, tmp_path):
    def counted(instance, weight=0.01):
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
        return pose(instance, weight)

    def calls():
        return (tmp_path / "calls").stat().st_size

    tune(pictures(2), problem=counted, search=WEIGHTS, trials=7)
    resumed, before = tune(pictures(2), problem=counted, search=WEIGHTS, trials=14), calls()
    assert tune(pictures(2), problem=counted, search=WEIGHTS, trials=14) == resumed
    assert calls() == before
    assert tune(pictures(2), problem=counted, search=WEIGHTS, trials=14, overwrite=True) == resumed
    with pytest.raises(hstcut.InputError, match="not from this search"):
        tune(pictures(3), problem=counted, search=WEIGHTS)


def test_a_measure_choices_and_fixed_parameters(tune, capsys):
    def flatness(labels, instance):
        return -len(np.unique(labels))

    def without_default(instance, weight, labels):
        return pose(instance, weight, labels)

    data, search = pictures(8).drop_vars("truth"), {"weight": [0.1, 1000]}
    options = {"search": search, "measure": flatness, "parameters": {"labels": 4}, "trials": 6}
    assert tune(data, problem=without_default, **options) == {"weight": 1000, "labels": 4}
    assert re.search(r"2 of 8 instances.*\n.*unsmoothed +-\d", capsys.readouterr().err)


def test_no_smoothing_wins_where_the_classifier_is_right(tune, tmp_path, capsys):
    truth = np.random.default_rng(0).integers(0, 3, (32, 32))
    hstcut.ingest_segment(softmax(np.eye(3)[truth], -1), tmp_path / "s", truth=truth)
    assert tune(tmp_path / "s", trials=6) == {"weight": 0, "far_weight": 0}
    said = capsys.readouterr().err
    assert "4 of 16 regions" in said and "better than none at all" in said


@pytest.mark.parametrize("model", ["stereo", "denoise", "register"])
def test_each_model_is_tuned_and_its_file_runs(tune, client, tmp_path, model, capsys):
    image, store = texture(16, 20, channels=1), tmp_path / "s"
    if model == "stereo":
        left, right, truth = boxed_pair()
        hstcut.ingest_stereo(left, right, store, disparities=16, truth=truth)
    elif model == "denoise":
        hstcut.ingest_denoise(image, store, truth=np.full_like(image, 128))
    else:
        flow = np.broadcast_to([1.0, 0], (16, 20, 2))
        hstcut.ingest_register(image, np.roll(image, 1, 1), store, radius=2, truth=flow)
    tuned = tune(store, trials=5, preset="fast")
    table = [line.split()[-3:] for line in capsys.readouterr().err.splitlines()]
    fitted = {row[0]: float(row[1]) for row in table if row[0] in ("default", "tuned")}
    assert (fitted["tuned"] - fitted["default"]) * (1 if model == "denoise" else -1) >= 0
    results = hstcut.run(store, tmp_path / "r", client, "fast", parameters=tmp_path / "t.json")
    assert results.status == 1 and results.parameters["weight"] == tuned["weight"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": {"wait": (1, 2)}}, "has no parameter 'wait'"),
        ({"search": {"weight": (2, 1)}}, "give a low and a higher end"),
        ({}, "nothing to search"),
        ({"search": WEIGHTS, "trials": 1}, "trials"),
        ({"search": WEIGHTS, "parameters": {"weight": 1}}, "both searched and held fixed"),
    ],
)
def test_a_search_that_cannot_work_is_refused(tune, tmp_path, options, message):
    with pytest.raises(hstcut.InputError, match=message):
        tune(pictures(2), problem=pose, **options)
    assert not list(tmp_path.iterdir())


def test_a_store_without_truth_is_refused(tune, tmp_path):
    hstcut.ingest_segment(np.full((4, 5), 0.3), tmp_path / "s")
    with pytest.raises(
        hstcut.InputError, match="has no truth to tune against: ingest with --truth"
    ):
        tune(tmp_path / "s")

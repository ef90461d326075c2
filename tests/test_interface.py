"""The public names, as a type checker and a newcomer meet them."""

import inspect
import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import hstcut
from hstcut.distances import potts
from hstcut.pipeline.options import OF_CLUSTER, OF_SOLVER, RunOptions
from hstcut.solver.settings import Settings
from tests.pipeline.corpora import dataset

PROJECT = Path(__file__).parents[1]
PROBLEM = hstcut.Problem.grid(np.arange(18).reshape(2, 3, 3), potts(3))


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (PROJECT / "docs" / "api.md").read_text("utf-8")
    for name in hstcut.__all__:
        assert getattr(hstcut, name).__doc__, name
        assert name in reference


def test_a_type_checker_sees_the_names_and_their_options():
    right = [
        "import hstcut",
        "hstcut.run('a', 'b', workers=2, gap=0.1)",
        "hstcut.distances.potts(2)",
    ]
    wrong = [
        "hstcut.slove",
        "hstcut.solve('text')",
        "hstcut.run('a', 'b', wrkers=2)",
        "hstcut.compare('a', 'b', 'swap', seed='one')",
        "hstcut.ingest_denoise('a', 'b', downscal=2)",
    ]
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--follow-imports=silent",
        "--no-site-packages",
        f"--cache-dir={os.devnull}",
        "-c",
        "\n".join(right + wrong),
    ]
    said = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True).stdout
    lines = {int(line.split(":")[1]) for line in said.splitlines() if ": error" in line}
    assert lines == set(range(len(right) + 1, len(right + wrong) + 1)), said


def test_the_typed_options_are_the_real_ones():
    assert set(OF_SOLVER) == {field.name for field in fields(Settings)}
    assert set(OF_SOLVER) == set(inspect.signature(hstcut.solve).parameters) - {
        "problem",
        "init",
        "mixture",
        "threads",
    }
    assert set(RunOptions.__annotations__) == {*OF_SOLVER, *OF_CLUSTER} - {"preset"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hstcut.Problem(np.zeros((3, 3, 2)), potts(2)), r"use Problem\.grid"),
        (lambda: hstcut.solve(PROBLEM, "fast"), "give preset='fast'"),
        (lambda: hstcut.solve(PROBLEM, preset="swap"), "give method='swap'"),
        (lambda: hstcut.solve(dataset()), r"use hstcut\.run"),
        (lambda: hstcut.run(PROBLEM, "out"), r"use hstcut\.solve"),
        (lambda: hstcut.run(dataset().unary, "out"), "DataArray: give Dataset"),
        (lambda: hstcut.run(dataset(), "out", "best"), "give preset='best'"),
        (lambda: hstcut.run(dataset(), None), "path or a URL, not a NoneType"),
        (lambda: hstcut.run(dataset(), "out", wrkers=2), "wrkers: did you mean workers"),
        (lambda: hstcut.run(dataset(), "out", memory_limit=512), "did you mean 512MB"),
        (lambda: hstcut.export(hstcut.solve(PROBLEM), "a.png"), "results is a Result"),
        (lambda: hstcut.export(dataset(), "a.png"), "which store it came from"),
    ],
)
def test_a_natural_slip_is_told_its_cure(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hstcut.InputError, match=message):
        call()
    assert not list(tmp_path.iterdir())


def test_a_gap_of_five_is_questioned_but_obeyed():
    with pytest.warns(UserWarning, match=r"means 500%.*give 0\.05"):
        assert hstcut.solve(PROBLEM, gap=5).gap <= 5


def test_a_result_shows_its_gap_and_not_its_labels():
    shown = repr(hstcut.solve(PROBLEM))
    assert shown.startswith("Result(energy=45, lower_bound=45, gap=0.000%, shape=(2, 3), seconds=")
    assert "no bound" in repr(hstcut.solve(PROBLEM, "swap"))


ORDER_OF_WRITES = """
import sys, numpy as np, hstcut
from hstcut.applications.registry import open_corpus
from hstcut.datasets.results.layout import publish, variables
from hstcut.datasets.folder import Folder
written = []
sys.addaudithook(lambda event, given: event == "os.rename" and written.append(str(given[1])))
image = np.zeros((4, 6), np.uint8)
hstcut.ingest_stereo(image, image, "in", disparities=2, truth=image + 1.0, truth_mask=image + 255)
corpus = open_corpus("in")
layout = variables([(4, 6)], {"labels": corpus.labels, **corpus.outputs}, 2, 1, 1)
publish(Folder("out"), layout, {}, {}, corpus.source)
print(*(path.rsplit("/", 2)[-2:] for path in written if "/out/" in path and path.endswith(".json")))
print(list(corpus.source.dims), corpus.fingerprints())
"""


def test_nothing_depends_on_the_order_of_hashes(tmp_path):
    def printed(seed):
        (tmp_path / seed).mkdir()
        command = [sys.executable, "-c", ORDER_OF_WRITES]
        env = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output(command, cwd=tmp_path / seed, env=env, text=True)

    assert "status" in (first := printed("1")) and first == printed("2")

"""The pages on problems and corpora, the public docstrings and the examples, run as printed."""

import doctest
import inspect
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import hstcut
from hstcut.pipeline.ingest import functions
from hstcut.pipeline.options import OF_CLUSTER, OF_SOLVER
from tests.forks import run_python
from tests.pages import DOCS, follow

PUBLIC = {
    name: value
    for module in (hstcut, hstcut.distances, hstcut.compat)
    for name in module.__all__
    if callable(value := getattr(module, name))
} | {name: getattr(hstcut.Problem, name) for name in ("grid", "graph", "pairwise")}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)}


def test_the_tutorial(tmp_path):
    printed = follow("tutorial.md", tmp_path)
    shown = re.search(
        r"^Result\(energy=\d+\.\d\d", (DOCS / "tutorial.md").read_text("utf-8"), re.M
    )[0]
    assert shown in printed and imread(tmp_path / "one.png").std() > 0.1
    areas = (xr.open_zarr(tmp_path / "results.zarr").labels == 2).sum(["y", "x"])
    np.testing.assert_allclose(areas, np.pi * np.arange(5, 45) ** 2, rtol=0.02, atol=15)


def test_the_page_on_one_problem(tmp_path):
    noisy, smooth, points, ring = follow("problems.md", tmp_path).splitlines()
    assert float(smooth.split()[-1]) < float(noisy.split()[-1]) / 3
    assert int(points.split()[0]) > 90 and "gap=0.000%" in ring


def test_the_migration_example_gives_an_image_of_labels(tmp_path):
    assert follow("migration.md", tmp_path) == "(40, 60)\n"


def test_the_examples_of_large_instances_run(tmp_path):
    assert follow("large.md", tmp_path).count("shape=(90, 120)") == 2


@pytest.mark.parametrize("script", sorted(DOCS.parent.glob("examples/*.py")), ids=lambda p: p.stem)
def test_an_example_draws_its_result(script, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    ran = run_python(script.read_text("utf-8"), cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert imread(tmp_path / f"{script.stem}.png").std() > 0.1


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if not name.endswith("Error")] + ["InputError"]
)
def test_a_public_docstring_has_an_example_that_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"hstcut": hstcut, "np": np, "xr": xr}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_docstring_gives_every_argument(name):
    function = inspect.unwrap(FUNCTIONS[name])
    arguments = inspect.signature(function).parameters
    assert set(re.findall(r"^ +\**(\w+): ", function.__doc__, re.M)) >= set(arguments)


@pytest.mark.parametrize("kind", ["stereo", "denoise", "register", "segment"])
def test_an_ingests_docstring_gives_every_option(kind):
    shared = hstcut.ingest_stereo.__doc__.partition("Other Parameters:")[2]
    text = getattr(hstcut, f"ingest_{kind}").__doc__ + shared
    options = getattr(functions, kind.capitalize()).__annotations__.keys() - OF_CLUSTER
    assert set(re.findall(r"^ +(\w+): ", text, re.M)) >= options


def test_the_docstring_of_run_names_every_option():
    assert set(re.findall(r"(\w+)[`:]", hstcut.run.__doc__)) >= {*OF_SOLVER, *OF_CLUSTER}

import inspect

import pytest
from typer.testing import CliRunner

import hstcut
from hstcut.applications.registry import APPLICATIONS, command_of
from hstcut.cli import ingest
from hstcut.pipeline.ingest import functions
from tests.outputs.runs import write_pairs

POSITIONAL = {"context", "paths", "left", "right", "first", "second", "store", "options"}


@pytest.mark.parametrize("kind", ["stereo", "denoise", "register", "segment"])
def test_a_command_and_its_function_have_the_same_options(kind):
    command = next(command_of(each) for each in APPLICATIONS if each.verb == kind)
    named = set(inspect.signature(getattr(hstcut, f"ingest_{kind}")).parameters)
    keywords = set(getattr(functions, kind.title()).__annotations__)
    flags = set(inspect.signature(command).parameters) | set(functions.Storing.__annotations__)
    assert flags - POSITIONAL == (named | keywords) - POSITIONAL


def test_a_glob_that_the_shell_expanded_is_explained():
    result = CliRunner().invoke(ingest.app, ["stereo", "1.png", "2.png", "3.png", "store"])
    assert result.exit_code == 2 and "quotes" in result.output


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pairs(tmp_path)


@pytest.mark.parametrize("verb", ["stereo", "register"])
@pytest.mark.parametrize("name", ["{}", "{}/frame2.png", "{}/*.png"])
def test_a_forgotten_store_is_named(pairs, verb, name):
    result = CliRunner().invoke(ingest.app, [verb, name.format("left"), name.format("right")])
    assert result.exit_code == 2 and "STORE is missing" in result.output


def test_no_store_is_made_under_the_name_of_a_picture(pairs, tmp_path):
    with pytest.raises(hstcut.InputError, match=r"clean\.png is named like a \.png file.*STORE"):
        hstcut.ingest_denoise("left/frame2.png", "clean.png")
    assert not (tmp_path / "clean.png").exists()


def test_ingest_says_what_it_found(pairs):
    flags = ["--disparities", "8", "--min-disparity", "-2", "--truth", "truth"]
    said = CliRunner().invoke(ingest.app, ["stereo", "left", "right", "in.zarr", *flags]).output
    assert said == (
        "Added 2 instances to in.zarr\n"
        "  45 x 21 to 38 x 26 (x, y), disparities -2 to 5, with truth\n"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disparities": 6}, "disparities = 4, and now 6"),
        ({"weight": 3}, "weight = 6.5, but the new instances have 3"),
        ({"truth": "truth"}, r"truth = None, but the new instances have \(y, x\)"),
    ],
)
def test_an_append_names_the_option_that_differs(pairs, options, message):
    hstcut.ingest_stereo("left", "right", "in.zarr", disparities=4)
    with pytest.raises(hstcut.InputError, match=message):
        hstcut.ingest_stereo(
            "left", "right", "in.zarr", append=True, **{"disparities": 4} | options
        )

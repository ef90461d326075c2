import inspect

import pytest
from typer.testing import CliRunner

import hstcut
from hstcut.applications.ingest import Options
from hstcut.cli import ingest

POSITIONAL = {"context", "paths", "left", "right", "first", "second", "store", "options"}


@pytest.mark.parametrize("kind", ["stereo", "denoise", "register", "segment"])
def test_a_command_and_its_function_have_the_same_options(kind):
    command, function = (
        set(inspect.signature(each).parameters) - POSITIONAL
        for each in (getattr(ingest, kind), getattr(hstcut, f"ingest_{kind}"))
    )
    assert command == function | set(Options.__annotations__)


def test_a_glob_that_the_shell_expanded_is_explained():
    result = CliRunner().invoke(ingest.app, ["stereo", "1.png", "2.png", "3.png", "store"])
    assert result.exit_code == 2 and "quotes" in result.output

import io
import json
import os
import re
import subprocess

import numpy as np
import pytest
import xarray as xr

from hstcut.pipeline.clusters.local import _relay
from tests.pages import follow
from tests.pipeline.corpora import assert_equals_solve, chunk_files, dataset, save, synthetic
from tests.pipeline.processes import HSTCUT, hstcut


def test_run_status_and_verify_agree_on_a_failure_and_exit_1(tmp_path):
    data, results = dataset(), tmp_path / "results"
    data["unary"][1, 0, 0, 0] = np.nan
    store = save(data, tmp_path / "input")
    flags = ("--gap", 0.02, "--time-limit", 600, "--trees", 2, "--seed", 5, "--workers", 1)
    run = hstcut("run", store, results, *flags)
    assert run.returncode == 1
    assert "4 done, 1 failed" in run.stdout and "failed: frame 1: unary" in run.stdout
    assert "Dashboard: http://127.0.0.1:" in run.stderr and "\x1b" not in run.stderr
    assert_equals_solve(store, results, failed={1}, gap=0.02, trees=2, seed=5)

    status = hstcut("status", results, "--json")
    figures = json.loads(status.stdout, parse_constant=pytest.fail)
    assert status.returncode == 1 and not figures["running"]
    assert (figures["instances"], figures["done"], figures["failed"]) == (5, 4, 1)
    assert figures["mean_energy"] == pytest.approx(float(xr.open_zarr(results).energy.mean()))
    assert figures["failures"][0]["instance"] == "frame 1"
    assert figures["settings"]["time_limit"] == 600

    chunk_files(results / "labels")[0].unlink()
    verify = hstcut("verify", results)
    assert verify.returncode == 1 and "wrong: frame 0: its chunk of labels" in verify.stdout


def test_the_commands_of_the_manual(tmp_path):
    follow("running.md", tmp_path)
    assert_equals_solve(tmp_path / "corpus.zarr", tmp_path / "results.zarr")


def test_a_dry_run_prints_instances_tasks_and_memory(tmp_path):
    done = hstcut("run", synthetic(tmp_path), tmp_path / "results", "--dry-run", "--trees", 3)
    assert done.returncode == 0 and not (tmp_path / "results").exists()
    for text in ("6 to solve", "6 prepare, 18 component, 6 fuse", " MB on a worker"):
        assert text in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent", "results"], "does not exist"),
        (["run", "input.zarr", "results", "--preset", "quick"], "balanced"),
        (["run", "input.zarr", "file/results"], "cannot write"),
        (["run", "input.zarr", "results", "--method", "fast"], "--preset fast"),
        (["run", "input.zarr", "results", "--memory-limit", 4], "did you mean 4GB?"),
        (["run", "input.zarr", "results.csv"], "named like a .csv file"),
        (["status", "input.zarr"], "is an input store"),
        (["verify", "absent"], "does not exist"),
    ],
)
def test_bad_usage_exits_2_with_one_message(tmp_path, arguments, message):
    synthetic(tmp_path, 1)
    (tmp_path / "file").touch()
    done = hstcut(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.startswith("error: ") and message in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_terminal_gets_a_bar_with_the_time_remaining(tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    command = [*HSTCUT, "run", synthetic(tmp_path), tmp_path / "results", "--dashboard", "none"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as run:
        os.close(terminal)
        shown = b""
        while b"6 done" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert run.returncode == 0 and b"\x1b[" in shown and b"remaining" in shown


def test_the_compile_notice_goes_through_the_drivers_own_stream(capsys):
    _relay(io.BytesIO(b"compiling\ncompiling\nanother\n"))
    assert capsys.readouterr().err == "compiling\nanother\n"


def test_help_lists_the_verbs_in_workflow_order():
    listed = re.findall(r"^\W ([a-z]+)  ", hstcut("--help").stdout, re.M)
    assert listed == [
        "demo",
        "stereo",
        "generate",
        "ingest",
        "tune",
        "run",
        "status",
        "verify",
        "export",
        "report",
        "compare",
        "compile",
    ]


def test_a_gap_that_looks_like_a_percentage_is_questioned(tmp_path):
    start = ("run", synthetic(tmp_path, 1), tmp_path / "results", "--dry-run", "--gap")
    asked = hstcut(*start, 5)
    assert asked.returncode == 0 and "warning: gap is 5, which means 500%" in asked.stderr
    assert "give 0.05" in asked.stderr and hstcut(*start, "5%").stderr == ""

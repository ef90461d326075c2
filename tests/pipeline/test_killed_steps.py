"""Each step of a long job is killed again and again, and ends with a calm run's output."""

import random
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.applications.scenes import boxed_pair, save_video
from tests.pipeline.processes import HSTCUT, Process, are_gone, hstcut, until

pytestmark = pytest.mark.faults
FRAMES = 160
WORKERS = ("--workers", 2, "--dashboard", "none")
FAST = ("--preset", "fast", *WORKERS)
VIDEOS = ("left.mp4", "right.mp4")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two videos, and what an ingest and a run that nothing disturbs make of them."""
    folder = tmp_path_factory.mktemp("footage")
    for name, view in zip(VIDEOS, boxed_pair(height=192, width=320), strict=False):
        frames = [np.dstack([np.roll(view, number, axis=0)] * 3) for number in range(FRAMES)]
        save_video(folder / name, frames, "libx264", "yuv420p")
    assert hstcut("ingest", "stereo", *VIDEOS, "calm.zarr", cwd=folder).returncode == 0
    assert hstcut("run", "calm.zarr", "calm-results.zarr", *FAST, cwd=folder).returncode == 0
    return folder


@pytest.fixture(autouse=True)
def _in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def is_written(pattern, since):
    with suppress(FileNotFoundError):
        return any(path.stat().st_mtime > since for path in Path().glob(pattern))


def kill_until_done(*words, writes, seconds):
    """Kill the command within about so long of when it `writes` such files, until it ends."""
    rng = random.Random(0)
    for kills in range(200):
        since = time.time()
        with Process([*HSTCUT, *words], "killed.log") as step:
            until(lambda t=since: is_written(writes, t) or step.popen.poll() is not None)
            time.sleep(rng.uniform(0, seconds) * (kills + 1) ** 2 / 4)
            if step.popen.poll() is not None:
                assert step.finish() == 0, step.output
                assert kills >= 2, "the step was too quick to be killed"
                return
            family = step.family()
            step.kill()
            until(lambda family=family: are_gone(family))
    pytest.fail("the step makes no progress")


def assert_calm(results):
    calm, killed = xr.open_zarr("calm-results.zarr"), xr.open_zarr(results)
    for name in ("status", "labels", "disparity", "confidence", "energy"):
        xr.testing.assert_equal(killed[name], calm[name])
    assert hstcut("verify", results, *WORKERS).returncode == 0


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_killed_ingest():
    kill_until_done(
        "ingest", "stereo", *VIDEOS, "killed.zarr", *WORKERS, writes=".*/*/left/c*", seconds=0.5
    )
    xr.testing.assert_equal(xr.open_zarr("killed.zarr"), xr.open_zarr("calm.zarr"))
    assert not list(Path().glob(".*"))


def test_a_killed_linked_run_and_its_growing_video():
    kill_until_done(
        "stereo", *VIDEOS, "killed.mp4", *FAST, writes="killed.mp4.*/*/status/c*", seconds=2
    )
    assert_calm("killed.mp4.hstcut/results.zarr")
    assert hstcut("export", "calm-results.zarr", "calm.mp4").returncode == 0
    assert Path("killed.mp4").read_bytes() == Path("calm.mp4").read_bytes()
    assert not list(Path().glob(".*"))


def test_a_shard_that_is_killed_beside_another():
    words = ("run", "calm.zarr", "shards.zarr", "--preset", "fast", "--workers", 1, "--dashboard")
    with Process([*HSTCUT, *words, "none", "--shard", "0/2"], "other.log") as other:
        kill_until_done(
            *words, "none", "--shard", "1/2", writes="shards.zarr/labels/c.1??.*", seconds=3
        )
        assert other.finish() == 0
    assert_calm("shards.zarr")


@pytest.mark.parametrize("format", ["png", "mp4"])
def test_a_killed_export(format):
    words = ("export", "calm-results.zarr", "--format", format)
    assert hstcut(*words, f"calm-{format}").returncode == 0
    kill_until_done(
        *words, f"killed-{format}", *WORKERS, writes=f"killed-{format}/**/*.{format}", seconds=0.3
    )
    assert contents(f"killed-{format}") == contents(f"calm-{format}")

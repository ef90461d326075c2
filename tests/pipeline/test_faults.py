"""Faults against the real command, its workers and its disk."""

import json
import math
import os
import random
import resource
import signal
import subprocess
import time
import warnings
from collections import Counter
from contextlib import suppress

import pytest
import xarray as xr

from hstcut.datasets.folder import Folder
from hstcut.datasets.results.store import read_root
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.pipeline.corpora import assert_equals_solve, dataset, save, synthetic
from tests.pipeline.processes import (
    PATIENCE,
    are_gone,
    done_in,
    hstcut,
    listening_hosts,
    start_run,
    until,
)

LEAN = ("--workers", 2, "--dashboard", "none")


def held_run(store, results, probe, *flags):
    """A run that finishes some of 40 instances and then stalls, until the probe lets it go."""
    probe.set(hold_from=36)
    return start_run(store, results, *flags, env=probe.env)


def test_during_a_run_others_can_look_but_not_write(tmp_path, results, probe):
    store = synthetic(tmp_path, 40)
    with held_run(store, results, probe, "--workers", 1, "--method", "swap") as run:
        until(lambda: done_in(results))
        status = json.loads(hstcut("status", results, "--json").stdout)
        assert status["running"] and 0 < status["done"] == 40 - status["pending"] <= 36
        with warnings.catch_warnings(action="error"):
            assert xr.open_zarr(results).load().labels[-1].max() == -1
        second = hstcut("run", store, results, "--overwrite")
        assert second.returncode == 2 and f"process {run.popen.pid}" in second.stderr
        assert listening_hosts(run.family()) == {"127.0.0.1"}
        probe.set()
        assert run.finish() == 0
    assert_equals_solve(store, results, method="swap")


def test_killed_workers_are_replaced_and_each_gets_the_mixture_once(tmp_path, results, probe):
    store = save(dataset(count=60), tmp_path / "input.zarr")
    probe.set(pause=0.01, hold_from=50)
    with start_run(store, results, *LEAN, env=probe.env) as run:
        until(lambda: done_in(results))
        first = run.workers()
        first[0].kill()
        until(lambda: len(set(run.workers()) - set(first)) == 1)
        everyone = run.family()[1:]
        for process in everyone:
            process.kill()
        probe.set()
        assert run.finish() == 0
    assert_equals_solve(store, results)
    fetches = Counter(process for process, _ in probe.take("fetch"))
    assert set(fetches.values()) == {1} and set(fetches) - {process.pid for process in everyone}
    assert len(probe.take("learn")) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_signalled_run_leaves_no_worker_and_resumes(tmp_path, results, probe, number):
    store = synthetic(tmp_path, 40)
    with held_run(store, results, probe, *LEAN) as run:
        until(lambda: done_in(results))
        family = run.family()
        # The workers are stalled for good, so the run cannot have waited for them.
        status = run.finish(number)
        until(lambda: are_gone(family))
    if number != signal.SIGKILL:
        assert status == 128 + number and "run the same command again" in run.output
    done = done_in(results)
    probe.take("read")
    probe.set()
    assert hstcut("run", store, results, *LEAN, env=probe.env).returncode == 0
    assert {index for _, index in probe.take("read")} == set(range(40)) - done
    assert_equals_solve(store, results)


def await_creation(results, since):
    """Return the moment that a run starts to write the store's arrays."""
    while True:
        with suppress(FileNotFoundError):
            if (results / "status" / "zarr.json").stat().st_mtime > since:
                return
        assert time.time() < since + PATIENCE
        time.sleep(0.001)


@pytest.mark.faults
def test_twenty_kills_at_random_moments_lose_and_repeat_nothing(tmp_path, results, probe):
    store, rng, done = synthetic(tmp_path, 1000), random.Random(0), set()
    probe.set(pause=0.03)
    cut_short = 0
    for kill in range(20):
        with start_run(store, results, *LEAN, env=probe.env) as run:
            if kill < 2:
                time.sleep(rng.uniform(0, 0.3))
            elif kill < 7:
                await_creation(results, since=time.time())
                time.sleep(0.002 * (kill - 2))
                run.popen.send_signal(signal.SIGSTOP)  # listing its family takes longer than that
            elif kill < 12:
                run.await_text("Solving")
                time.sleep(rng.uniform(0, 2))
            else:
                until(lambda done=done: done_in(results) > done)
                time.sleep(rng.uniform(0, 0.5))
            family = run.family()
            run.kill()
            until(lambda family=family: are_gone(family))
        assert "error" not in run.output
        assert not done & {index for _, index in probe.take("read")}
        before, done = done, done_in(results)
        assert before <= done
        if read_root(Folder(results)):
            findings = verify(results, Silent())
            assert (findings.wrong, findings.damaged, findings.failed) == ([], {}, 0)
        else:
            cut_short += (results / "claim").exists()
    assert cut_short and 0 < len(done) < 1000
    probe.set()
    assert hstcut("run", store, results, *LEAN, env=probe.env).returncode == 0
    assert not done & {index for _, index in probe.take("read")}
    assert_equals_solve(store, results)


@pytest.mark.faults
def test_a_lone_worker_that_one_instance_kills_fails_only_that_one(tmp_path, results, probe):
    store = synthetic(tmp_path, 20)
    probe.set(deadly=[4])
    done = hstcut("run", store, results, "--workers", 1, env=probe.env)
    assert done.returncode == 1 and "worker died" in done.stdout
    assert_equals_solve(store, results, failed={4})


def test_a_worker_that_cannot_write_stops_the_run_and_it_resumes(tmp_path, results):
    store = synthetic(tmp_path, 3, size=400)
    flags = ("--workers", 1, "--dashboard", "none", "--method", "trws", "--iterations", 1)

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))

    assert hstcut("run", store, results, *flags).returncode == 0
    synthetic(tmp_path, 1, size=400, seed=1, append=True)
    stopped = hstcut("run", store, results, *flags, preexec_fn=limit_file_size)
    assert stopped.returncode == 2
    assert "cannot write" in stopped.stderr and "same command again" in stopped.stderr
    assert done_in(results) == {0, 1, 2}
    assert hstcut("run", store, results, *flags).returncode == 0
    assert_equals_solve(store, results, method="trws", iterations=1)


@pytest.fixture
def small_disk(tmp_path):
    """A folder on a file system of its own, and a function that changes its mount options."""
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "tmpfs", str(folder), "-o"]
    if os.geteuid() != 0 or subprocess.run([*mount, "size=1m"], check=False).returncode:
        pytest.skip("mounting a small tmpfs needs root")
    yield folder, lambda options: subprocess.run([*mount, f"remount,{options}"], check=True)
    subprocess.run(["umount", folder], check=True)


@pytest.mark.faults
def test_a_disk_that_fills_at_any_point_stays_readable_and_resumable(tmp_path, small_disk):
    (folder, remount), store = small_disk, synthetic(tmp_path, 200, size=80)
    assert hstcut("run", store, tmp_path / "whole.zarr", *LEAN).returncode == 0
    needed = sum(4 * math.ceil(f.stat().st_size / 4096) for f in tmp_path.glob("whole.zarr/*/*"))
    results, done = folder / "results.zarr", set()
    for kilobytes in (4, 40, 104, 120, 3 * needed // 4, needed - 8):
        remount(f"size={kilobytes}k")
        full = hstcut("run", store, results, *LEAN)
        assert full.returncode == 2 and "No space left" in full.stderr, full.stderr
        before, done = done, done_in(results)
        assert before <= done
    assert done and verify(results, Silent()).wrong == []
    remount("ro")
    locked = hstcut("run", store, results, *LEAN)
    assert locked.returncode == 2 and "Read-only" in locked.stderr
    assert hstcut("status", results).returncode == 0
    remount("rw,size=20m")
    assert hstcut("run", store, results, *LEAN).returncode == 0
    assert_equals_solve(store, results)

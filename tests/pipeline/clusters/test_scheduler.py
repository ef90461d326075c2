"""Joining a cluster that `cluster/by-hand.sh` started."""

import json
import shutil
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest

from hstcut.errors import RunError
from hstcut.pipeline.clusters import scheduler
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.run import run
from tests.pipeline.corpora import Heard, assert_equals_solve, dataset, save, solve_all, synthetic
from tests.pipeline.processes import (
    PROJECT,
    by_hand,
    done_in,
    environment,
    hstcut,
    listening_hosts,
    start_run,
    until,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the scripts need bash")


@pytest.fixture(autouse=True)
def _impatient():
    with mock.patch.object(scheduler, "CONNECT_SECONDS", 1):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where a scheduler with no workers keeps its file."""
    folder = tmp_path_factory.mktemp("cluster")
    with by_hand(folder, "scheduler"):
        until((folder / "scheduler.json").exists)
        yield folder


def test_workers_that_join_late_are_awaited_and_get_the_mixture_once(
    tmp_path, results, folder, probe
):
    store = save(dataset(count=200), tmp_path / "input.zarr")
    probe.set(pause=0.2)
    with start_run(store, results, "--scheduler", folder / "scheduler.json") as driver:
        driver.await_text("Waiting for workers")
        with by_hand(folder, "workers", 1, "--no-nanny", env=probe.env) as first:
            until(lambda: done_in(results))
            with by_hand(folder, "workers", 1, "--no-nanny", env=probe.env) as late:
                until(lambda: late.popen.pid in {process for process, _ in probe.take("read")})
                assert listening_hosts(first.family()) == {"127.0.0.1"}
                probe.set()
                assert driver.finish() == 0
    assert Counter(probe.take("fetch")) == {(first.popen.pid, 0): 1, (late.popen.pid, 0): 1}
    assert_equals_solve(store, results)


def test_waiting_for_workers_can_be_limited(tmp_path, results, folder):
    with pytest.raises(RunError, match=r"no worker for 0\.1 s: start some with: dask worker tcp"):
        run(synthetic(tmp_path), results, scheduler=folder / "scheduler.json", wait=0.1)


@pytest.mark.parametrize(
    ("sabotage", "message"),
    [
        ("import hstcut; hstcut.__version__ = '0.0.7'", r"has hstcut 0\.0\.7 but this run has \d"),
        ("import hstcut.build; hstcut.build.SOURCE_DIGEST = 'edited'", "other source code"),
        ("import sys; sys.modules['hstcut'] = None", "cannot import hstcut"),
        (
            "import pathlib; pathlib.Path.resolve = lambda path: path.with_name('elsewhere')",
            "cannot see the stores",
        ),
    ],
    ids=["version", "source", "absent", "blind"],
)
def test_an_unfit_worker_is_reported_before_any_work(tmp_path, results, folder, sabotage, message):
    (tmp_path / "sabotage.py").write_text(sabotage)
    with (
        by_hand(folder, "workers", 1, "--no-nanny", "--preload", tmp_path / "sabotage.py"),
        pytest.raises(RunError, match=f"worker tcp://127.0.0.1:.* is unfit: .*{message}"),
    ):
        run(synthetic(tmp_path), results, scheduler=folder / "scheduler.json", progress=False)
    assert not list(results.glob("labels/c*"))


@pytest.mark.parametrize("how", ["kill", pytest.param("suspend", marks=pytest.mark.faults)])
def test_a_scheduler_that_goes_is_an_error_and_the_run_resumes(tmp_path, results, probe, how):
    store = synthetic(tmp_path, 30)
    probe.set(hold_from=25)
    with (
        by_hand(tmp_path, "scheduler") as doomed,
        by_hand(tmp_path, "workers", 1, "--no-nanny", env=probe.env),
        start_run(store, results, "--scheduler", tmp_path / "scheduler.json") as driver,
    ):
        until(lambda: done_in(results))
        getattr(doomed.family()[0], how)()
        assert driver.finish() == 2
    assert "lost the connection" in driver.output and "same command again" in driver.output
    assert hstcut("run", store, results, "--workers", 1, "--dashboard", "none").returncode == 0
    assert_equals_solve(store, results)


def test_a_scheduler_that_is_not_there_is_an_error(tmp_path, results):
    with socket.socket() as closed, pytest.raises(RunError, match="cannot connect"):
        closed.bind(("127.0.0.1", 0))
        run(dataset(), results, scheduler=f"127.0.0.1:{closed.getsockname()[1]}")
    heard = Heard()
    with (
        Cluster(ClusterOptions(scheduler=tmp_path / "absent.json", wait=0.1)) as cluster,
        pytest.raises(RunError, match="not a Dask scheduler file"),
    ):
        solve_all(dataset(), results, cluster, progress=heard)
    assert "Waiting up to 0.1 s for the scheduler file" in heard.notices[-1]
    assert not results.exists()


def certificates(folder: Path):
    script = PROJECT / "cluster" / "make-certificates.sh"
    subprocess.run(["bash", script, folder], check=True, capture_output=True)
    files = {"tls_ca_file": "ca.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
    return {option: folder / name for option, name in files.items()}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_tls_cluster_serves_only_clients_with_its_certificate(tmp_path, results):
    store, file = synthetic(tmp_path), tmp_path / "scheduler.json"
    ours, theirs = certificates(tmp_path / "ours"), certificates(tmp_path / "theirs")
    env = environment(TLS=tmp_path / "ours")
    with by_hand(tmp_path, "scheduler", env=env), by_hand(tmp_path, "workers", 1, env=env):
        with mock.patch.object(scheduler, "CONNECT_SECONDS", 10):
            run(store, results, scheduler=file, progress=False, **ours)
        assert_equals_solve(store, results)
        plain = json.loads(file.read_text())["address"].replace("tls://", "tcp://")
        for address, options, message in [
            (file, {}, "needs TLS"),
            (plain, {}, "cannot connect"),
            (file, theirs | {"tls_ca_file": ours["tls_ca_file"]}, "cannot connect"),
        ]:
            with pytest.raises(RunError, match=message):
                run(store, tmp_path / "refused", scheduler=address, progress=False, **options)
    assert not (tmp_path / "refused").exists()

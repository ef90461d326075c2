"""A scheduler and three workers on hosts of their own: network namespaces, joined by a bridge."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack

import numpy as np
import pytest
import xarray as xr

from tests.pipeline.corpora import synthetic
from tests.pipeline.processes import HSTCUT, PROJECT, Process, done_in, hstcut, until

pytestmark = pytest.mark.faults
HOSTS = [f"hstcut-{os.getpid()}-{number}" for number in range(4)]  # the first has the scheduler


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


@pytest.fixture
def network():
    """The bridge is in the first host, so nothing is added to this machine's own network."""
    if not (shutil.which("ip") and shutil.which("openssl")) or os.geteuid() != 0:
        pytest.skip("needs iproute2, openssl and root")
    with ExitStack() as stack:
        for number, host in enumerate(HOSTS):
            try:
                ip(f"netns add {host}")
            except subprocess.CalledProcessError:
                pytest.skip("network namespaces cannot be made here")
            stack.callback(ip, f"netns delete {host}")
            if number == 0:
                ip(f"-n {host} link add net type bridge")
            else:
                ip(f"-n {host} link add net type veth peer name port{number} netns {HOSTS[0]}")
                ip(f"-n {HOSTS[0]} link set port{number} master net up")
            ip(f"-n {host} address add 10.77.0.{number + 1}/24 dev net")
            ip(f"-n {host} link set net up")
            ip(f"-n {host} link set lo up")
        yield


# The scheduler gives a worker up after 6 s here, so one cut is ridden out and one is not.
@pytest.mark.parametrize("outage", [3, 25])
def test_a_link_that_is_cut_and_restored_changes_no_label(
    network, tmp_path, results, probe, outage
):
    store, file, tls = synthetic(tmp_path, 400), tmp_path / "scheduler.json", tmp_path / "tls"
    scripts = PROJECT / "cluster"
    subprocess.run(["bash", scripts / "make-certificates.sh", tls], check=True, capture_output=True)
    env = probe.env | {
        "INTERFACE": "net",
        "TLS": str(tls),
        "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "6s",
    }
    files = {"--tls-ca-file": "ca.pem", "--tls-cert": "cert.pem", "--tls-key": "key.pem"}
    flags = [part for flag, name in files.items() for part in (flag, tls / name)]
    probe.set(pause=0.2, hold_from=390)
    with ExitStack() as stack:

        def start(host, *command):
            log = tmp_path / f"{host}-{time.monotonic_ns()}.log"
            return stack.enter_context(Process(["ip", "netns", "exec", host, *command], log, env))

        start(HOSTS[0], "bash", scripts / "by-hand.sh", "scheduler", file, "--no-dashboard")
        for host in HOSTS[1:]:
            start(host, "bash", scripts / "by-hand.sh", "workers", file, 1)
        driver = start(HOSTS[0], *HSTCUT, "run", store, results, "--scheduler", file, *flags)
        working = set()
        until(lambda: working.update(pid for pid, _ in probe.take("read")) or len(working) == 3)
        assert "tls://10.77.0.1" in driver.output
        until(lambda: done_in(results))
        before = len(done_in(results))
        ip(f"-n {HOSTS[0]} link set port2 down")
        time.sleep(outage)
        during = len(done_in(results))
        ip(f"-n {HOSTS[0]} link set port2 up")
        probe.set()
        assert driver.finish() == 0, driver.output
    assert before < during < 400
    assert hstcut("run", store, tmp_path / "calm", "--dashboard", "none").returncode == 0
    np.testing.assert_array_equal(
        xr.open_zarr(results).labels, xr.open_zarr(tmp_path / "calm").labels
    )
    assert hstcut("verify", results).returncode == 0

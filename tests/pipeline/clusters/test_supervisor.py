"""The supervisor of local workers, also as it runs where processes cannot be forked."""

import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client, LocalCluster

from tests.pipeline.processes import are_gone

SUPERVISOR = """
from hstcut.pipeline.clusters import supervisor
supervisor.FORKS = False
supervisor.main()
"""


@pytest.mark.parametrize("ending", ["the driver's pipe closes", "the supervisor is killed"])
def test_a_spawned_worker_joins_and_ends_with_its_driver_or_supervisor(ending):
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster) as client,
        psutil.Popen(
            [sys.executable, "-c", SUPERVISOR], stdin=subprocess.PIPE, bufsize=0
        ) as parent,
    ):
        parent.stdin.write(f"{cluster.scheduler_address} 1\n".encode())
        client.wait_for_workers(1, timeout=120)
        assert client.submit(sum, [1, 2]).result() == 3
        family = parent.children()
        parent.kill() if "killed" in ending else parent.stdin.close()
        deadline = time.monotonic() + 30
        while not are_gone(family) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert family and are_gone(family)

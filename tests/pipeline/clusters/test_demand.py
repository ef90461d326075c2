"""Clusters that belong to the caller."""

import asyncio

import pytest
from distributed import Client, LocalCluster

import hstcut
from tests.pipeline.corpora import assert_equals_solve, dataset, synthetic
from tests.pipeline.processes import until

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "protocol": "tcp",
    "processes": False,
}


def test_an_adaptive_cluster_grows_from_nothing_and_shrinks_again(tmp_path, results):
    store = synthetic(tmp_path, 30)
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as local,
        Client(local) as client,
    ):
        local.adapt(minimum=0, maximum=2, interval="100ms")
        hstcut.run(store, results, client, progress=False, wait=60)
        joined = [event for _, event in client.get_events("all") if event["action"] == "add-worker"]
        until(lambda: not local.scheduler.tasks and not local.scheduler.workers)
    assert len(joined) >= 2
    assert_equals_solve(store, results)


def test_an_asynchronous_client_is_refused_by_name(results):
    async def attempt():
        async with Client(n_workers=0, asynchronous=True, **LOOPBACK) as client:
            hstcut.run(dataset(), results, client)

    with pytest.raises(hstcut.InputError, match="asynchronous"):
        asyncio.run(attempt())

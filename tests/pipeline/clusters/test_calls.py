"""What hstcut uses of Dask beyond its documented client. If one fails, Dask has changed it."""

from distributed import LocalCluster

from hstcut.pipeline.clusters.calls import dashboard_pages, in_background, task_states, worker_info
from tests.pipeline.processes import until


def test_the_scheduler_still_describes_every_worker(client):
    workers = worker_info(client)
    assert len(workers) == 2
    for info in workers.values():
        assert info["status"] == "running" and {"name", "nthreads", "memory_limit"} <= set(info)


def test_the_scheduler_still_says_which_tasks_have_no_worker(client):
    future = client.submit(abs, 1, resources={"absent": 1})
    assert until(lambda: task_states(client, [future.key])[future.key]) == "no-worker"


def test_futures_and_calls_can_still_be_awaited_on_the_clients_loop(client):
    future = client.submit(abs, -3)

    async def ask():
        return await future, set((await client.run(int)).values())

    assert in_background(client, ask()).result(60) == (3, {0})


def test_the_dashboard_still_keeps_its_tabs_in_a_list():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as cluster:
        assert {"status", "workers"} <= set(dashboard_pages(cluster.scheduler))

import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from distributed import Client, LocalCluster

from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.forecast import forecast
from hstcut.pipeline.memory import estimate
from hstcut.solver import steps
from hstcut.solver.settings import Settings
from tests.pipeline.corpora import assert_equals_solve, dataset, solve_all, synthetic


def need(store, index=0):
    return estimate(open_corpus(store), Settings(), [index])[index]


@pytest.fixture(scope="module")
def threads():
    """One worker of four threads, in this process."""
    options = {
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "memory_limit": 0,
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=4, processes=False, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_dry_run_counts_what_is_left_and_writes_nothing(results, threads):
    settings = Settings(trees=3)
    expected = forecast(dataset(), results, settings, Cluster(), overwrite=False)
    assert expected.tasks == {"prepare": 5, "component": 15, "fuse": 5, "mixture": 1}
    assert not results.exists()
    solve_all(dataset().isel(instance=slice(2)), results, Cluster(client=threads), trees=3)
    expected = forecast(dataset(), results, settings, Cluster(), overwrite=False)
    assert (expected.done, expected.to_solve, expected.mixtures) == (2, 3, 0)


def test_memory_bounds_the_local_workers(tmp_path, results):
    store = synthetic(tmp_path)
    with mock.patch("distributed.system.MEMORY_LIMIT", int(3.5 * need(store).alone)):
        machine = Cluster(ClusterOptions(workers=8))
        assert forecast(store, results, Settings(), machine, overwrite=False).workers == 3


def test_a_run_that_can_solve_nothing_is_refused_with_figure_and_cure(tmp_path, results):
    with (
        Cluster(ClusterOptions(memory_limit="100MB")) as small,
        pytest.raises(InputError, match=r"needs about 4\d\d MB.*has 100 MB: give workers more"),
    ):
        solve_all(synthetic(tmp_path), results, small)
    assert not results.exists()


def test_an_instance_that_cannot_fit_fails_alone(tmp_path, results, threads):
    store = synthetic(tmp_path, 2)
    synthetic(tmp_path, 1, size=60, seed=1, append=True)
    small = Cluster(ClusterOptions(memory_limit=need(store, 2).alone - 1), threads)
    ((_, error),) = solve_all(store, results, small).failures
    assert "needs about" in error
    assert_equals_solve(store, results, failed={2})


@pytest.mark.parametrize("room", [1, 2])
def test_memory_bounds_the_instances_in_flight(tmp_path, results, threads, room):
    store, flying, counts = synthetic(tmp_path, 8), set(), []
    prepare, fuse = steps.prepare, steps.fuse

    def counted_prepare(*arguments):
        prepared = prepare(*arguments)
        flying.add(prepared)
        time.sleep(0.05)
        counts.append(len(flying))
        return prepared

    def counted_fuse(prepared, parts):
        flying.remove(prepared)
        return fuse(prepared, parts)

    limit = need(store).alone + (room - 1) * need(store).peak
    with mock.patch.multiple(steps, prepare=counted_prepare, fuse=counted_fuse):
        summary = solve_all(store, results, Cluster(ClusterOptions(memory_limit=limit), threads))
    assert summary.done == 8 and max(counts) == room


def test_two_runs_can_share_a_client(tmp_path, threads):
    store = synthetic(tmp_path)

    def solved(seed):
        solve_all(store, tmp_path / str(seed), Cluster(client=threads), seed=seed)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(solved, [0, 1]))
    for seed in (0, 1):
        assert_equals_solve(store, tmp_path / str(seed), seed=seed)

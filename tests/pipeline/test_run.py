import subprocess
import sys
import warnings
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from dask.utils import key_split
from distributed import SchedulerPlugin

from hstcut.applications.registry import open_corpus
from hstcut.datasets.inputs.writer import Instance, Layout, write_store
from hstcut.datasets.results.mixtures import read_mixture
from hstcut.datasets.results.store import Results
from hstcut.errors import InputError
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.run import run
from hstcut.pipeline.verify import verify
from hstcut.solver.energy import distances
from hstcut.solver.energy.metric import checked
from hstcut.solver.settings import Settings
from tests.pipeline.corpora import Heard, assert_equals_solve, dataset, save, solve_all, synthetic
from tests.pipeline.processes import PATIENCE, until


@pytest.fixture
def client(cluster):
    return cluster.connect(1, 2, Silent())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"preset": "paper", "trees": 5, "refine": True, "seed": 3},
        {"preset": "fast", "gap": 0.05},
        {"method": "swap"},
        {"method": "trws", "iterations": 3},
    ],
    ids=str,
)
def test_results_equal_those_of_solve(tmp_path, results, client, settings):
    store = synthetic(tmp_path)
    run(store, results, client, progress=False, **settings)
    assert_equals_solve(store, results, **settings)
    assert not verify(results, Silent()).wrong


def test_the_scheduler_runs_a_task_for_each_instance_and_component(results, client):
    class Count(SchedulerPlugin):
        def __init__(self):
            self.ran = Counter()

        def transition(self, key, start, finish, *_, **__):
            self.ran[key_split(key)] += (start, finish) == ("processing", "memory")

    count = Count()
    client.cluster.scheduler.add_plugin(count, name="count")
    run(dataset(count=5), results, client, "paper", trees=7, progress=False)
    client.cluster.scheduler.remove_plugin("count")
    assert +count.ran == {"mixture": 1, "prepare": 5, "component": 35, "fuse": 5}


def test_plain_xarray_opens_the_results_without_a_warning(results, client):
    data = dataset()
    returned = run(data, results, client, progress=False)
    with warnings.catch_warnings(action="error"):
        opened = xr.open_zarr(results).load()
    xr.testing.assert_identical(opened, returned.load())
    assert opened.labels.dims == ("instance", "y", "x")
    assert opened.instance.values.tolist() == data.instance.values.tolist()
    assert Settings(**opened.attrs["settings"]) == Settings()
    assert opened.seconds.dtype == float and (opened.seconds > 0).all()


def test_a_dataset_in_memory_resumes_and_verifies(results, client, cluster_probe):
    data = dataset().transpose("label", "x", "instance", ...).chunk({"x": 4})
    run(data.isel(instance=slice(3)), results, client, progress=False)
    cluster_probe.take("read")
    run(data, results, client, progress=False)
    assert sorted(index for _, index in cluster_probe.take("read")) == [3, 4]
    assert_equals_solve(data, results)
    moved = results.rename(results.with_name("moved"))
    assert verify(moved, Silent()).wrong == []


def test_graphs_of_differing_size_are_padded_and_offset(tmp_path, results, cluster):
    rng = np.random.default_rng(0)
    layout = {
        "unary": (("node", "label"), "float64"),
        "edges": (("edge", "end"), "int32"),
        "distance": (("label", "other_label"), "float64"),
        "offset": ((), "float64"),
    }

    def ring(name, nodes, labels):
        arrays = {
            "unary": rng.uniform(0, 5, (nodes, labels)),
            "edges": [(node, (node + 1) % nodes) for node in range(nodes)],
            "distance": distances.truncated_linear(labels, 2),
            "offset": -100.5 * nodes,
        }
        return Instance(name, arrays)

    store, settings = tmp_path / "graphs.zarr", {"preset": "paper", "trees": 2}
    write_store(store, Layout(layout), [ring("a", 5, 3), ring("b", 9, 3), ring("c", 4, 1)])
    solve_all(store, results, cluster, **settings)
    write_store(store, Layout(layout), [ring("d", 30, 7), ring("e", 3, 3)], append=True)
    solve_all(store, results, cluster, **settings)
    assert_equals_solve(store, results, **settings)
    findings = verify(results, Silent())
    assert (findings.checked, findings.wrong, findings.damaged) == (5, [], {})


def test_each_distinct_mixture_is_learned_once_and_stored(
    tmp_path, results, cluster, cluster_probe
):
    data, caps = dataset(count=7), [2, 3, 2, 9, 3, 2, 2]
    each = [distances.truncated_quadratic(5, cap) for cap in caps]
    data["distance"] = ("instance", "label", "other_label"), each
    store = save(data, tmp_path / "input.zarr")
    solve_all(store, results, cluster, preset="paper", trees=3)
    assert len(cluster_probe.take("learn")) == 3
    assert set(Counter(cluster_probe.take("fetch")).values()) == {1}
    stored = Results(results)
    assert stored.read("mixture_index").tolist() == [0, 1, 0, 2, 1, 0, 0]
    for index, slot in enumerate(stored.read("mixture_index")):
        wanted = Settings(preset="paper", trees=3).learn(
            checked(open_corpus(store).distance(index))
        )
        np.testing.assert_equal(read_mixture(stored, slot, 5), wanted.to_arrays())


def test_progress_counts_up_and_estimates_the_time_left(tmp_path, results, cluster):
    heard = Heard()
    solve_all(synthetic(tmp_path, 40), results, cluster, progress=heard)
    done = [each.done for each in heard.counts]
    assert done == sorted(done) and (done[0], done[-1]) == (0, 40)
    assert heard.counts[1].seconds_left > 0 and heard.counts[-1].seconds_left == 0


def test_a_run_leaves_no_task_on_the_scheduler(tmp_path, results, client):
    run(synthetic(tmp_path), results, client, progress=False)
    until(lambda: not client.cluster.scheduler.tasks)
    assert client.status == "running"


def test_a_script_needs_no_main_guard_and_a_notebook_has_a_running_loop(tmp_path, results):
    store, script = synthetic(tmp_path), tmp_path / "script.py"
    script.write_text(
        "import asyncio, sys\n"
        "from hstcut.pipeline.run import run\n"
        "print('started')\n"
        "async def cell():\n"
        "    return run(sys.argv[1], sys.argv[2], workers=1)\n"
        "print(int(asyncio.run(cell()).status.sum()))\n"
    )
    done = subprocess.run(
        [sys.executable, script, store, results], capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout.split() == ["started", "6"], done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "Warning" not in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tres": 3}, "no option tres"),
        ({"workers": 0}, "workers is 0"),
        ({"cluster": "condor"}, "choose from slurm"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "leave out --workers"),
        ({"memory_limit": "lots"}, "not a size"),
        ({"wait": -1}, "wait is -1"),
        ({"tls_cert": "cert.pem"}, "need --scheduler"),
        ({"dashboard": "here"}, "HOST:PORT"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(results, options, message):
    with pytest.raises(InputError, match=message):
        run(dataset(), results, progress=False, **options)
    assert not results.exists()


def test_a_bad_shared_distance_is_refused_once(results, cluster):
    data = dataset()
    data["distance"][0, 1] = 7
    with pytest.raises(InputError, match="symmetric"):
        solve_all(data, results, cluster)
    assert not results.exists()


def test_a_client_excludes_other_clusters(client):
    with pytest.raises(InputError, match="already has a cluster"):
        Cluster(ClusterOptions(workers=2), client)

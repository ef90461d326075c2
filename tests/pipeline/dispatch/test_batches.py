from collections import Counter

import numpy as np
from dask.utils import key_split

from hstcut.pipeline.graph import Graphs
from hstcut.solver.settings import Settings
from tests.pipeline.corpora import assert_equals_solve, chunk_files, dataset, save, solve_all


def count_tasks(monkeypatch):
    counts = Counter()

    def counting(build):
        def counted(*arguments):
            tasks = build(*arguments)
            counts.update(key_split(task.key) for task in tasks)
            return tasks

        return counted

    for name in ("instance", "batch"):
        monkeypatch.setattr(Graphs, name, counting(getattr(Graphs, name)))
    return counts


def test_small_instances_share_tasks_and_files_and_fail_alone(
    tmp_path, results, cluster, monkeypatch
):
    data, counts = dataset(count=400, size=4), count_tasks(monkeypatch)
    data.unary[123, 0, 0] = np.nan
    store = save(data, tmp_path / "input.zarr")
    assert [name for name, _ in solve_all(store, results, cluster).failures] == ["frame 123"]
    assert counts.keys() == {"batch"} and counts["batch"] < 100
    assert len(chunk_files(results / "labels")) < 10
    assert_equals_solve(store, results, failed={123})


def test_instances_of_the_papers_size_keep_a_task_for_each_tree(
    tmp_path, results, cluster, monkeypatch
):
    counts = count_tasks(monkeypatch)
    solve_all(save(dataset(2, size=100, labels=20), tmp_path / "input.zarr"), results, cluster)
    assert counts == {"prepare": 2, "component": 2 * Settings().components, "fuse": 2}

import json

import pytest

from hstcut.pipeline.clusters import cluster as clusters
from hstcut.pipeline.dispatch import execute
from tests.pipeline.corpora import assert_equals_solve, solve_all, synthetic


@pytest.mark.parametrize(("count", "threads"), [(1, 2), (3, 1)])
def test_few_instances_share_the_cores_of_the_workers(
    tmp_path, results, cluster, monkeypatch, count, threads
):
    jobs, describe = [], execute.describe_job
    monkeypatch.setattr(clusters, "machine_cores", lambda: 8)
    monkeypatch.setattr(execute, "describe_job", lambda *a: jobs.append(describe(*a)) or jobs[0])
    solve_all(store := synthetic(tmp_path, count, size=100), results, cluster, preset="fast")
    assert json.loads(jobs[0])["threads"] == threads
    assert_equals_solve(store, results, preset="fast")

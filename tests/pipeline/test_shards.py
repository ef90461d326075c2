from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut.datasets.results.dataset import open_results
from hstcut.errors import InputError
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.scope import Scope
from hstcut.pipeline.session import solve_corpus
from hstcut.pipeline.shards import Shard, checked_shard
from hstcut.solver.settings import Settings
from tests.pipeline.corpora import assert_equals_solve, dataset, save, synthetic
from tests.pipeline.processes import done_in


def solve_shard(store, results, cluster, shard, **options):
    scope = Scope(checked_shard(shard))
    return solve_corpus(store, results, Settings(), cluster, Silent(), scope=scope, **options)


@given(st.integers(1, 300_000), st.integers(1, 40))
def test_shards_share_out_every_instance_once_and_about_evenly(count, shards):
    stretch = Shard(0, shards).stretch_for(count)
    shares = [Shard(number, shards).instances(count, stretch) for number in range(shards)]
    np.testing.assert_array_equal(np.sort(np.concatenate(shares)), np.arange(count))
    assert max(map(len, shares)) <= 1.01 * count / shards + 1


@pytest.mark.parametrize("count", [7, 150])
def test_shards_that_start_together_fill_one_store(tmp_path, results, cluster, count):
    store = save(dataset(count, size=4), tmp_path / "input.zarr")
    with ThreadPoolExecutor(3) as pool:
        summaries = list(pool.map(lambda k: solve_shard(store, results, cluster, (k, 3)), range(3)))
    assert sum(summary.done for summary in summaries) == count
    assert_equals_solve(store, results)


def test_a_shard_touches_only_its_share_and_a_plain_run_may_finish(tmp_path, results, cluster):
    store = synthetic(tmp_path, 8)
    solve_shard(store, results, cluster, "1/2")
    assert done_in(results) == {4, 5, 6, 7}
    seconds = open_results(results).seconds.values[4:]
    solve_corpus(store, results, Settings(), cluster, Silent())
    np.testing.assert_array_equal(open_results(results).seconds[4:], seconds)
    assert_equals_solve(store, results)


@pytest.mark.parametrize("shard", ["2/2", "1", "-1/2", "0/0", "a/b", (1, 2, 3)])
def test_a_shard_that_is_none_is_refused(shard):
    with pytest.raises(InputError, match="K counts from 0"):
        checked_shard(shard)


def test_a_shard_may_not_discard_the_others_work(tmp_path, results, cluster):
    with pytest.raises(InputError, match="other shards"):
        solve_shard(synthetic(tmp_path), results, cluster, "0/2", overwrite=True)

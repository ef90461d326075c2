"""Solving a corpus on a Dask cluster.

This module is light, so that local workers start to load before the driver does its own imports.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.options import RunOptions, refuse_unknown, split
from hstcut.pipeline.progress import progress_for
from hstcut.pipeline.workforce import Workforce

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from hstcut.applications.posing import Function, Parameters
    from hstcut.datasets.location import Location
    from hstcut.pipeline.clusters.cluster import Cluster


def run(
    dataset: Location | xr.Dataset,
    output: Location,
    client: Client | None = None,
    preset: str = "balanced",
    *,
    problem: Function | None = None,
    parameters: Parameters | None = None,
    overwrite: bool = False,
    progress: bool = True,
    shard: str | tuple[int, int] | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Solve every instance of `dataset` that `output` lacks, and return the results, lazily.

    `dataset` is an input store (a path or an fsspec URL) or a dataset in memory. An instance that
    fails does not raise: its `status` is 2 and its `error` says why. Bad input raises InputError,
    and a fault of the cluster or the storage raises RunError; calling again resumes.

    `problem` is a function that workers call with one instance, as a Dataset, and that returns its
    Problem. `parameters`, a mapping or a JSON file, are its keywords; without it, they replace
    those of the store's model.

    `client` is a Dask client to use. `overwrite` discards the results at `output`. `progress`
    prints lines on standard error. `shard`, such as "2/8", solves one part of the store while
    other processes solve the rest. `options` are those of `solve` (but for `init` and `mixture`),
    and:

    - `workers`: how many to start here, or at most to ask of a queue.
    - `scheduler`: the address or scheduler file of a cluster to join.
    - `cluster`: "slurm", "pbs", "sge" or "lsf", configured in Dask's YAML.
    - `memory_limit`: what one worker may use, such as "4GB".
    - `dashboard`: "HOST:PORT", or "none".
    - `tls_ca_file`, `tls_cert`, `tls_key`: for `scheduler` and `cluster`.
    - `wait`: seconds without any worker after which to give up.
    """
    refuse_unknown(options, "run")
    of_solver, of_cluster = split({"preset": preset, **options})
    with cluster_for(output, overwrite, of_cluster, client) as cluster:
        from hstcut.applications.posing import checked_posing
        from hstcut.datasets.results.dataset import open_results
        from hstcut.pipeline.scope import Scope
        from hstcut.pipeline.session import checked_settings, solve_corpus
        from hstcut.pipeline.shards import checked_shard

        settings, scope = checked_settings(of_solver), Scope(checked_shard(shard))
        shown, posing = progress_for(progress), checked_posing(problem, parameters)
        solve_corpus(
            dataset,
            output,
            settings,
            cluster,
            shown,
            overwrite=overwrite,
            scope=scope,
            posing=posing,
        )
    return open_results(output)


@contextmanager
def cluster_for(
    output: Location | None, overwrite: bool, options: ClusterOptions, client: Client | None = None
) -> Iterator[Cluster]:
    """The cluster of a run into `output`, or of a dry run. Local workers may be loading already."""
    with Workforce(options, client) as workforce:
        if _has_work(output, overwrite):
            workforce.warm_up()
        yield workforce.cluster


def _has_work(output: Location | None, overwrite: bool) -> bool:
    """Whether there is certain to be something to solve."""
    if not isinstance(output, str | os.PathLike):
        return False
    return overwrite or ("://" not in os.fspath(output) and not Path(output).exists())

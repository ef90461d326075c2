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
    """Solve every instance of a corpus that the results still lack.

    The same call resumes after any stop. It works in a notebook, and in a script without a
    `__main__` guard. An instance that fails raises nothing: its `status` is 2, and its `error`
    says why.

    Args:
        dataset: An input store, as a path or an fsspec URL; or a Dataset, which is first copied
            into the results for the workers to read. Give a large store by its location.
        output: The results store, as a path or an fsspec URL.
        client: A Dask client to use. By default, up to one worker starts for each core.
        preset: The effort, as in `solve`.
        problem: A function, or its name as `"MODULE:FUNCTION"`. Workers call it with one
            instance, as a Dataset, and it returns that instance's `Problem`.
        parameters: A mapping or a JSON file, with the keywords of `problem`. Without a
            `problem`, they replace the parameters of the store's model.
        overwrite: Whether to discard the results that are at `output`.
        progress: Whether to report progress on standard error.
        shard: A part to solve while other processes solve the rest, as in `"2/8"` or `(2, 8)`.
            The parts count from 0.
        **options: The solver's `method`, `seed`, `trees`, `refine`, `engine`, `gap`,
            `time_limit`, `iterations`, `r`, `tree_distance` and `tile`, as in `solve`, and the
            cluster options below.

    Keyword Args:
        workers: How many workers to start here, or the most to ask of a queue.
        scheduler: The address or the scheduler file of a cluster to join.
        cluster: `"slurm"`, `"pbs"`, `"sge"` or `"lsf"`, as configured in Dask's YAML files.
        memory_limit: What one worker may use, as in `"4GB"`.
        dashboard: `"HOST:PORT"` or `"none"`. The default is port 8787 on loopback, or any free
            port if that is taken.
        wait: The seconds without any worker after which to give up. The default is never.
        tls_ca_file: The certificate authority, for `scheduler` or `cluster` with TLS.
        tls_cert: This client's certificate.
        tls_key: Its private key, unless that is in the same file.

    Returns:
        The results, as a Dataset that is read lazily.

    Raises:
        InputError: The input or an option is refused.
        RunError: The cluster or the storage failed.

    Example:
        >>> _ = hstcut.generate("metric", "corpus.zarr", count=2, size=10)
        >>> results = hstcut.run("corpus.zarr", "results.zarr", workers=1)
        >>> results.labels.shape, results.status.values.tolist()
        ((2, 10, 10), [1, 1])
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
    """Give the cluster of a run into `output`. Local workers begin to load at once if needed."""
    with Workforce(options, client) as workforce:
        if _has_work(output, overwrite):
            workforce.warm_up()
        yield workforce.cluster


def _has_work(output: Location | None, overwrite: bool) -> bool:
    """Tell whether there is certain to be something to solve."""
    if not isinstance(output, str | os.PathLike):
        return False
    return overwrite or ("://" not in os.fspath(output) and not Path(output).exists())

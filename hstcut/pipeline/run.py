"""Solving a corpus on a Dask cluster."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hstcut.pipeline.clusters.cluster import Cluster, ClusterOptions
from hstcut.pipeline.progress import Lines, Progress, Silent
from hstcut.solver.errors import InputError
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from hstcut.datasets.location import Location
    from hstcut.datasets.results.summary import Summary


def run(
    dataset: Location | xr.Dataset,
    output: Location,
    client: Client | None = None,
    preset: str = "balanced",
    *,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Solve every instance of `dataset` that `output` lacks, and return the results, lazily.

    `dataset` is an input store (a path or an fsspec URL) or a dataset in memory. An instance that
    fails does not raise: its `status` is 2 and its `error` says why. Bad input raises InputError,
    and a fault of the cluster or the storage raises RunError; calling again resumes.

    `client` is a Dask client to use. `overwrite` discards the results at `output`. `progress`
    prints lines on standard error. `options` are those of `solve` (but for `init`), and:

    - `workers`: how many to start here, or at most to ask of a queue.
    - `scheduler`: the address or scheduler file of a cluster to join.
    - `cluster`: "slurm", "pbs", "sge" or "lsf", configured in Dask's YAML.
    - `memory_limit`: what one worker may use, such as "4GB".
    - `dashboard`: "HOST:PORT", or "none".
    - `tls_ca_file`, `tls_cert`, `tls_key`: for `scheduler` and `cluster`.
    - `wait`: seconds without any worker after which to give up.
    """
    of_cluster, of_solver = ({f.name for f in fields(kind)} for kind in (ClusterOptions, Settings))
    if unknown := sorted(options.keys() - of_cluster - of_solver):
        known = ", ".join(sorted(of_cluster | of_solver))
        raise InputError(f"run has no option {', '.join(unknown)}: choose from {known}")
    settings = Settings(preset=preset, **{k: options[k] for k in options.keys() & of_solver})
    where = ClusterOptions(**{k: options[k] for k in options.keys() & of_cluster})
    with Cluster(where, client) as cluster:
        watcher = Lines() if progress else Silent()
        solve_corpus(dataset, output, settings, cluster, watcher, overwrite=overwrite)
    from hstcut.datasets.results.store import open_results

    return open_results(output)


def solve_corpus(
    dataset: Location | xr.Dataset,
    output: Location,
    settings: Settings,
    cluster: Cluster,
    progress: Progress,
    *,
    overwrite: bool = False,
) -> Summary:
    """`run` for callers that keep a cluster and a display over several corpora or settings."""
    cluster.anticipate(output, overwrite)
    from hstcut.datasets.results.summary import summarize
    from hstcut.pipeline.session import Session

    Session(dataset, output, settings, overwrite).run(cluster, progress)
    return summarize(output)

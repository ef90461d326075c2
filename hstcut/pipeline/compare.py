"""Several methods over one corpus, on one cluster. Each is an ordinary, resumable run."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hstcut.datasets.inputs.corpus import Corpus, open_corpus
from hstcut.datasets.location import Location
from hstcut.outputs import comparison
from hstcut.pipeline.clusters.cluster import Cluster, ClusterOptions
from hstcut.pipeline.compare_methods import Methods, contenders
from hstcut.pipeline.progress import Lines, Progress, Silent
from hstcut.pipeline.run import solve_corpus
from hstcut.solver.energy import distances
from hstcut.solver.errors import InputError
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    from distributed import Client


def compare(
    dataset: Location | xr.Dataset,
    output: Location,
    methods: Methods,
    client: Client | None = None,
    *,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Solve a corpus with each of `methods`, and return their figures by (method, instance).

    A method is a name such as "swap", "fast", "paper+em" or "trws+iterations=100"; or give a
    mapping from names of your own to options of `run`. `options` are those of `run`, for all.
    The dataset has `energy`, `lower_bound`, `gap` (to the best bound of any method), `seconds`,
    `status` and `applicable`. It is stored at `output`, with a table, a plot and each run.
    Pick one method with `.sel({"method": name})`: as a keyword, xarray takes `method` for its own.
    """
    names = [field.name for field in fields(ClusterOptions)]
    where = ClusterOptions(**{name: options.pop(name) for name in names if name in options})
    chosen = contenders(methods, options)
    with Cluster(where, client) as cluster:
        shown = Lines() if progress else Silent()
        return compare_corpus(dataset, output, chosen, cluster, shown, overwrite=overwrite)


def compare_corpus(
    dataset: Location | xr.Dataset,
    output: Location,
    chosen: dict[str, Settings],
    cluster: Cluster,
    progress: Progress,
    *,
    overwrite: bool,
) -> xr.Dataset:
    corpus = open_corpus(dataset)
    places = comparison.reserve(output, list(chosen))
    runs = []
    for number, (name, settings) in enumerate(chosen.items(), 1):
        applicable = _applicable(corpus, settings)
        heading = f"Method {number} of {len(chosen)}: {name}"
        if applicable.any():
            progress.notice(heading)
            solve_corpus(dataset, places[name], settings, cluster, progress, overwrite=overwrite)
        else:
            progress.notice(f"{heading} does not apply to the distances of this corpus")
        runs.append(comparison.Run(name, places[name], settings, applicable))
    return comparison.publish(output, corpus.names, runs)


def _applicable(corpus: Corpus, settings: Settings) -> np.ndarray:
    """(instance,) whether the method takes the instance's distance."""

    def applies(index: int) -> bool:
        try:
            distance = distances.checked(corpus.distance(index))
        except InputError:
            return True  # a broken instance is a failure, which the run records with its cause
        try:
            settings.check(distance)
        except InputError:
            return False
        return True

    if corpus.shared_distance:
        return np.full(len(corpus), applies(0))
    return np.array([applies(index) for index in range(len(corpus))])

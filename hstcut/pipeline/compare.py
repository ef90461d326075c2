"""Several methods over one corpus, on one cluster. Each is an ordinary, resumable run."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Unpack

import numpy as np
import xarray as xr
from distributed import Client

from hstcut.applications.corpus import Corpus
from hstcut.applications.posing import Function, Parameters, Posing, checked_posing
from hstcut.applications.registry import open_corpus
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.outputs import comparison
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.methods import Methods, settings_by_method
from hstcut.pipeline.options import RunOptions, refuse_unknown, split
from hstcut.pipeline.progress import Progress, progress_for
from hstcut.pipeline.session import solve_corpus
from hstcut.pipeline.survey import survey
from hstcut.solver.energy import metric
from hstcut.solver.energy.problem import model_of
from hstcut.solver.settings import Settings
from hstcut.solver.terms import terms_of


def compare(
    dataset: Location | xr.Dataset,
    output: Location,
    methods: Methods,
    client: Client | None = None,
    *,
    preset: str = "balanced",
    problem: Function | None = None,
    parameters: Parameters | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Solve one corpus with several methods, on one cluster.

    Args:
        dataset: The input, as in `run`.
        output: Where to store the comparison, with its table, its plot and each method's results.
        methods: Names such as `"swap"`, `"fast"`, `"paper+em"` or `"trws+iterations=100"`; or a
            mapping from names of your choice to options of `solve`.
        client: A Dask client to use.
        preset: The preset of the methods that name none.
        problem: Your own function from an instance to a `Problem`, as in `run`.
        parameters: As in `run`.
        overwrite: Whether to discard the methods' earlier results.
        progress: Whether to report progress on standard error.
        **options: The solver's options, for all methods, and the cluster's, as in `run`.

    Returns:
        A Dataset over (method, instance) with `energy`, `lower_bound`, `gap`, `seconds`, `status`
        and `applicable`. The gap is to the best bound of any method. Select with a dictionary,
        since xarray's `sel` has a keyword `method` of its own.

    Example:
        >>> _ = hstcut.generate("metric", "corpus.zarr", count=2, size=10)
        >>> figures = hstcut.compare("corpus.zarr", "comparison", ["fast", "swap"], workers=1)
        >>> figures.energy.sel({"method": "swap"}).shape
        (2,)
    """
    refuse_unknown(options, "compare")
    of_solver, where = split({"preset": preset, **options})
    with Cluster(where, client) as cluster:
        shown, posing = progress_for(progress), checked_posing(problem, parameters)
        return compare_corpus(
            dataset, output, methods, of_solver, posing, cluster, shown, overwrite
        )


def compare_corpus(
    dataset: Location | xr.Dataset,
    output: Location,
    methods: Methods,
    shared: Mapping[str, Any],
    posing: Posing,
    cluster: Cluster,
    progress: Progress,
    overwrite: bool,
) -> xr.Dataset:
    chosen, corpus = settings_by_method(methods, shared), open_corpus(dataset, posing).outlined()
    survey(corpus, cluster, progress)
    places = comparison.reserve(output, list(chosen))
    runs = []
    for number, (name, settings) in enumerate(chosen.items(), 1):
        applicable = _applicable(corpus, settings)
        heading = f"Method {number} of {len(chosen)}: {name}"
        if applicable.any():
            progress.notice(heading)
            solve_corpus(
                dataset,
                places[name],
                settings,
                cluster,
                progress,
                overwrite=overwrite,
                posing=posing,
            )
        else:
            progress.notice(f"{heading} does not apply to the distances of this corpus")
        runs.append(comparison.Run(name, places[name], settings, applicable))
    return comparison.publish(output, corpus.names, runs)


def _applicable(corpus: Corpus, settings: Settings) -> np.ndarray:
    """Tell, for each instance, whether the method takes its distance, tables and label costs."""

    @cache
    def applies(distance_of: int, general: bool) -> bool:
        if not corpus.knows_distance(distance_of):
            return True
        try:
            distance = metric.checked(corpus.distance(distance_of))
        except InputError:
            return True  # a broken instance is a failure, which the run records with its cause
        try:
            settings.check(distance, general)
        except InputError:
            return False
        return True

    def takes(index: int) -> bool:
        general = corpus.general_values(index) > 0
        if applies(0 if corpus.shared_distance else index, general):
            return True
        return general and _takes_as_posed(corpus, index, settings)

    return np.array(list(map(takes, range(len(corpus)))))


def _takes_as_posed(corpus: Corpus, index: int, settings: Settings) -> bool:
    """Ask the problem itself, whose label costs may be zero and whose tables may be a distance."""
    try:
        model = model_of(corpus.problem(index))
        settings.check(model.distance, not terms_of(model).is_semi_metric)
    except InputError:
        return False
    return True

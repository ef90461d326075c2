"""`hstcut.tune`: its checks, and the files that it writes."""

from __future__ import annotations

import json
import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr

from hstcut import errors
from hstcut.applications.adjusting import REGIONS, Span, check_values
from hstcut.applications.corpus import Corpus
from hstcut.applications.function.corpus import FunctionCorpus
from hstcut.applications.ingest.entries import digest_of
from hstcut.applications.posing import Function, Parameters, Posing, checked_posing
from hstcut.applications.registry import open_corpus
from hstcut.applications.user_functions import user_function
from hstcut.datasets.folder import Folder
from hstcut.datasets.journal import Journal
from hstcut.datasets.location import Location
from hstcut.datasets.results.dataset_copy import keep_copy
from hstcut.datasets.results.store import DATASET_COPY
from hstcut.errors import InputError
from hstcut.outputs.paths import local_path, writing
from hstcut.outputs.tuning import Tuned
from hstcut.pipeline.dispatch.crew import worker_crew
from hstcut.pipeline.memory import estimate
from hstcut.pipeline.options import RunOptions, refuse_unknown, split
from hstcut.pipeline.progress import Progress, progress_for
from hstcut.pipeline.session import checked_settings
from hstcut.pipeline.survey import survey
from hstcut.pipeline.tuning.chore import TrialChore
from hstcut.pipeline.tuning.trials import Trials
from hstcut.pipeline.tuning.tuner import BASELINES, Tuner
from hstcut.pipeline.workforce import Workforce
from hstcut.solver.energy import checks
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    from distributed import Client

TRIALS_PER_PARAMETER, MOST_TRIALS = 20, 96  # by default
FEWEST_INSTANCES = 8  # to keep whole ones back. Fewer are cut into regions
MOST_INSTANCES = 200  # of a larger corpus, a sample is solved
EXAMPLE = "as in search={'weight': (0.1, 100)} or --search weight=0.1:100"
IDENTITY = "identity"  # in the journal: a digest of all that its trials depend on


@dataclass(frozen=True)
class Request:
    """The arguments of `tune` that say what is searched."""

    problem: Function | None
    search: Mapping[str, Sequence[Any]] | None
    measure: Function | None
    parameters: Parameters | None
    trials: int | None
    overwrite: bool


def tune(
    dataset: Location | xr.Dataset,
    file: Location,
    client: Client | None = None,
    preset: str = "balanced",
    *,
    problem: Function | None = None,
    search: Mapping[str, Sequence[Any]] | None = None,
    measure: Function | None = None,
    parameters: Parameters | None = None,
    trials: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Unpack[RunOptions],
) -> dict[str, Any]:
    """Search for the parameters whose labels best match the `truth` of a corpus.

    A quarter of the data is kept back to judge the choice. The same call resumes, also with more
    `trials`.

    Args:
        dataset: The input, as in `run`.
        file: The local JSON file to write, for `run(parameters=file)`. A plot goes beside it.
        client: A Dask client to use.
        preset: The effort of each solve.
        problem: Your own function, as in `run`. Without it, the store's model is tuned.
        search: A tuple (low, high) or a list of choices for each parameter. A built-in model has
            ranges of its own.
        measure: A function of `(labels, instance)` that returns a larger number for better
            labels, or NaN where there is no truth. By default a built-in model has its own
            measure, and a function is judged by the labels that equal `truth`.
        parameters: A mapping or a JSON file, with parameters that are held fixed.
        trials: How often the data is solved. The default is 20 for each parameter, up to 96.
        overwrite: Whether to discard another search that is at `file`.
        progress: Whether to report progress on standard error.
        **options: The solver's and the cluster's options, as in `run`. `seed` also seeds the
            search.

    Returns:
        The best parameters, with those that were held fixed.

    Example:
        >>> truth = np.tile(np.arange(24) // 12, (1, 24, 1))
        >>> noisy, dims = np.random.default_rng(0).normal(truth, 0.8), ("instance", "y", "x")
        >>> data = xr.Dataset({"image": (dims, noisy), "truth": (dims, truth)})
        >>> def pose(instance, weight=0.01):
        ...     unary = (instance.image.values[..., None] - [0, 1]) ** 2
        ...     return hstcut.Problem.grid(unary, hstcut.distances.potts(2), weight)
        >>> search = {"weight": (0.01, 10)}
        >>> hstcut.tune(data, "tuned.json", problem=pose, search=search, workers=1)["weight"] > 0.2
        True
    """
    refuse_unknown(options, "tune")
    of_solver, of_cluster = split({"preset": preset, **options})
    request = Request(problem, search, measure, parameters, trials, overwrite)
    with Workforce(of_cluster, client) as workforce:
        shown = progress_for(progress)
        tuned = tune_corpus(dataset, file, request, checked_settings(of_solver), workforce, shown)
    for line in tuned.lines():
        shown.notice(line)
    return tuned.parameters


def tune_corpus(
    dataset: Location | xr.Dataset,
    file: Location,
    request: Request,
    settings: Settings,
    workforce: Workforce,
    progress: Progress,
) -> Tuned:
    posing = checked_posing(request.problem, request.parameters)
    measure = None if request.measure is None else user_function(request.measure, "measure")
    corpus, path = open_corpus(dataset, posing).outlined(), local_path(file)
    space = _space(corpus, request.search, posing)
    if not measure and "truth" not in corpus.source.dims:
        cure = "add that variable, or give a measure" if posing.function else "ingest with --truth"
        raise InputError(f"{corpus.source} has no truth to tune against: {cure}")
    budget = min(TRIALS_PER_PARAMETER * len(space), MOST_TRIALS)
    if request.trials is not None:
        budget = checks.whole_number("trials", request.trials, BASELINES + 1)
    sample = np.random.default_rng(settings.seed).permutation(len(corpus))[:MOST_INSTANCES]
    indices = sorted(sample.tolist())
    regions = 1 if measure or len(corpus) >= FEWEST_INSTANCES else REGIONS
    functions = [function and function.digest for function in (posing.function, measure)]
    identity = [corpus.fingerprints().tolist(), functions, corpus.parameters, asdict(settings)]
    work = Folder(f"{path}.hstcut")
    journal = _journal(path, work, digest := digest_of(identity), request.overwrite)

    def hire(batch_of: Any) -> Any:
        source = corpus.location or keep_copy(corpus.source, work / DATASET_COPY).location
        assert source is not None
        planned, completed = corpus, posing
        if posing.function:
            middle = {n: s.at(0.5) for n, s in space.items() if corpus.value_of(n) is None}
            completed = replace(posing, parameters={**posing.parameters, **middle})
            survey(planned := open_corpus(source, completed), workforce.cluster, progress)
        peak = max(estimate(planned, Settings(preset=settings.preset), indices).values()).peak
        chore = TrialChore(source, completed, measure, settings, regions, uuid.uuid4().hex)
        with errors.writing(work.location):
            journal.add({IDENTITY: digest})
        return worker_crew(workforce.cluster, chore, batch_of, progress, 4 * len(indices), peak, 1)

    progress.notice(
        f"Tuning {', '.join(space)}: {budget} trials on {len(indices)} of {len(corpus)} instances"
    )
    with Trials(journal, hire) as trials:
        tuned = Tuner(corpus, space, trials, settings.seed, bool(measure)).tune(
            indices, budget, progress
        )
    (work / DATASET_COPY).delete_store()
    tuned = replace(tuned, parameters={**tuned.parameters, **posing.parameters})
    with writing(path) as aside:
        lines = (f"  {json.dumps(n)}: {json.dumps(v)}" for n, v in tuned.parameters.items())
        aside.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    with writing(path.with_suffix(".png")) as aside:
        tuned.plot(aside)
    return tuned


def _space(
    corpus: Corpus, search: Mapping[str, Sequence[Any]] | None, posing: Posing
) -> dict[str, Span]:
    if search is not None and not isinstance(search, Mapping):
        raise InputError(f"search is {search!r}: give each name with its range, {EXAMPLE}")
    if not search:
        space = {n: s for n, s in corpus.search_space().items() if n not in posing.parameters}
        if not space:
            raise InputError(
                f"there is nothing to search in {corpus.source}: give a function as the problem, "
                f"and its parameters' ranges, {EXAMPLE}"
            )
        return space
    for name in search.keys() & posing.parameters.keys():
        raise InputError(f"{name} is both searched and held fixed: leave it out of one")
    if isinstance(corpus, FunctionCorpus):
        corpus.check_parameters([*search, *posing.parameters])
        return {name: _span(name, ends, corpus.value_of(name)) for name, ends in search.items()}
    space = {name: _span(name, ends, 0.0) for name, ends in search.items()}
    for name, span in space.items():
        for value in span.choices or span[:2]:
            check_values({name: value}, corpus.adjustable, f"the model {corpus.model}")
    return space


def _span(name: str, ends: Sequence[Any], default: Any) -> Span:
    """Check one search. A range is of whole numbers if its ends and the default are."""
    if isinstance(ends, list | np.ndarray) and len(ends):
        return Span(choices=tuple(checked_posing(None, {name: ends}).parameters[name]))
    is_pair = isinstance(ends, tuple) and len(ends) == 2 and all(isinstance(e, Real) for e in ends)
    if not (is_pair and -math.inf < ends[0] < ends[1] < math.inf):
        raise InputError(
            f"the search of {name} is {ends!r}: give a low and a higher end, or a list of choices, "
            f"{EXAMPLE}"
        )
    is_whole = all(isinstance(value, int) for value in (*ends, default))
    return Span(float(ends[0]), float(ends[1]), is_whole)


def _journal(path: Path, work: Folder, identity: int, overwrite: bool) -> Journal:
    """Refuse, before any work, to replace files that the same search did not write."""
    if path.suffix.lower() != ".json":
        raise InputError(f"{path} is not named like a file of parameters: end it in .json")
    with errors.writing(work.location):
        journal = Journal(work, "trials/c")
        is_same = journal.entries.get(IDENTITY) == identity
        taken = [file for file in (path, path.with_suffix(".png")) if file.exists()]
        if taken and not (is_same or overwrite):
            raise InputError(
                f"{taken[0]} is there already, and not from this search: choose another name, or "
                "replace it with --overwrite"
            )
        # What failed is tried again, as its cause may be gone.
        reusable = {
            key: values
            for key, values in (journal.entries if is_same and not overwrite else {}).items()
            if key != IDENTITY and not any(isinstance(value, str) for value in values.values())
        }
        journal.rewrite({IDENTITY: identity, **reusable} if reusable else {})
    return journal

"""One run from start to end: claim the results, compare, plan, publish, execute."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hstcut.applications.registry import open_corpus
from hstcut.build import this_build
from hstcut.datasets.claim import Claim, read_claim
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.opening import open_source
from hstcut.datasets.location import Location
from hstcut.datasets.results.layout import publish, remove, variables
from hstcut.datasets.results.records import delete_records
from hstcut.datasets.results.store import (
    DATASET_COPY,
    DONE,
    PENDING,
    Results,
    check_writable,
    input_attributes,
    read_root,
)
from hstcut.datasets.results.summary import Summary, summarize
from hstcut.errors import InputError, writing
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.execute import execute
from hstcut.pipeline.plan import Plan, make_plan
from hstcut.pipeline.progress import Progress, by_build
from hstcut.pipeline.resume import current_status, identity
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    import xarray as xr


def checked_settings(options: Mapping[str, Any]) -> Settings:
    """The settings that a user gave, with a warning where one looks like a slip."""
    settings = Settings(**options)
    settings.question()
    return settings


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
    Session(dataset, output, settings, overwrite).run(cluster, progress)
    return summarize(output)


class Session:
    def __init__(
        self, dataset: Location | xr.Dataset, output: Location, settings: Settings, overwrite: bool
    ) -> None:
        self._settings, self._overwrite = settings, overwrite
        self._corpus = open_corpus(dataset)
        self._output = Folder(output)
        self._copy = self._output / DATASET_COPY
        if self._corpus.location is None:
            self._use_copy_if_opened_there(dataset)
        self._source = self._corpus.location or self._copy.location
        check_writable(self._output)

    def plan(self, cluster: Cluster) -> Plan:
        """What `run` would do. Writes nothing and starts nothing."""
        old, status = self._compare()
        return make_plan(self._corpus, self._settings, status, old, cluster.worker_memory())

    def run(self, cluster: Cluster, progress: Progress) -> None:
        if self._is_finished():
            progress.notice(f"Nothing to do: all {len(self._corpus)} instances are done")
            return
        with ExitStack() as stack:
            with writing(self._output.location):
                claim = stack.enter_context(Claim(self._output, progress.notice))
            old, status = self._compare()
            left = int((status != DONE).sum())
            if not left:
                self._publish(make_plan(self._corpus, self._settings, status, old, np.inf))
                with writing(self._output.location):
                    delete_records(self._output, lambda _: True)
                progress.notice(f"Nothing to solve: all {len(status)} instances are done")
                return
            cluster.warm_up()
            plan = make_plan(self._corpus, self._settings, status, old, cluster.worker_memory())
            earlier = f" ({len(status) - left} done earlier)" if left < len(status) else ""
            progress.notice(f"Solving {left} of {len(status)} instances{earlier}")
            if old is not None:
                _note_other_builds(old, status, progress)
            # Old results are discarded only once nothing else can refuse the run.
            cluster.connect(plan.largest, plan.parallel_tasks, progress)
            self._publish(plan)
            execute(plan, self._source, claim, cluster, progress)

    def _use_copy_if_opened_there(self, dataset: Any) -> None:
        """The copy may be all that is left of an input, so no part or edit of it replaces it."""
        origins = (each.encoding.get("source") for each in (dataset, *dataset.variables.values()))
        if not any(origin and Folder(origin) == self._copy for origin in origins):
            return
        kept = open_corpus(self._copy.location)
        if not np.array_equal(kept.fingerprints(), self._fingerprints):
            raise InputError(
                f"the dataset was opened from {self._copy} and then changed. A run into the same "
                "results would replace that copy with it: choose another location"
            )
        self._corpus = kept if kept.names == self._corpus.names else self._corpus

    def _is_finished(self) -> bool:
        """Whether there is nothing at all to write, so that the results may be read-only."""
        if read_claim(self._output):
            return False
        old, status = self._compare()
        if old is None or self._corpus.location not in (None, old.attrs["input"]):
            return False
        return bool((status == DONE).all())

    @cached_property
    def _fingerprints(self) -> np.ndarray:
        return self._corpus.fingerprints()

    def _compare(self) -> tuple[Results | None, np.ndarray]:
        if self._overwrite or not read_root(self._output):
            return None, np.full(len(self._corpus), PENDING, np.int8)
        old = Results(self._output.location)
        return old, current_status(old, self._corpus, self._fingerprints, self._settings)

    def _publish(self, plan: Plan) -> None:
        corpus, mixtures = self._corpus, plan.mixtures
        layout = variables(
            [corpus.shape(index) for index in range(len(corpus))],
            {"labels": corpus.labels, **corpus.outputs},
            corpus.max_labels,
            self._settings.components,
            len(mixtures.keys),
        )
        attrs = identity(corpus, self._settings) | input_attributes(
            self._source, self._output.location
        )
        with writing(self._output.location):
            if corpus.location is None:
                # A run on a store starts without xarray and pandas.
                from hstcut.datasets.results.dataset_copy import keep_copy

                # Of what workers will read, which a lazy dataset need not compute twice alike.
                self._fingerprints = keep_copy(corpus.source, self._copy).fingerprints()
            columns = {
                "instance": np.array(corpus.names, np.dtypes.StringDType()),
                "fingerprint": self._fingerprints,
                "status": plan.status,
                "mixture_key": mixtures.keys,
                "mixture_index": mixtures.slots,
            }
            if self._overwrite:
                remove(self._output)
                if Folder(self._source) != self._copy:
                    self._copy.delete_store()
                    self._copy.remove_if_empty()
            # The dataset may have been reading the copy that has now been replaced.
            source = corpus.source if corpus.location else open_source(self._source)
            publish(self._output, layout, attrs, columns, source)


def _note_other_builds(old: Results, status: np.ndarray, progress: Progress) -> None:
    counts = old.builds(status[: len(old)] == DONE)
    if others := {build: count for build, count in counts.items() if build != this_build()}:
        progress.notice(
            f"warning: this is hstcut {this_build()}, but instances were solved by another version "
            f"({by_build(others)}). They are kept, and `solved_by` tells them apart; --overwrite "
            "solves all anew"
        )

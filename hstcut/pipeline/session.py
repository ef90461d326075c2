"""One run from start to end: claim the results, compare, plan, publish, execute."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hstcut.applications.posing import AS_STORED, FUNCTION, Posing
from hstcut.applications.registry import corpus_on, open_corpus
from hstcut.build import this_build
from hstcut.datasets.claim import Claim, claim_name, read_claim
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.opening import open_source
from hstcut.datasets.location import Location
from hstcut.datasets.results.class_counts import CLASS_COUNTS
from hstcut.datasets.results.layout import Variable, has_room, publish, remove, variables
from hstcut.datasets.results.records import delete_records
from hstcut.datasets.results.store import (
    DATASET_COPY,
    DONE,
    EVERY,
    FAILED,
    PENDING,
    Results,
    check_writable,
    input_attributes,
    read_root,
)
from hstcut.datasets.results.summary import Summary, summarize
from hstcut.datasets.results.writer import Tables
from hstcut.errors import InputError, writing
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.execute import execute
from hstcut.pipeline.plan import Plan, make_plan
from hstcut.pipeline.progress import Progress, Silent, by_build
from hstcut.pipeline.resume import current_status, identity
from hstcut.pipeline.scope import EVERYTHING, Scope
from hstcut.pipeline.shards import claimed
from hstcut.solver.kernels.parallel_compile import compiling_ahead
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    import xarray as xr


def checked_settings(options: Mapping[str, Any]) -> Settings:
    """Return the settings for a user's options, with a warning for any likely mistake."""
    settings = Settings(**options)
    settings.warn_if_unusual()
    return settings


def solve_corpus(
    dataset: Location | xr.Dataset,
    output: Location,
    settings: Settings,
    cluster: Cluster,
    progress: Progress,
    *,
    overwrite: bool = False,
    scope: Scope = EVERYTHING,
    posing: Posing = AS_STORED,
) -> Summary:
    """Do what `run` does, on a cluster and a display that the caller keeps between runs.

    The summary that is returned covers the instances in the scope.
    """
    session = Session(dataset, output, settings, overwrite, scope, posing)
    session.run(cluster, progress)
    return summarize(output, EVERY if scope == EVERYTHING else session.chosen(Results(output)))


class Session:
    """One run of a corpus into a results store."""

    def __init__(
        self,
        dataset: Location | xr.Dataset,
        output: Location,
        settings: Settings,
        overwrite: bool,
        scope: Scope = EVERYTHING,
        posing: Posing = AS_STORED,
    ) -> None:
        self._settings, self._overwrite, self._scope = settings, overwrite, scope
        self._posing, self._corpus = posing, open_corpus(dataset, posing).outlined()
        self._output = Folder(output)
        self._copy = self._output / DATASET_COPY
        if scope.shard and overwrite:
            raise InputError(
                "--overwrite would discard the work of the other shards: leave it out, and delete "
                f"{self._output} before any shard starts"
            )
        if scope.shard and self._corpus.location is None:
            raise InputError("shards share a store: save the dataset, and give its location")
        if self._corpus.location is None:
            self._use_copy_if_opened_there(dataset)
        self._source = self._corpus.location or self._copy.location
        check_writable(self._output)
        if posing.function and not scope.shard and read_root(self._output):
            # A function that has solved nothing may be mended, or be given other parameters.
            old = Results(self._output.location)
            is_empty = old.attrs["model"] == FUNCTION and not (old.read("status") == DONE).any()
            self._overwrite |= is_empty and not read_claim(self._output)

    def plan(self, cluster: Cluster) -> Plan:
        """Return the plan that `run` would follow, without writing or starting anything."""
        self._survey(None, Silent())
        return self._plan(*self._compare(), cluster.worker_memory())

    def run(self, cluster: Cluster, progress: Progress) -> None:
        if (finished := self._count_if_finished()) is not None:
            self._note_idle_shard(progress)
            progress.notice(f"Nothing to do: all {finished} instances{self._of_shard} are done")
            return
        self._survey(cluster, progress)
        with ExitStack() as stack:
            with writing(self._output.location):
                claim = stack.enter_context(self._claim(progress))
            old, status = self._compare()
            count = len(chosen := self.chosen(old))
            if not (left := int((status[chosen] != DONE).sum())):
                self._prepare_store(self._plan(old, status, np.inf))
                with writing(self._output.location):
                    delete_records(self._output, lambda records: records.instance in chosen)
                self._note_idle_shard(progress)
                progress.notice(f"Nothing to solve: all {count} instances{self._of_shard} are done")
                return
            cluster.warm_up()
            stack.enter_context(compiling_ahead(self._corpus.warm_ups, cluster.local_cores))
            plan = self._plan(old, status, cluster.worker_memory())
            earlier = f" ({count - left} done earlier)" if left < count else ""
            progress.notice(f"Solving {left} of {count} instances{self._of_shard}{earlier}")
            if old is not None:
                _note_other_builds(old, chosen[status[chosen] == DONE], progress)
            # Old results are discarded only once nothing else can refuse the run.
            cluster.connect(plan.largest, plan.parallel_tasks, progress)
            self._prepare_store(plan)
            execute(plan, self._source, self._posing, claim, cluster, progress, self._scope)

    def _survey(self, cluster: Cluster | None, progress: Progress) -> None:
        """Measure the problems of a user's function, if there is one.

        Failed instances are always measured, as they may have failed for being the largest.
        """
        if self._posing.function:
            from hstcut.pipeline.survey import survey  # which loads xarray

            failed = np.flatnonzero(self._compare()[1] == FAILED).tolist()
            survey(self._corpus, cluster, progress, failed)

    def chosen(self, old: Results | None) -> np.ndarray:
        """Return the instances that this run is for, in playback order."""
        order = np.array(self._corpus.order)
        shard, instances = self._scope.shard, self._scope.instances
        if shard:
            stretch = shard.stretch_for(len(order)) if old is None else old.stretch
            return order[np.isin(order, shard.instances(len(order), stretch))]
        return order if instances is None else order[np.isin(order, instances)]

    @property
    def _of_shard(self) -> str:
        return f" of shard {self._scope.shard}" if self._scope.shard else ""

    def _claim(self, progress: Progress) -> AbstractContextManager[Claim]:
        if (shard := self._scope.shard) is None:
            return Claim(self._output, progress.notice)

        def is_ready() -> bool:
            old, _ = self._compare()
            return old is not None and has_room(old, self._layout(0))

        def set_up() -> None:
            (old, status), everything = self._compare(), np.arange(len(self._corpus))
            with warnings.catch_warnings(action="ignore"):  # the shard's own plan repeats them
                plan = make_plan(self._corpus, self._settings, status, everything, old, np.inf)
            self._publish(plan)

        return claimed(self._output, shard, is_ready, set_up, progress.notice)

    def _note_idle_shard(self, progress: Progress) -> None:
        if (shard := self._scope.shard) and not len(
            self.chosen(old := Results(self._output.location))
        ):
            progress.notice(
                f"Shard {shard} has no instances: {self._output} is shared out {old.stretch:,} at "
                f"a time, which is enough for {-(-len(old) // old.stretch):,} shards"
            )

    def _plan(self, old: Results | None, status: np.ndarray, limit: float) -> Plan:
        is_shard, chosen = bool(self._scope.shard) and old is not None, self.chosen(old)
        return make_plan(
            self._corpus, self._settings, status, chosen, old, limit, is_shard=is_shard
        )

    def _prepare_store(self, plan: Plan) -> None:
        """Write the plan into the results. A shard writes only its own rows."""
        if not self._scope.shard:
            self._publish(plan)
            return
        with writing(self._output.location):
            tables = self._forget_outdated(plan)
            for name, column in (
                ("fingerprint", self._fingerprints),
                ("mixture_index", plan.mixtures.slots),
            ):
                tables.write(name, plan.chosen.tolist(), column[plan.chosen].tolist())

    def _forget_outdated(self, plan: Plan) -> Tables:
        """Reset the instances that are stored as done but that the plan solves again."""
        tables = Tables(Results(self._output.location, writable=True))
        stored = tables.results.read("status")
        outdated = np.flatnonzero((stored == DONE) & (plan.status[: len(stored)] != DONE))
        tables.forget(
            (np.intersect1d(outdated, plan.chosen) if self._scope.shard else outdated).tolist()
        )
        return tables

    def _use_copy_if_opened_there(self, dataset: Any) -> None:
        """Read the results' copy of the input directly, if `dataset` was opened from that copy.

        The copy may be all that is left of the input, so a part or an edit of it is refused.
        """
        origins = (item.encoding.get("source") for item in (dataset, *dataset.variables.values()))
        if not any(origin and Folder(origin) == self._copy for origin in origins):
            return
        copied = open_corpus(self._copy.location, self._posing)
        if not np.array_equal(copied.fingerprints(), self._fingerprints):
            raise InputError(
                f"the dataset was opened from {self._copy} and then changed. A run into the same "
                "results would replace that copy with it: choose another location"
            )
        self._corpus = copied if copied.names == self._corpus.names else self._corpus

    def _count_if_finished(self) -> int | None:
        """Count the chosen instances if the run has nothing to write, or else return None.

        This takes no claim, so it also works on read-only results.
        """
        shard = self._scope.shard
        if read_claim(self._output, claim_name(shard)):
            return None
        old, status = self._compare()
        if old is None or (self._corpus.location not in (None, old.attrs["input"]) and not shard):
            return None
        chosen = self.chosen(old)
        return len(chosen) if len(old) == len(status) and (status[chosen] == DONE).all() else None

    @cached_property
    def _fingerprints(self) -> np.ndarray:
        return self._corpus.fingerprints()

    def _compare(self) -> tuple[Results | None, np.ndarray]:
        """Return the existing results, if any, and each instance's status against them."""
        if self._overwrite or not read_root(self._output):
            return None, np.full(len(self._corpus), PENDING, np.int8)
        old = Results(self._output.location)
        return old, current_status(
            old, self._corpus, self._fingerprints, self._settings, self._scope
        )

    def _layout(self, mixtures: int) -> dict[str, Variable]:
        corpus, shard = self._corpus, self._scope.shard
        outputs = {"labels": corpus.labels, **corpus.outputs}
        if not self._overwrite and read_root(self._output):
            # Results begun without class counts stay so, as checksums cover whole answers.
            for name in {CLASS_COUNTS} - Results(self._output.location).dims.keys():
                outputs.pop(name, None)
        return variables(
            [corpus.shape(index) for index in range(len(corpus))],
            outputs,
            corpus.max_labels,
            self._settings.components,
            mixtures,
            shard.stretch_for(len(corpus)) if shard else None,
        )

    def _publish(self, plan: Plan) -> None:
        """Create or extend the results store, with its attributes and its index columns."""
        corpus, mixtures = self._corpus, plan.mixtures
        layout = self._layout(len(mixtures.keys))
        attrs = identity(corpus, self._settings) | input_attributes(
            self._source, self._output.location
        )
        with writing(self._output.location):
            if corpus.location is None:
                # A run on a store starts without xarray and pandas.
                from hstcut.datasets.results.dataset_copy import keep_copy

                copied = keep_copy(corpus.source, self._copy)
                # Workers read the copy, and a lazy dataset may give other values each time.
                self._fingerprints = corpus_on(copied, self._posing).fingerprints()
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
            elif read_root(self._output):
                self._forget_outdated(plan)
            # The dataset may have been reading the copy that has now been replaced.
            source = corpus.source if corpus.location else open_source(self._source)
            publish(self._output, layout, attrs, columns, source)


def _note_other_builds(old: Results, done: np.ndarray, progress: Progress) -> None:
    counts = old.builds(done)
    if others := {build: count for build, count in counts.items() if build != this_build()}:
        progress.notice(
            f"warning: this is hstcut {this_build()}, but instances were solved by another version "
            f"({by_build(others)}). They are kept, and `solved_by` tells them apart; --overwrite "
            "solves all anew"
        )

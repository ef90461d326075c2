"""The driver's part in storing results: what instances share, and the count of what is safe."""

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any

from hstcut.datasets.claim import Claim
from hstcut.datasets.results.layout import NO_MIXTURE
from hstcut.datasets.results.mixtures import write_mixtures
from hstcut.datasets.results.store import DONE, FAILED, Results
from hstcut.datasets.results.writer import commit, fail
from hstcut.errors import InputError, RunError, writing
from hstcut.pipeline.dispatch.dispatcher import Outcome
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Counts, Pace, Progress

FAILURES_SHOWN = 20
REMOTE_SECONDS = 3.0  # between saves to an object store, where each takes a dozen requests


class Saver:
    def __init__(self, claim: Claim, plan: Plan, progress: Progress) -> None:
        self._results = Results(claim.folder.location, writable=True, sole=True)
        self._claim, self._plan, self._progress = claim, plan, progress
        self._done_before = self._done = int((plan.status == DONE).sum())
        self._failed = 0
        self._unsaved: list[Outcome] = []
        self._due = 0.0
        self.start_clock()
        self._report()

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Save what has come back, unless that would hide the reason for stopping."""
        with suppress(RunError, InputError) if kind else nullcontext():
            self.save_instances(self._unsaved)

    def add(self, outcomes: Sequence[Outcome]) -> list[int]:
        """Returns the instances that this call has saved."""
        self._unsaved += outcomes
        if not self._unsaved or time.monotonic() < self._due:
            return []
        unsaved, self._unsaved = self._unsaved, []
        self.save_instances(unsaved)
        self._due = time.monotonic() + (0 if self._results.folder.local else REMOTE_SECONDS)
        return [outcome.index for outcome in unsaved]

    def start_clock(self) -> None:
        """Time spent waiting for the first worker says nothing of the time remaining."""
        self._pace = Pace()

    def save_mixtures(self, by_instance: Mapping[int, Any]) -> None:
        mixtures = {int(self._plan.mixtures.slots[i]): arrays for i, arrays in by_instance.items()}
        mixtures.pop(NO_MIXTURE, None)
        with writing(self._results.location):
            self._claim.check()
            write_mixtures(self._results, mixtures)
        self._plan.mixtures.stored[list(mixtures)] = True

    def save_instances(self, outcomes: Sequence[Outcome]) -> None:
        if not outcomes:
            return
        solved = {o.index: o.value for o in outcomes if o.error is None}
        errors = {o.index: o.error for o in outcomes if o.error is not None}
        self.save_mixtures({i: value.mixture for i, value in solved.items() if value.mixture})
        rows = {index: value.row for index, value in solved.items()}
        retried = any(self._plan.status[index] == FAILED for index in rows)
        with writing(self._results.location):
            commit(self._results, rows, retried=retried)
            fail(self._results, errors)
        for index in list(errors)[: max(0, FAILURES_SHOWN - self._failed)]:
            self._progress.notice(f"Failed: {self._plan.corpus.names[index]}: {errors[index]}")
        self._done, self._failed = self._done + len(rows), self._failed + len(errors)
        self._report()

    def _report(self) -> None:
        total = len(self._plan.status)
        left = total - self._done - self._failed
        seconds = self._pace.seconds_left(self._done - self._done_before, left)
        self._progress.update(Counts(total, self._done, self._failed, seconds))

"""The driver's record of finished instances, on its way into the results store."""

import time
from typing import Any

from hstcut.datasets import results_writer
from hstcut.datasets.results import DONE, FAILED, Results
from hstcut.datasets.results_claim import Claim
from hstcut.datasets.results_layout import NO_MIXTURE
from hstcut.datasets.results_mixtures import write_mixtures
from hstcut.pipeline.errors import writing
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Pace, Progress, Tally

# An instance is saved at once, unless the last save was this recent: then a few go together.
SAVE_SECONDS = 1.0
FAILURES_SHOWN = 20


class Ledger:
    def __init__(self, results: Results, claim: Claim, plan: Plan, progress: Progress) -> None:
        self._results, self._claim, self._plan, self._progress = results, claim, plan, progress
        self._rows: dict[int, dict[str, Any]] = {}
        self._errors: dict[int, str] = {}
        self._mixtures: dict[int, Any] = {}
        self._done_before = self._done = int((plan.status == DONE).sum())
        self._failed = 0
        self._saved = 0.0
        self.start_clock()
        self._report()

    def start_clock(self) -> None:
        """Time spent waiting for the first worker says nothing of the time remaining."""
        self._pace = Pace()

    def add_row(self, index: int, row: dict[str, Any]) -> None:
        self._rows[index] = row

    def add_error(self, index: int, error: str) -> None:
        self._errors[index] = error
        if self._failed + len(self._errors) <= FAILURES_SHOWN:
            self._progress.notice(f"Failed: {self._plan.corpus.names[index]}: {error}")

    def add_mixture(self, index: int, arrays: Any) -> None:
        if (slot := int(self._plan.mixtures.slots[index])) != NO_MIXTURE:
            self._mixtures[slot] = arrays

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved >= SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        """Safe to repeat after an interruption."""
        if not (self._rows or self._errors or self._mixtures):
            return
        retried = any(self._plan.status[index] == FAILED for index in self._rows)
        with writing(self._results.location):
            self._claim.check()
            write_mixtures(self._results, self._mixtures)
            results_writer.commit(self._results, self._rows, retried=retried)
            results_writer.fail(self._results, self._errors)
        self._plan.mixtures.stored[list(self._mixtures)] = True
        rows, errors = len(self._rows), len(self._errors)
        self._rows, self._errors, self._mixtures = {}, {}, {}
        self._done, self._failed = self._done + rows, self._failed + errors
        if rows or errors:
            self._saved = time.monotonic()
            self._report()

    def _report(self) -> None:
        total, solved = len(self._plan.status), self._done - self._done_before
        left = total - self._done - self._failed
        seconds = self._pace.seconds_left(solved, left)
        self._progress.update(Tally(total, self._done, self._failed, seconds))

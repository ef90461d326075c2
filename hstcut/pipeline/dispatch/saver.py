"""The driver's part in storing results: writing the chunks that instances share, and counting."""

import re
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any, Self

from hstcut.datasets.claim import Claim
from hstcut.datasets.results.mixtures import write_mixtures
from hstcut.datasets.results.store import DONE, WARNING, Results
from hstcut.datasets.results.writer import Tables
from hstcut.errors import InputError, RunError, writing
from hstcut.pipeline.dashboard.board import Board
from hstcut.pipeline.outcome import Outcome
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Progress, Tally

SHOWN = 20  # the most failures, and the most kinds of warning, that are printed
# A save rewrites a dozen files, so the next one waits for this share of the run's time so far.
PAUSE_SHARE, LONGEST_PAUSE, LEAST_REMOTE_PAUSE = 0.15, 10.0, 3.0


class Saver:
    """A context that collects outcomes, saves them at intervals, and reports the progress."""

    def __init__(self, claim: Claim, plan: Plan, progress: Progress, board: Board | None) -> None:
        self._tables = Tables(Results(claim.folder.location, writable=True))
        self._claim, self._plan, self._progress, self._board = claim, plan, progress, board
        done = int((plan.status[plan.chosen] == DONE).sum())
        self._tally = Tally(progress, "done", len(plan.chosen), done)
        self.finished = self._failed = 0  # in this run
        self._warned: set[str] = set()
        self._unsaved: list[Outcome] = []
        self._began = self._due = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Save the remaining outcomes. A failure to save never hides an earlier exception."""
        with suppress(RunError, InputError) if kind else nullcontext():
            self.save_instances(self._unsaved)

    def add(self, outcomes: Sequence[Outcome]) -> list[int]:
        """Collect outcomes, save them if that is due, and return the instances that were saved."""
        self._unsaved += outcomes
        saved = []
        if self._unsaved and time.monotonic() >= self._due:
            saved, self._unsaved = self._unsaved, []
            self.save_instances(saved)
            self._due = time.monotonic() + self._pause
        if self._board:
            self._board.post()
        return [outcome.index for outcome in saved]

    def start_clock(self) -> None:
        """Restart the rate's clock, so that the wait for the first worker does not count."""
        self._began = time.monotonic()
        self._tally.start_clock()
        if self._board:
            self._board.start_clock()

    def save_mixtures(self, by_instance: Mapping[int, Any]) -> None:
        slots = {int(self._plan.mixtures.slots[i]): arrays for i, arrays in by_instance.items()}
        mixtures = {slot: arrays for slot, arrays in slots.items() if slot >= 0}
        with writing(self._claim.folder.location):
            self._claim.check()
            write_mixtures(self._tables, mixtures)
        self._plan.mixtures.stored[list(mixtures)] = True

    def save_instances(self, outcomes: Sequence[Outcome]) -> None:
        if not outcomes:
            return
        solved = {outcome.index: outcome.value for outcome in outcomes if outcome.error is None}
        errors = {outcome.index: outcome.error for outcome in outcomes if outcome.error is not None}
        self.save_mixtures({i: value.mixture for i, value in solved.items() if value.mixture})
        with writing(self._claim.folder.location):
            self._tables.commit({index: value.row for index, value in solved.items()})
            self._tables.fail(errors)
        names = self._plan.corpus.names
        for index in list(errors)[: max(0, SHOWN - self._failed)]:
            self._progress.notice(f"Failed: {names[index]}: {errors[index]}")
        for index, value in solved.items():
            if text := value.row.get(WARNING):
                self._warn_once(names[index], text)
        self.finished, self._failed = self.finished + len(outcomes), self._failed + len(errors)
        self._tally.add(len(solved), len(errors))
        if self._board:
            self._board.note(outcomes)

    @property
    def _pause(self) -> float:
        pause = min(PAUSE_SHARE * (time.monotonic() - self._began), LONGEST_PAUSE)
        return pause if self._claim.folder.local else max(pause, LEAST_REMOTE_PAUSE)

    def _warn_once(self, name: str, text: str) -> None:
        """Show the first warning of each kind. Those that differ only in numbers are one kind."""
        kind = re.sub(r"-?\d+", "", text)
        if kind not in self._warned and len(self._warned) < SHOWN:
            self._warned.add(kind)
            self._progress.notice(f"warning: {name}: {text}")

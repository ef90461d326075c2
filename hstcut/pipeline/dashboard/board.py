"""The state that the driver posts for the page. Its size does not grow with the corpus."""

import base64
import json
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hstcut.datasets.folder import Folder
from hstcut.datasets.results.store import DONE, FAILED, PENDING, WARNING, Results
from hstcut.errors import RunError, printable
from hstcut.outputs.stretches import extremes, stretch_starts
from hstcut.pipeline.clusters.calls import ANSWER_SECONDS, in_background
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import NO_DASHBOARD
from hstcut.pipeline.dashboard.server import METADATA, PAGE, add_page
from hstcut.pipeline.outcome import Outcome
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Progress

PLOTTED = ("gap", "mean_confidence")
BINS, LATEST, LONGEST_TEXT = 200, 8, 400
POST_SECONDS, BEAT_SECONDS = 1.0, 10.0  # the least and the most between two posts
RATE_SECONDS = 300.0  # over which the rate is taken


@contextmanager
def opened_board(
    cluster: Cluster, plan: Plan, folder: Folder, progress: Progress
) -> Iterator["Board | None"]:
    """Add the page to the scheduler, and say where it is or why there is none."""
    if cluster.dashboard is None:
        if cluster.options.dashboard != NO_DASHBOARD:
            progress.notice("There is no hstcut page: the scheduler serves no HTTP")
        yield None
        return

    async def install() -> None:
        await client.run_on_scheduler(add_page)

    with cluster.answering() as client:
        fault = in_background(client, install()).exception(ANSWER_SECONDS)
    if fault:
        progress.notice(f"There is no hstcut page: the scheduler did not take it ({fault!r})")
        yield None
        return
    progress.notice(f"The whole corpus: {cluster.dashboard.rpartition('/')[0]}/{PAGE}")
    board, state = Board(cluster, plan, Results(folder.location)), "stopped"
    board.post()
    try:
        yield board
        state = "finished"
    finally:
        board.close(state)


class Board:
    """The progress of a run. Its arrays have an entry for each instance, in playback order."""

    def __init__(self, cluster: Cluster, plan: Plan, results: Results) -> None:
        self._cluster, self._location, self._corpus = cluster, results.location, plan.corpus
        self._chosen, self._places = plan.chosen, np.zeros(len(plan.status), np.intp)
        self._places[plan.chosen] = np.arange(len(plan.chosen))
        # Instances that failed earlier count as pending, as they are tried again.
        is_done = plan.status[plan.chosen] == DONE
        self._status = np.where(is_done, DONE, PENDING)
        self._figures = {
            name: np.where(is_done, results.read(name, plan.chosen), np.nan)
            for name in PLOTTED
            if name in results.dims
        }
        texts = results.warnings(plan.chosen)
        self._warned = np.array(list(map(bool, texts))) & is_done
        self._failures: deque[list[str]] = deque(maxlen=LATEST)
        self._warnings = deque(
            (
                self._finding(plan.chosen[k], texts[k])
                for k in np.flatnonzero(self._warned)[-LATEST:]
            ),
            maxlen=LATEST,
        )
        self._picture: list[str] | None = None
        self._posted, self._is_new, self._state = -math.inf, True, "running"
        self._posting: Future[Any] | None = None
        self.start_clock()

    def start_clock(self) -> None:
        self._history = deque([(time.monotonic(), 0)])  # (time, instances saved by then)

    def note(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            place = self._places[outcome.index]
            self._status[place] = DONE if outcome.error is None else FAILED
            if outcome.error is not None:
                self._failures.append(self._finding(outcome.index, outcome.error))
                continue
            for name, values in self._figures.items():
                values[place] = outcome.value.row[name]
            if text := outcome.value.row.get(WARNING):
                self._warned[place] = True
                self._warnings.append(self._finding(outcome.index, text))
            if jpeg := outcome.value.picture:
                self._picture = [self._name(outcome.index), base64.b64encode(jpeg).decode()]
        now = time.monotonic()
        self._history.append((now, self._history[-1][1] + len(outcomes)))
        while len(self._history) > 2 and now - self._history[1][0] > RATE_SECONDS:
            self._history.popleft()
        self._is_new = True

    def post(self) -> None:
        """Send the state if that is due, without waiting for the scheduler."""
        pause = POST_SECONDS if self._is_new else BEAT_SECONDS
        if time.monotonic() - self._posted >= pause and (not self._posting or self._posting.done()):
            self._send()

    def close(self, state: str) -> None:
        self._state = state
        with suppress(RunError, TimeoutError):  # the scheduler may be why the run has stopped
            self._send().exception(POST_SECONDS)

    def _send(self) -> Future[Any]:
        async def send() -> None:
            await client.set_metadata([METADATA, self._location], text)

        text, self._posted, self._is_new = json.dumps(self._contents()), time.monotonic(), False
        with self._cluster.answering() as client:
            self._posting = in_background(client, send())
        return self._posting

    def _contents(self) -> dict[str, Any]:
        (since, saved_before), (_, saved) = self._history[0], self._history[-1]
        rate = (saved - saved_before) / max(time.monotonic() - since, 1e-3)
        counts = np.bincount(self._status, minlength=3).tolist()
        starts = stretch_starts(len(self._status), BINS)
        return {
            "results": printable(self._location),
            "state": self._state,
            "done": counts[DONE],
            "failed": counts[FAILED],
            "pending": counts[PENDING],
            "warned": int(self._warned.sum()),
            "rate": rate,
            "seconds_left": counts[PENDING] / rate if rate else None,
            "failures": list(self._failures)[::-1],
            "warnings": list(self._warnings)[::-1],
            "picture": self._picture,
            "ends": [self._name(self._chosen[0]), self._name(self._chosen[-1])],
            "bins": {
                "size": np.diff(starts, append=len(self._status)).tolist(),
                "done": np.add.reduceat(self._status == DONE, starts, dtype=int).tolist(),
                "failed": np.add.reduceat(self._status == FAILED, starts, dtype=int).tolist(),
                "warned": np.add.reduceat(self._warned, starts, dtype=int).tolist(),
            },
            "figures": {name: _ranges(values, starts) for name, values in self._figures.items()},
            "posted": time.time(),
        }

    def _name(self, index: int) -> str:
        return printable(self._corpus.names[index][:LONGEST_TEXT])

    def _finding(self, index: int, text: str) -> list[str]:
        return [self._name(index), printable(text[:LONGEST_TEXT])]


def _ranges(values: np.ndarray, starts: np.ndarray) -> list[list[float] | None]:
    """Return the [least, greatest] value of each bin, or None for a bin without any."""
    ends = (end.tolist() for end in extremes(values, starts))
    return [None if math.isnan(low) else [low, high] for low, high in zip(*ends, strict=True)]

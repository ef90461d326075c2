"""The instances that are on the scheduler, from their submission until their value is here."""

import asyncio
import queue
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dask.task_spec import Task

from hstcut.pipeline.clusters.calls import in_background, task_states
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.outcome import Unit

FETCH_SECONDS = 1.0


class Stranded(Exception):
    """The value of an instance that lost its worker when there was no other."""


class Cancelled(Exception):
    """The value of an instance that the scheduler dropped, as on a restart."""


@dataclass(frozen=True, eq=False)
class _Submission:
    index: Unit
    address: str
    keys: list[Any]
    future: Any


class Submissions:
    def __init__(self, cluster: Cluster) -> None:
        self.loads: dict[str, set[Unit]] = {}  # by worker, the instances still being worked on
        self._cluster = cluster
        self._submissions: dict[Unit, _Submission] = {}
        self._finished: list[_Submission] = []  # whose values are yet to be asked for
        self._fetched = 0.0
        # From other threads: a submission that finished, or the values of some.
        self._news: queue.SimpleQueue[_Submission | dict[_Submission, Any]] = queue.SimpleQueue()

    def __len__(self) -> int:
        return len(self._submissions)

    def submit(self, address: str, graphs: Mapping[Unit, list[Task]]) -> None:
        """Submit the tasks of these instances in one message, for that worker if it lives."""
        with self._cluster.answering() as client:
            futures = client.get(
                {task.key: task for tasks in graphs.values() for task in tasks},
                [tasks[-1].key for tasks in graphs.values()],
                sync=False,
                workers=[address],
                allow_other_workers=True,
                fifo_timeout="0 ms",  # earlier instances finish before later ones begin
            )
            for (index, tasks), future in zip(graphs.items(), futures, strict=True):
                submission = _Submission(index, address, [task.key for task in tasks], future)
                self._submissions[index] = submission
                self.loads.setdefault(address, set()).add(index)
                future.add_done_callback(
                    lambda _, submission=submission: self._news.put(submission)
                )

    def collect(self, timeout: float) -> dict[Unit, Any]:
        """Wait for news. Returns the values or exceptions that have arrived, by instance."""
        self._fetch_if_due()
        if self._finished:
            timeout = min(timeout, max(self._fetched + FETCH_SECONDS - time.monotonic(), 0))
        values: dict[Unit, Any] = {}
        with suppress(queue.Empty):
            while True:
                news, timeout = self._news.get(timeout=timeout), 0
                if isinstance(news, dict):
                    values |= {f.index: value for f, value in news.items() if self._end(f)}
                elif self._submissions.get(news.index) is news:
                    self._unload(news)
                    self._finished.append(news)
        return values

    def recall_stranded(self, present: Collection[str]) -> None:
        """Dask never offers a newcomer a task that preferred a worker which has gone."""
        orphans = [
            submission
            for submission in self._submissions.values()
            if submission.address not in present
        ]
        if not (orphans and present):
            return
        with self._cluster.answering() as client:
            states = task_states(client, (key for each in orphans for key in each.keys))
        stuck = [f for f in orphans if any(states[key] == "no-worker" for key in f.keys)]
        self._news.put({submission: Stranded() for submission in stuck})

    def abandon(self) -> None:
        for submission in list(self._submissions.values()):
            self._end(submission)

    def _unload(self, submission: _Submission) -> None:
        load = self.loads.get(submission.address, set())
        load.discard(submission.index)
        if not load:
            self.loads.pop(submission.address, None)

    def _end(self, submission: _Submission) -> bool:
        """False for late news of an attempt that has been given up."""
        if self._submissions.get(submission.index) is not submission:
            return False
        del self._submissions[submission.index]
        self._unload(submission)
        submission.future.release()
        return True

    def _fetch_if_due(self) -> None:
        """A round trip and a save for each small instance would cost more than solving it."""
        due = time.monotonic() - self._fetched >= FETCH_SECONDS or not self.loads
        if self._finished and due:
            with self._cluster.answering() as client:
                in_background(client, self._fetch(self._finished))
            self._finished, self._fetched = [], time.monotonic()

    async def _fetch(self, submissions: list[_Submission]) -> None:
        """Runs on the client's event loop, so that a lost value never blocks the driver."""

        async def value(submission: _Submission) -> Any:
            try:
                return await submission.future
            except (Exception, asyncio.CancelledError) as error:
                # Unless the task itself raised, the fault is the cluster's.
                return error if submission.future.status == "error" else Cancelled()

        values = await asyncio.gather(*map(value, submissions))
        self._news.put(dict(zip(submissions, values, strict=True)))

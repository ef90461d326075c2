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
    """The submitted units, whose values are fetched in the background once they finish."""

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
        """Submit these instances' tasks in one message, preferring the worker at `address`."""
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
        """Wait up to `timeout` seconds, and return the new values or exceptions by instance."""
        self._fetch_if_due()
        if self._finished:
            timeout = min(timeout, max(self._fetched + FETCH_SECONDS - time.monotonic(), 0))
        values: dict[Unit, Any] = {}
        with suppress(queue.Empty):
            while True:
                news, timeout = self._news.get(timeout=timeout), 0
                if isinstance(news, dict):
                    values |= {
                        submission.index: value
                        for submission, value in news.items()
                        if self._end(submission)
                    }
                elif self._submissions.get(news.index) is news:
                    self._unload(news)
                    self._finished.append(news)
        return values

    def recall_stranded(self, present: Collection[str]) -> None:
        """End the submissions that wait for a worker which has gone, so that they are retried.

        Dask never offers such a task to a worker that joins later.
        """
        orphans = [
            submission
            for submission in self._submissions.values()
            if submission.address not in present
        ]
        if not (orphans and present):
            return
        with self._cluster.answering() as client:
            states = task_states(client, (key for orphan in orphans for key in orphan.keys))
        stuck = [
            orphan for orphan in orphans if any(states[key] == "no-worker" for key in orphan.keys)
        ]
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
        """Forget a submission. Return False if it is an attempt that was already given up."""
        if self._submissions.get(submission.index) is not submission:
            return False
        del self._submissions[submission.index]
        self._unload(submission)
        submission.future.release()
        return True

    def _fetch_if_due(self) -> None:
        """Fetch the finished values together, as a round trip each would cost more than solving."""
        due = time.monotonic() - self._fetched >= FETCH_SECONDS or not self.loads
        if self._finished and due:
            with self._cluster.answering() as client:
                in_background(client, self._fetch(self._finished))
            self._finished, self._fetched = [], time.monotonic()

    async def _fetch(self, submissions: list[_Submission]) -> None:
        """Await the values on the client's event loop, so a lost one never blocks the driver."""

        async def value(submission: _Submission) -> Any:
            try:
                return await submission.future
            except (Exception, asyncio.CancelledError) as error:
                # Unless the task itself raised, the fault is the cluster's.
                return error if submission.future.status == "error" else Cancelled()

        values = await asyncio.gather(*map(value, submissions))
        self._news.put(dict(zip(submissions, values, strict=True)))

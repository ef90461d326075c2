"""Keeping as many batch jobs as the remaining instances can use.

Dask's `Adaptive` looks at submitted tasks, of which a run has only a short window. It also cannot
tell a queued job from one that died, and counts one that the queue refused as on its way. So the
jobs are dask-jobqueue's own, but started and cancelled from here.
"""

import asyncio
import itertools
import math
import time
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from hstcut.errors import RunError
from hstcut.pipeline.clusters import dashboard, scheduler
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.clusters.queues import (
    COMMAND_SECONDS,
    JobShape,
    has_ended,
    make_job,
    queue_cluster,
)
from hstcut.pipeline.progress import Progress

DEFAULT_JOBS = 10
ABSENCE_SECONDS = 15.0  # long enough for a nanny to restart the only worker of a job
# The queue is first asked about a job that has not connected after this long, then ever less often.
FIRST_QUESTION, LONGEST_QUESTION = 15.0, 300.0
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0  # after a refusal; it doubles with each further one
# Refusals in a row that stop a run with no job: at first, and once the queue has accepted one.
REFUSALS_AT_FIRST, REFUSALS_LATER = 5, 15
CANCELS_AT_ONCE = 16
FRUITLESS_ROUNDS = 4  # times that every job may end before connecting


@dataclass
class _Job:
    handle: Any  # the Job of dask-jobqueue
    submitted: float
    asked: float  # when the queue was last asked about it
    seen: float | None = None  # when one of its workers was last there


class Jobs:
    """A scheduler in this process, and the batch jobs that supply its workers."""

    def __init__(self, options: ClusterOptions, stack: ExitStack, progress: Progress) -> None:
        assert options.cluster is not None
        self._options, self._progress = options, progress
        self._shape = JobShape.configured(options.cluster)
        workers = options.workers or DEFAULT_JOBS * self._shape.processes
        self._most = math.ceil(workers / self._shape.processes)
        self._jobs: dict[str, _Job] = {}
        self._written_off: list[Any] = []  # jobs that the queue says ended; cancelled on closing
        self._names = (f"hstcut-{number}" for number in itertools.count())
        self._refusals = self._never_connected = 0
        self._accepted_any, self._retry_at = False, 0.0
        stack.enter_context(scheduler.quiet_and_lean())
        with dashboard.any_free_port():
            cluster = queue_cluster(options)
        self.client = stack.enter_context(scheduler.own_client(cluster))
        self._address = cluster.scheduler.contact_address or cluster.scheduler_address
        # A queue's commands may take minutes, while the workers that are there must be kept busy.
        # So they run on one other thread, which alone touches the jobs.
        self._thread = ThreadPoolExecutor(1)
        self._round: Future[None] | None = None
        self._closing = False
        stack.callback(self._close)
        progress.notice(f"Scheduler at {cluster.scheduler_address}, for {self.describe()}")

    def describe(self) -> str:
        text = f"{self._shape.kind} jobs of {self._shape.cores} cores, up to {self._most} at once"
        if "127.0.0.1" in self._address:
            text += f", on this node (to use others, set jobqueue.{self._shape.kind}.interface)"
        return text

    def adapt(self, remaining: int, workers: Mapping[str, Mapping[str, Any]]) -> None:
        """Submit and cancel jobs, given the scheduler's account of each worker."""
        if self._round is not None:
            if not self._round.done():
                return
            self._round.result()
        processing = self.client.processing() if remaining < len(workers) else None
        present, busy = set(), set()
        for address, info in workers.items():
            job = str(info["name"])
            job = job.rpartition("-")[0] if self._shape.processes > 1 else job
            present.add(job)
            if processing is None or processing.get(address):
                busy.add(job)
        wanted = min(self._most, math.ceil(remaining / self._shape.cores))
        self._round = self._thread.submit(self._adapt, wanted, present, busy)

    def _adapt(self, wanted: int, present: Collection[str], busy: Collection[str]) -> None:
        now = time.monotonic()
        for name, job in list(self._jobs.items()):
            if name in present:
                job.seen, self._never_connected = now, 0
            elif job.seen is not None and now - job.seen > ABSENCE_SECONDS:
                _cancel([self._jobs.pop(name).handle])
            elif job.seen is None and not self._closing and self._died_unseen(job, now):
                self._written_off.append(self._jobs.pop(name).handle)
                self._never_connected += 1
        if not present and self._never_connected >= FRUITLESS_ROUNDS * wanted > 0:
            raise RunError(
                f"{self._never_connected} {self._shape.kind} jobs in a row ended before their "
                f"workers connected. Read the log of job {self._written_off[-1].job_id}; check "
                f"that hstcut is installed on the nodes, and that they can reach "
                f"{self._address}"
            )
        # Jobs that are still queued go first.
        spare = sorted((n for n in self._jobs if n not in busy), key=lambda name: name in present)
        _cancel([self._jobs.pop(name).handle for name in spare[: max(0, len(self._jobs) - wanted)]])
        while len(self._jobs) < wanted and time.monotonic() >= self._retry_at and not self._closing:
            self._submit()

    def _died_unseen(self, job: _Job, now: float) -> bool:
        """Return whether a job that never connected has ended. The queue is asked only if due."""
        if now - job.asked < min(max(FIRST_QUESTION, (now - job.submitted) / 4), LONGEST_QUESTION):
            return False
        job.asked = now
        return has_ended(self._shape.kind, job.handle.job_id)

    def _submit(self) -> None:
        handle = make_job(self._options, self._address, name := next(self._names))
        try:
            asyncio.run(asyncio.wait_for(handle.start(), COMMAND_SECONDS))
        except (RuntimeError, OSError, ValueError) as error:
            self._refused(error)
        else:
            self._jobs[name] = _Job(handle, time.monotonic(), time.monotonic())
            self._refusals, self._accepted_any = 0, True

    def _refused(self, error: Exception) -> None:
        """Delay the next submission, or stop the run if the queue keeps refusing every job."""
        self._refusals += 1
        kind = self._shape.kind
        output = str(error).rpartition("stdout:")[2].replace("stderr:", "")
        reason = " ".join(output.split()) or "no answer"
        patience = REFUSALS_LATER if self._accepted_any else REFUSALS_AT_FIRST
        if not self._jobs and (self._refusals >= patience or isinstance(error, FileNotFoundError)):
            raise RunError(
                f"{kind} did not accept a worker job: {reason}. Check that its commands are on "
                f"PATH, and jobqueue.{kind} in Dask's configuration"
            ) from error
        if self._refusals == 1:
            self._progress.notice(f"{kind} refused a job, and will be asked again: {reason}")
        pause = FIRST_PAUSE * 2 ** min(self._refusals - 1, 16)
        self._retry_at = time.monotonic() + min(pause, LONGEST_PAUSE)

    def _close(self) -> None:
        self._closing = True
        # This runs after the current round, which may still submit a job.
        self._thread.submit(
            lambda: _cancel([*(job.handle for job in self._jobs.values()), *self._written_off])
        )
        self._thread.shutdown()


def _cancel(handles: list[Any]) -> None:
    async def cancel(handle: Any, room: asyncio.Semaphore) -> None:
        with suppress(OSError):
            async with room, asyncio.timeout(COMMAND_SECONDS):
                await handle.close()

    async def cancel_all() -> None:
        room = asyncio.Semaphore(CANCELS_AT_ONCE)
        await asyncio.gather(*(cancel(handle, room) for handle in handles))

    if handles:
        asyncio.run(cancel_all())

"""Keeping every worker busy with a short window of instances, whatever dies meanwhile."""

import asyncio
import math
import queue
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dask.task_spec import Task
from distributed import KilledWorker

from hstcut.pipeline.cluster import Cluster, Worker
from hstcut.pipeline.errors import RunError
from hstcut.pipeline.memory import Need, together, too_large
from hstcut.pipeline.roster import Roster
from hstcut.solver.errors import InputError

# Instances for each thread. Small ones go deeper, so that they can be submitted in batches.
DEPTH, SMALL_DEPTH = 2, 8
SMALL_BYTES = 8 << 20
TICK_SECONDS = 0.25
MOST_ATTEMPTS = 3


@dataclass(frozen=True)
class Outcome:
    """The value of an instance's last task, or else why there is none."""

    index: int
    value: Any = None
    error: str | None = None


class Feed:
    """One pass over `needs`. `build(index, attempt)` gives the tasks of an instance.

    Each instance is offered to one worker, so that its costs stay where they were built and the
    worker's memory can be budgeted. Dask may still move tasks to a worker that has nothing to do.
    """

    def __init__(
        self,
        cluster: Cluster,
        roster: Roster,
        needs: Mapping[int, Need],
        build: Callable[[int, int], list[Task]],
        *,
        later: int = 0,
    ) -> None:
        self._later = later  # instances of a later pass, for which workers should keep coming
        self._cluster, self._roster, self._needs, self._build = cluster, roster, needs, build
        self._waiting = deque(needs)
        self._suspects: deque[int] = deque()
        self._attempts: dict[int, int] = {}
        self._flying: dict[int, tuple[str, Any]] = {}
        self._loads: dict[str, set[int]] = {}
        self._landed: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._isolating = False

    def outcomes(self) -> Generator[Outcome | None, None, None]:
        """Outcomes as they come, and None now and then so that the caller can keep time."""
        try:
            while remaining := len(self._waiting) + len(self._suspects) + len(self._flying):
                self._roster.refresh(remaining + self._later)
                yield from self._refuse_misfits()
                self._top_up(remaining)
                try:
                    landed = [self._landed.get(timeout=min(TICK_SECONDS, self._roster.interval))]
                except queue.Empty:
                    yield None
                    continue
                while not self._landed.empty():
                    landed.append(self._landed.get())
                # Values first, so that they are saved even if an error beside them ends the run.
                for index, value in sorted(landed, key=lambda p: isinstance(p[1], BaseException)):
                    yield self._judge(index, value)
        finally:
            for _, future in self._flying.values():
                future.release()

    def _refuse_misfits(self) -> Iterator[Outcome]:
        most = max((worker.memory for worker in self._roster.workers.values()), default=math.inf)
        for line in (self._waiting, self._suspects):
            while line and self._needs[line[0]].alone > most:
                index = line.popleft()
                yield Outcome(index, error=too_large(self._needs[index], most))

    def _top_up(self, remaining: int) -> None:
        workers = self._roster.workers
        if not self._waiting:
            if self._suspects and workers and not self._flying:
                self._isolating = True
                self._submit(
                    max(workers, key=lambda a: workers[a].memory), [self._suspects.popleft()]
                )
            return
        threads = sum(worker.threads for worker in workers.values())
        for address in sorted(workers, key=lambda address: len(self._loads.get(address, ()))):
            # Near the end a deep window would leave one worker with all that is left.
            if batch := self._take(address, workers[address], math.ceil(remaining / threads)):
                self._submit(address, batch)

    def _take(self, address: str, worker: Worker, share: int) -> list[int]:
        if not self._waiting:
            return []
        small = self._needs[self._waiting[0]].held < SMALL_BYTES
        room = worker.threads * min(SMALL_DEPTH if small else DEPTH, share)
        if len(self._loads.get(address, ())) > room // 2:
            return []
        load = [self._needs[index] for index in self._loads.get(address, ())]
        batch = []
        while self._waiting and len(load) < room:
            load.append(self._needs[self._waiting[0]])
            if together(load, worker.threads) > worker.memory:
                break
            batch.append(self._waiting.popleft())
        return batch

    def _submit(self, address: str, batch: list[int]) -> None:
        built = [self._build(index, self._attempts.get(index, 0)) for index in batch]
        with self._cluster.answering() as client:
            futures = client.get(
                {task.key: task for tasks in built for task in tasks},
                [tasks[-1].key for tasks in built],
                sync=False,
                workers=[address],
                allow_other_workers=True,
                fifo_timeout="0 ms",  # earlier instances finish before later ones begin
            )
            for index, future in zip(batch, futures, strict=True):
                self._flying[index] = address, future
                self._loads.setdefault(address, set()).add(index)
                client.loop.add_callback(self._collect, index, future)

    async def _collect(self, index: int, future: Any) -> None:
        """Runs on the client's event loop, so that a lost value never blocks the driver."""
        try:
            self._landed.put((index, await future))
        except (Exception, asyncio.CancelledError) as error:
            self._landed.put((index, error))

    def _judge(self, index: int, value: Any) -> Outcome | None:
        address, future = self._flying.pop(index)
        cancelled = future.cancelled()
        future.release()
        self._loads[address].discard(index)
        if not self._loads[address]:
            del self._loads[address]
        if not isinstance(value, BaseException):
            return Outcome(index, value)
        if isinstance(value, RunError):
            raise value
        if cancelled or isinstance(value, asyncio.CancelledError):
            self._cluster.tend(len(self._needs))  # raises if the scheduler has gone
            if self._attempts.get(index, 0) >= MOST_ATTEMPTS:
                raise RunError("something keeps cancelling the run's tasks on the scheduler")
            return self._again(index, self._suspects if self._isolating else self._waiting)
        if isinstance(value, KilledWorker):
            # Dask blames every task that a dead worker had. Only one that kills alone is guilty.
            if not self._isolating:
                return self._again(index, self._suspects)
            return Outcome(
                index,
                error="its worker died each time it ran, also when it ran alone. The usual cause "
                "is running out of memory: see the worker's log, and give workers more",
            )
        kind = "" if isinstance(value, InputError) else f"{type(value).__name__}: "
        return Outcome(index, error=f"{kind}{value}")

    def _again(self, index: int, line: deque[int]) -> Outcome | None:
        self._attempts[index] = self._attempts.get(index, 0) + 1
        line.append(index)
        return None

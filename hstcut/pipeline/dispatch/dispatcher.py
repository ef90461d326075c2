"""Which instance goes to which worker when, and what becomes of it if that worker dies."""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping
from itertools import filterfalse
from typing import Any

from dask.task_spec import Task
from distributed import KilledWorker

from hstcut.errors import RunError
from hstcut.pipeline.clusters.cluster import Cluster, Worker
from hstcut.pipeline.dispatch.line import WaitingLine
from hstcut.pipeline.dispatch.submissions import Cancelled, Stranded, Submissions
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.memory import Need, together, too_large
from hstcut.pipeline.outcome import Outcome, Unit, cause_of

# Instances submitted for each thread. There are more if they are small, to submit many at once.
DEPTH, SMALL_DEPTH = 2, 16
SMALL_BYTES = 8 << 20
# After SHARED_ATTEMPTS an instance waits to run alone, and after MOST_ATTEMPTS it fails.
SHARED_ATTEMPTS, MOST_ATTEMPTS = 2, 5
KILLER = (
    "its worker died each time it ran, also when it ran alone. The usual cause is running out of "
    "memory or walltime: see the worker's log, and give workers more"
)


class Dispatcher:
    """A dispatcher of the units in `needs`. `build(unit, attempt)` returns a unit's tasks.

    Each instance is offered to one worker, so that its costs stay where they were built and the
    worker's memory can be budgeted. Dask may still move tasks to a worker that has nothing to do.
    `later` counts the work that is yet to be added, for which workers should keep coming.
    `longest_stretch` is that of the `WaitingLine`.
    """

    def __init__(
        self,
        cluster: Cluster,
        workers: Workers,
        needs: Mapping[Unit, Need],
        build: Callable[[Unit, int], list[Task]],
        *,
        later: Callable[[], int] = int,
        longest_stretch: int = 1,
    ) -> None:
        self._workers, self._needs, self._build, self._later = workers, dict(needs), build, later
        self._submissions = Submissions(cluster)
        self._waiting = WaitingLine(needs, longest_stretch)
        self._suspects: deque[Unit] = deque()  # may have killed a worker, so will run alone
        self._attempts: Counter[Unit] = Counter()
        self._isolating = False
        self._looks = 0  # the value of `workers.looks` that was last acted on
        self._fault: RunError | None = None

    def __len__(self) -> int:
        return len(self._waiting) + len(self._suspects) + len(self._submissions)

    def outcomes(self) -> Generator[list[Outcome], None, None]:
        """Yield the new outcomes of each step, possibly none, until every unit has one."""
        try:
            while remaining := len(self):
                self._workers.refresh(remaining + self._later())
                yield self.step(self._workers.interval)
        finally:
            self.abandon()

    def step(self, patience: float) -> list[Outcome]:
        """Submit what the workers have room for, and wait up to `patience` seconds for outcomes."""
        self._raise_any_fault()
        if self._looks != self._workers.looks:
            self._looks = self._workers.looks
            self._submissions.recall_stranded(self._workers.fit)
            self._waiting.keep_promises_to(self._workers.fit)
        if refused := list(self._refuse_misfits()):
            return refused
        self._top_up()
        values = self._submissions.collect(patience)
        judged = (self._judge(index, value) for index, value in values.items())
        return [outcome for outcome in judged if outcome is not None]

    def abandon(self) -> None:
        self._submissions.abandon()

    def add(self, needs: Mapping[Unit, Need], *, first: bool = True) -> None:
        """Add units to dispatch. With `first`, they go ahead of the units that are waiting."""
        self._needs.update(needs)
        (self._waiting.put_first if first else self._waiting.put_last)(list(needs))

    def withdraw(self, unwanted: Callable[[Unit], bool]) -> None:
        """Drop the unwanted units that are waiting. Submitted units still give an outcome."""
        self._waiting.withdraw(unwanted)
        self._suspects = deque(filterfalse(unwanted, self._suspects))

    def _raise_any_fault(self) -> None:
        """Raise the last step's RunError, which waited so that its other values could be saved."""
        if self._fault:
            raise self._fault

    def _refuse_misfits(self) -> Iterator[Outcome]:
        """Fail the units at the heads of the queues that fit no worker's memory."""
        most = max((worker.memory for worker in self._workers.fit.values()), default=math.inf)
        for line in (*self._waiting.queues, self._suspects):
            while line and self._needs[line[0]].alone > most:
                index = line.popleft()
                yield Outcome(index, error=too_large(self._needs[index], most))

    def _top_up(self) -> None:
        workers, loads = self._workers.fit, self._submissions.loads
        if not workers:
            return
        if self._waiting:
            self._isolating = False
            # Near the end a deep window would leave one worker with all that is left.
            left = len(self._waiting) + sum(map(len, loads.values()))
            share = math.ceil(left / sum(worker.threads for worker in workers.values()))
            for address in sorted(workers, key=lambda address: len(loads.get(address, ()))):
                self._submit(address, self._take(address, workers[address], share))
        elif self._suspects and not self._submissions:
            self._isolating = True
            largest = max(workers, key=lambda address: workers[address].memory)
            self._submit(largest, [self._suspects.popleft()])

    def _take(self, address: str, worker: Worker, share: int) -> list[Unit]:
        """Take as many waiting units as this worker's window and memory have room for."""
        held, workers = self._submissions.loads.get(address, set()), len(self._workers.fit)
        if not (queue := self._waiting.next_for(address, workers)):
            return []
        small = self._needs[queue[0]].held < SMALL_BYTES
        room = worker.threads * min(SMALL_DEPTH if small else DEPTH, share)
        if len(held) > room // 2:
            return []
        load = [self._needs[index] for index in held]
        batch = []
        while len(load) < room and (queue := self._waiting.next_for(address, workers)):
            load.append(self._needs[queue[0]])
            if together(load, worker.threads) > worker.memory:
                break
            batch.append(queue.popleft())
        return batch

    def _submit(self, address: str, batch: list[Unit]) -> None:
        if batch:
            self._submissions.submit(address, {i: self._build(i, self._attempts[i]) for i in batch})

    def _judge(self, index: Unit, value: Any) -> Outcome | None:
        """Return the outcome for a unit's value or exception, or None if it is to run again."""
        if not isinstance(value, BaseException):
            return Outcome(index, value)
        if isinstance(value, RunError):
            # The unit waits, so that this dispatcher does not seem to be finished.
            self._fault = value
            self._suspects.append(index)
            return None
        if not isinstance(value, KilledWorker | Stranded | Cancelled):
            return Outcome(index, error=cause_of(value))
        # A worker's death hits all its instances. One fails only if it kills when run alone.
        self._attempts[index] += 1
        killed, spent = isinstance(value, KilledWorker), self._attempts[index] >= MOST_ATTEMPTS
        if spent and isinstance(value, Cancelled):
            raise RunError("something keeps cancelling the run's tasks on the scheduler")
        if self._isolating and (killed or spent):
            return Outcome(index, error=KILLER)
        if self._isolating or killed or self._attempts[index] >= SHARED_ATTEMPTS:
            self._suspects.append(index)
        else:
            self._waiting.put_first([index])
        return None

"""Batches of small instances, one to a task. Their size follows the time that the latest took."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hstcut.pipeline.dispatch.dispatcher import SMALL_BYTES, Dispatcher
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.memory import Need
from hstcut.pipeline.outcome import Outcome
from hstcut.pipeline.plan import Plan

BATCH_SECONDS, LARGEST_BATCH = 0.5, 512
AHEAD = 6  # batches for each thread, since their outcomes are fetched only once a second


class Batch(NamedTuple):
    indices: tuple[int, ...]


class Batches:
    """The small instances of a plan, which are given to a dispatcher a few batches ahead."""

    def __init__(self, plan: Plan, workers: Workers) -> None:
        self._needs, self._workers = plan.needs, workers
        self._waiting = deque(plan.batched)
        self._size, self._in_flight = 1, 0

    def later(self) -> int:
        """Count the batches that have not been given to the dispatcher yet."""
        return -(-len(self._waiting) // self._size)

    def top_up(self, dispatcher: Dispatcher) -> None:
        threads = max(sum(worker.threads for worker in self._workers.fit.values()), 1)
        while self._waiting and self._in_flight < AHEAD * threads:
            size = min(self._size, -(-len(self._waiting) // (2 * threads)))
            self._give([self._waiting.popleft() for _ in range(size)], dispatcher)

    def of_instances(
        self, outcomes: Iterable[Outcome], dispatcher: Dispatcher
    ) -> Iterator[Outcome]:
        """Turn outcomes of batches into those of instances. A failed batch is retried in halves."""
        for outcome in outcomes:
            if not isinstance(outcome.index, Batch):
                yield outcome
                continue
            indices, self._in_flight = outcome.index.indices, self._in_flight - 1
            if outcome.error is None:
                solved, seconds = outcome.value
                fitting = int(BATCH_SECONDS * len(indices) / max(seconds, 1e-6))
                self._size = min(max(fitting, 1), LARGEST_BATCH)
                yield from solved
            elif len(indices) == 1:
                yield Outcome(indices[0], error=outcome.error)
            else:
                self._give(indices[: len(indices) // 2], dispatcher)
                self._give(indices[len(indices) // 2 :], dispatcher)
        self.top_up(dispatcher)

    def _give(self, indices: Iterable[int], dispatcher: Dispatcher) -> None:
        batch = Batch(tuple(indices))
        peak = max(self._needs[index].peak for index in batch.indices)
        dispatcher.add({batch: Need(peak, SMALL_BYTES)}, first=False)
        self._in_flight += 1

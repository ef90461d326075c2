"""Doing the batches of a chore on a cluster's workers."""

import uuid
from collections.abc import Callable, Iterable
from typing import Any

from dask.task_spec import Task

from hstcut.pipeline.chores import Chore
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.dispatcher import SMALL_BYTES, Dispatcher
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.memory import Need
from hstcut.pipeline.outcome import Outcome, Unit
from hstcut.pipeline.progress import Progress


class DispatchedCrew:
    """A crew of a cluster's workers.

    If it `leads`, it polls the cluster and waits for outcomes. Otherwise it works beside a run,
    which does both.
    """

    def __init__(
        self,
        cluster: Cluster,
        workers: Workers,
        chore: Chore[Any],
        batch_of: Callable[[Unit], Any],
        peak_bytes: int,
        *,
        leads: bool,
        longest_stretch: int = 1,
    ) -> None:
        self._workers, self._chore, self._batch_of, self._leads = workers, chore, batch_of, leads
        self._need = Need(peak_bytes, SMALL_BYTES)
        self._dispatcher = Dispatcher(
            cluster, workers, {}, self._tasks, longest_stretch=longest_stretch
        )
        self._name, self._count = f"{chore.name}-{uuid.uuid4().hex}", 0

    def __len__(self) -> int:
        return len(self._dispatcher)

    def add(self, units: Iterable[Unit]) -> None:
        self._dispatcher.add(dict.fromkeys(units, self._need), first=False)

    def step(self) -> list[Outcome]:
        if self._leads:
            self._workers.refresh(len(self))
        return self._dispatcher.step(self._workers.interval if self._leads else 0)

    def close(self) -> None:
        self._dispatcher.abandon()

    def _tasks(self, unit: Unit, attempt: int) -> list[Task]:
        self._count += 1
        return [Task((self._name, self._count), self._chore.do, self._batch_of(unit))]


def worker_crew(
    cluster: Cluster,
    chore: Chore[Any],
    batch_of: Callable[[Unit], Any],
    progress: Progress,
    batches: int,
    peak_bytes: int,
    longest_stretch: int,
) -> DispatchedCrew:
    """Connect to the cluster, and return a crew once its first workers pass the chore's check."""
    cluster.connect(Need(peak_bytes, 0).alone, batches, progress)
    workers = Workers(cluster, chore.check, progress)
    workers.wait_for_one(batches)
    return DispatchedCrew(
        cluster, workers, chore, batch_of, peak_bytes, leads=True, longest_stretch=longest_stretch
    )

"""An export that grows while its results are being solved."""

import time
from collections.abc import Callable

from hstcut.errors import InputError
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.crew import DispatchedCrew
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.export.exporter import Exporter, Steps

# The driver looks at the results again once they have grown by this factor, or after this long.
GROWTH, PAUSE_SECONDS = 1.5, 30.0
DUTY = 0.05  # the largest share of the driver's time that exporting, mostly joining video, takes


class GrowingExport:
    """A run's follower that exports. `new_exporter` is called once the results store exists."""

    def __init__(self, new_exporter: Callable[[], Exporter]) -> None:
        self._new_exporter = new_exporter
        self.exporter: Exporter | None = None
        self._crew: DispatchedCrew | None = None
        self._steps: Steps | None = None
        self._finished, self._began, self._spent = 0, 0.0, 0.0

    def start(self, cluster: Cluster, workers: Workers) -> None:
        exporter = self.exporter = self._new_exporter()
        self._crew = DispatchedCrew(
            cluster, workers, exporter.chore, exporter.batch, exporter.peak_bytes, leads=False
        )

    def follow(self, finished: int) -> None:
        now = time.monotonic()
        if self._steps is None and self._crew is not None and self._is_due(finished, now):
            assert self.exporter is not None
            self._steps = self.exporter.grow(self._crew)
            self._finished, self._began, self._spent = finished, now, 0.0
        try:
            if self._steps is not None:
                next(self._steps)
        except StopIteration:
            self._steps = None
        except InputError:
            # The solving goes on. The export at its end meets the same fault, and reports it.
            self.close()
        self._spent += time.monotonic() - now

    def close(self) -> None:
        if self._crew is not None:
            self._crew.close()
        if self.exporter is not None:
            self.exporter.destination.ledger.save()
        self._crew = self._steps = None

    def _is_due(self, finished: int, now: float) -> bool:
        has_grown = finished >= GROWTH * self._finished or now - self._began >= PAUSE_SECONDS
        return finished > self._finished and has_grown and DUTY * (now - self._began) >= self._spent

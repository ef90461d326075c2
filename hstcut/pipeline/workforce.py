"""Who does a job: this process if it is small, and otherwise a cluster.

This module is light, so that a small job never waits for Dask, and local workers can load while the
driver does its own imports.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from hstcut.pipeline.chores import Chore, Crew, ThisProcess
from hstcut.pipeline.clusters.local import LocalWorkers
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.outcome import Unit
from hstcut.pipeline.progress import Progress

if TYPE_CHECKING:
    from distributed import Client

    from hstcut.pipeline.clusters.cluster import Cluster

# A job of less CPU time is done here. Starting workers takes a third of this.
SMALL_SECONDS = 10.0
STRETCH_FRAMES = 256  # frames that one worker decodes in a row: a usual distance between key frames


class Workforce:
    """A context that makes a cluster when it is first asked for, and stops what it started."""

    def __init__(self, options: ClusterOptions | None = None, client: Client | None = None) -> None:
        self.options, self._client = options or ClusterOptions(), client
        self._stack = ExitStack()
        self._local = self._stack.enter_context(closing(LocalWorkers()))
        if client is not None:
            _ = self.cluster  # checks the client now

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_local(self) -> bool:
        return self._client is None and self.options.is_local

    def warm_up(self) -> None:
        """Let local workers start loading. Call this once there is certain to be work for them."""
        if self.is_local:
            self._local.warm_up()

    @cached_property
    def cluster(self) -> Cluster:
        from hstcut.pipeline.clusters.cluster import Cluster

        return self._stack.enter_context(Cluster(self.options, self._client, self._local))

    def is_wanted(self, seconds: float, batches: int) -> bool:
        """Return whether a job of so many CPU seconds and batches should go to workers.

        A small job of several batches does if the user named workers, or a cluster is running.
        """
        is_named = self._client or self.options.scheduler or (self.options.workers or 0) > 1
        is_running = "cluster" in vars(self) and self.cluster.has_started
        return seconds > SMALL_SECONDS or bool((is_named or is_running) and batches > 1)

    def crew(
        self,
        chore: Chore[Any],
        batch_of: Callable[[Unit], Any],
        progress: Progress,
        *,
        seconds: float,
        batches: int,
        peak_bytes: int,
        longest_stretch: int = 1,
    ) -> Crew:
        """Return this process or the workers, for a job of `seconds` of CPU time in all.

        `peak_bytes` is for one batch, and `longest_stretch` is as in `Line`.
        """
        if not self.is_wanted(seconds, batches):
            return ThisProcess(chore, batch_of)
        return self.hire(chore, batch_of, progress, batches, peak_bytes, longest_stretch)

    def hire(
        self,
        chore: Chore[Any],
        batch_of: Callable[[Unit], Any],
        progress: Progress,
        batches: int,
        peak_bytes: int,
        longest_stretch: int = 1,
    ) -> Crew:
        """Return a crew of the cluster's workers, however small the job is."""
        self.warm_up()
        from hstcut.pipeline.dispatch.crew import worker_crew

        return worker_crew(
            self.cluster, chore, batch_of, progress, batches, peak_bytes, longest_stretch
        )

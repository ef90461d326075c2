"""The cluster behind a run: started here, joined, or drawn from a batch queue."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from distributed import Client

from hstcut.errors import InputError, RunError
from hstcut.pipeline.clusters import scheduler
from hstcut.pipeline.clusters.calls import worker_info
from hstcut.pipeline.clusters.demand import Demand
from hstcut.pipeline.clusters.jobs import Jobs
from hstcut.pipeline.clusters.local import LocalWorkers
from hstcut.pipeline.clusters.machine import machine_cores, machine_memory
from hstcut.pipeline.clusters.options import NO_DASHBOARD, ClusterOptions
from hstcut.pipeline.clusters.queues import JobShape
from hstcut.pipeline.progress import Progress
from hstcut.solver.options import METHODS, PRESETS


@dataclass(frozen=True)
class Worker:
    """The threads and the memory of one worker. Memory is in bytes, or infinite if unlimited."""

    threads: int
    memory: float


class Cluster:
    """A context that starts nothing until there is work, and stops only what it started."""

    def __init__(
        self,
        options: ClusterOptions | None = None,
        client: Client | None = None,
        local: LocalWorkers | None = None,
    ) -> None:
        self.options = options or ClusterOptions()
        if isinstance(client, str):
            keyword = (
                "preset" if client in PRESETS else "method" if client in METHODS else "scheduler"
            )
            raise InputError(f"client is {client!r}, not a Dask Client: give {keyword}={client!r}")
        if client is not None and not isinstance(client, Client):
            raise InputError(
                f"client is a {type(client).__name__}, not a Dask Client: for a Dask cluster, give "
                "client=Client(cluster)"
            )
        if client is not None and client.asynchronous:
            raise InputError(
                "client is asynchronous, but a run blocks until it is done: give "
                "Client(client.scheduler.address), and call hstcut through asyncio.to_thread"
            )
        if client is not None and (self.options.workers or not self.options.is_local):
            raise InputError("client already has a cluster: leave out workers, scheduler, cluster")
        self.is_local = client is None and self.options.is_local
        self._client = client
        self._stack = ExitStack()
        self._local = local or LocalWorkers()
        self._jobs: Jobs | None = None
        self._demand = Demand()
        self._count, self._memory = 0, machine_memory()
        self._announced = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._local.close()
        self._demand.withdraw()
        self._stack.close()

    def warm_up(self) -> None:
        """Let local workers load while the driver plans; call once work is certain."""
        if self.is_local:
            self._local.warm_up()

    def worker_memory(self) -> float:
        """Return the most bytes that one worker may use, as far as is known before any starts."""
        stated = self.options.worker_bytes()
        if self.is_local:
            return min(stated, self._memory)
        if self.options.cluster:
            return min(stated, JobShape.configured(self.options.cluster).worker_memory)
        return stated

    @property
    def local_cores(self) -> int:
        """Return the cores that a run may use on this machine: one, if workers are elsewhere."""
        return min(self.options.workers or machine_cores(), machine_cores()) if self.is_local else 1

    def local_workers(self, need: int, tasks: int) -> tuple[int, int]:
        """Return how many local workers are wanted, and how many of `need` bytes fit."""
        wanted = self.options.workers or min(machine_cores(), tasks)
        return wanted, max(1, min(wanted, self._memory // need))

    def connect(self, need: int, tasks: int, progress: Progress) -> Client:
        """Start or join the cluster for `tasks` tasks of up to `need` bytes; return its client.

        The workers may not have arrived yet.
        """
        self.warm_up()
        if self._client is None:
            self._client = self._start(progress)
        if self.is_local:
            wanted, count = self.local_workers(need, tasks)
            if count < wanted:
                progress.notice(f"Memory has room for {count} of {wanted} workers")
            # Workers that are there already stay, unless there is no room for them.
            if not count <= self._count <= max(1, self._memory // need):
                self._local.serve(self._client.scheduler.address, count)
                self._count = count
        if not self._announced and self.dashboard:
            progress.notice(f"Dashboard: {self.dashboard}")
        self._announced = True
        return self._client

    @property
    def has_started(self) -> bool:
        return self._client is not None

    @property
    def dashboard(self) -> str | None:
        """Return the dashboard's address, if one is wanted and the scheduler serves HTTP."""
        with suppress(KeyError):
            if self._client is not None and self.options.dashboard != NO_DASHBOARD:
                return self._client.dashboard_link
        return None

    def _start(self, progress: Progress) -> Client:
        if self.options.scheduler is not None:
            return self._stack.enter_context(scheduler.join(self.options, progress))
        if self.options.cluster is None:
            return self._stack.enter_context(scheduler.start_local(self.options))
        self._jobs = Jobs(self.options, self._stack, progress)
        return self._jobs.client

    def tend(self, remaining: int) -> dict[str, Worker]:
        """Keep workers coming for `remaining` instances; return those present, by address."""
        with self.answering() as client:
            present = worker_info(client)
            if not (self.is_local or self._jobs):
                self._demand.show(client, remaining, len(present))
        if self.is_local:
            self._local.tend()
        if self._jobs:
            self._jobs.adapt(remaining, present)
        share = self._memory / self._count if self.is_local else math.inf
        limit = min(share, self.options.worker_bytes())
        return {
            address: Worker(info["nthreads"], min(limit, info["memory_limit"] or math.inf))
            for address, info in present.items()
            if info["status"] == "running"
        }

    @contextmanager
    def answering(self) -> Iterator[Any]:
        """Yield the client, and turn the loss of the scheduler into a RunError."""
        assert self._client is not None
        gone = RunError(
            "lost the connection to the Dask scheduler: start it again, or name another"
        )
        if self._client.status != "running":
            raise gone
        try:
            yield self._client
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise gone from error
            raise

    def waiting_hint(self) -> str:
        """Say where the awaited workers should come from."""
        if self._jobs:
            return f"asked for {self._jobs.describe()}; see the queue, and the logs of ended jobs"
        if self.is_local:
            return "they are starting on this machine"
        with self.answering() as client:
            return f"start some with: dask worker {client.scheduler.address} --nthreads 1"

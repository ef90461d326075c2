"""The process that keeps a local cluster's workers alive.

It stands in for Dask's nannies. Imports are loaded once and the workers forked from
it, so they start and restart at once, and the user's script is never imported a second time.
It reads one line, `ADDRESS COUNT`, and ends with all its workers when standard input closes,
which the kernel sees to even if the driver is killed.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import queue
import sys
import threading
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import dask
import numpy as np
from distributed import Security, Worker

import hstcut.pipeline.tasks  # noqa: F401
from hstcut.solver.energy.problem import Problem

FORKS = sys.platform == "linux"
RESTART_PAUSE = 0.1
HEARTBEAT_SECONDS = 4.0
CANNOT_START = 71
LEAN_WORKER = {
    # Each of these wakes a thread that takes the GIL from the solver's Python glue.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 10,
    "distributed.diagnostics.nvml": False,
    "distributed.worker.http.routes": [],
}


class QuietWorker(Worker):
    """A worker that sends few heartbeats, since its scheduler shares a process with the driver."""

    _next_heartbeat = 0.0

    async def heartbeat(self) -> None:
        if time.monotonic() >= self._next_heartbeat:
            self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
            await super().heartbeat()


def _follow_driver(lines: "queue.Queue[bytes]") -> None:
    """Pass on what the driver writes, and end with all workers once the driver is gone.

    The pipe is first moved off standard input. On Windows, loading a library such as SciPy hangs
    while another thread waits on that handle.
    """
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)

    def follow() -> None:
        while line := os.read(pipe, 4096):
            lines.put(line)
        for worker in multiprocessing.active_children():
            worker.kill()
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()


def _follow_supervisor() -> None:
    """End this worker once the supervisor is gone, however that ended."""
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None

    def follow() -> None:
        supervisor.join()
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()


def _load() -> None:
    dask.config.set(LEAN_WORKER)
    Problem.grid(np.zeros((1, 1, 1), np.float32), [[0]])  # the first kernel takes longest to load
    # Failures reach the driver with their cause; Dask's own account of them is noise.
    logging.disable(logging.CRITICAL)


def _work(scheduler: str) -> None:
    _follow_supervisor()
    if not FORKS:
        _load()

    async def serve() -> None:
        try:
            worker = await QuietWorker(
                scheduler,
                nthreads=1,
                host="127.0.0.1",
                dashboard=False,
                dashboard_address="127.0.0.1:0",
                security=Security(require_encryption=False),
                # The driver budgets memory before it submits anything.
                memory_limit=0,
            )
        except Exception as error:
            print(f"a worker cannot start: {error.__cause__ or error}", file=sys.stderr)
            os._exit(CANNOT_START)
        await worker.finished()

    asyncio.run(serve())
    os._exit(0)


def main() -> None:
    lines: queue.Queue[bytes] = queue.Queue()
    _follow_driver(lines)
    _load()
    gc.freeze()  # or each worker's first collection would copy every shared page
    scheduler, count = lines.get().decode().split()
    context = multiprocessing.get_context("fork" if FORKS else "spawn")
    workers: list[BaseProcess] = []
    while True:
        workers = [worker for worker in workers if worker.is_alive()]
        while len(workers) < int(count):
            workers.append(context.Process(target=_work, args=(scheduler,)))  # type: ignore[attr-defined]
            workers[-1].start()
        wait([worker.sentinel for worker in workers])
        time.sleep(RESTART_PAUSE)
        if any(worker.exitcode == CANNOT_START for worker in workers):
            os._exit(CANNOT_START)


if __name__ == "__main__":
    main()

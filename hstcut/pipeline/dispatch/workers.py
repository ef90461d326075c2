"""The workers that may be given work: present, with our hstcut, and able to see the stores."""

import asyncio
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from typing import Any

from hstcut.build import this_build
from hstcut.errors import RunError
from hstcut.pipeline.chores import UnreadableFrames
from hstcut.pipeline.clusters.calls import ANSWER_SECONDS, in_background
from hstcut.pipeline.clusters.cluster import Cluster, Worker
from hstcut.pipeline.progress import Progress

POLL_SECONDS = 1.0
CALM_POLL_SECONDS, CALM_SECONDS = 4.0, 10.0  # once no worker has come or gone for so long
EAGER_POLL_SECONDS = 0.03
SETTLING_SECONDS = 0.3  # workers that start together arrive a little apart
FIRST_REMINDER = 3.0
FIRST_LOCAL_REMINDER = 60.0  # a first-ever start compiles, and says so itself
REMINDER_SECONDS = 60.0


class Workers:
    """The fit workers of a cluster. Each new remote one calls `check`, which raises if unfit."""

    def __init__(self, cluster: Cluster, check: Callable[[], object], progress: Progress) -> None:
        self.fit: dict[str, Worker] = {}
        self.looks = 0  # how often the cluster has been polled
        self._cluster, self._check, self._progress = cluster, pickle.dumps(check), progress
        self._checks: dict[str, Future[Any]] = {}
        self._polled = self._changed = 0.0
        self._reset_waiting()
        if not cluster.is_local:

            async def ask() -> Any:
                return await client.run_on_scheduler(_inspection(this_build(), None))

            with cluster.answering() as client:
                fault = in_background(client, ask()).result(ANSWER_SECONDS)
            if fault:
                raise RunError(f"the scheduler is unfit: {fault}")

    @property
    def interval(self) -> float:
        """Return the seconds between polls, which are short while workers are expected."""
        settling = time.monotonic() - self._arrived < SETTLING_SECONDS
        expected = not self.fit and (self._cluster.is_local or self._checks)
        if settling or expected:
            return EAGER_POLL_SECONDS
        is_calm = self.fit and time.monotonic() - self._changed > CALM_SECONDS
        return CALM_POLL_SECONDS if is_calm else POLL_SECONDS

    def refresh(self, remaining: int) -> None:
        """Poll the cluster if that is due. Raise RunError if it is gone or a worker is unfit."""
        if time.monotonic() - self._polled < self.interval:
            return
        present = self._cluster.tend(remaining)
        self._polled = time.monotonic()
        fit = present if self._cluster.is_local else self._inspected(present)
        if fit and not self.fit:
            self._reset_waiting()
            self._arrived = self._polled
        for address in sorted(self.fit.keys() - present.keys()):
            self._progress.notice(f"Lost worker {address}: any work that it had will run again")
        if self.fit.keys() != present.keys():
            self._changed = self._polled
        self.fit, self.looks = fit, self.looks + 1
        if present:
            self._absent_since = self._polled
        else:
            self._wait(self._polled - self._absent_since)

    def wait_for_one(self, remaining: int) -> None:
        self.refresh(remaining)
        while not self.fit:
            time.sleep(self.interval)
            self.refresh(remaining)

    def _reset_waiting(self) -> None:
        self._absent_since, self._arrived = time.monotonic(), 0.0
        self._reminder = FIRST_LOCAL_REMINDER if self._cluster.is_local else FIRST_REMINDER

    def _wait(self, waited: float) -> None:
        patience = self._cluster.options.wait
        if patience is not None and waited > patience:
            raise RunError(f"no worker for {patience:g} s: {self._cluster.waiting_hint()}")
        if waited >= self._reminder:
            self._reminder += REMINDER_SECONDS
            hint = self._cluster.waiting_hint()
            self._progress.notice(f"Waiting for workers ({waited:.0f} s so far): {hint}")

    def _inspected(self, present: dict[str, Worker]) -> dict[str, Worker]:
        """Return the workers that have passed their check, which runs in the background."""
        self._checks = {
            address: self._checks.get(address) or self._inspect(address) for address in present
        }
        fit = {}
        for address, check in list(self._checks.items()):
            if not check.done():
                continue
            if isinstance(check.exception(), OSError | KeyError):
                del self._checks[address]  # it was leaving; if it stays it is asked again
            elif fault := check.exception() or check.result().get(address):
                kind = UnreadableFrames if isinstance(fault, UnreadableFrames) else RunError
                raise kind(f"worker {address} is unfit: {fault}")
            else:
                fit[address] = present[address]
        # No work starts before every worker that was there first has answered.
        return fit if self.fit or len(fit) == len(self._checks) else {}

    def _inspect(self, address: str) -> Future[Any]:
        async def ask() -> Any:
            return await client.run(_inspection(this_build(), self._check), workers=[address])

        with self._cluster.answering() as client:
            return in_background(client, ask())


def _inspection(build: str, check: bytes | None) -> Callable[[], Any]:
    """Return a function that tells what is wrong with the process that calls it, or None.

    The function is nested so that it is pickled by value, and runs even where hstcut is missing.
    """

    version = build.partition("+")[0]

    def look() -> Exception | str | None:
        try:
            import hstcut

            if hstcut.__version__ != version:
                return (
                    f"it has hstcut {hstcut.__version__} but this run has {version}: "
                    "install the same version everywhere"
                )
            from hstcut.build import this_build

            if this_build() != build:
                return (
                    f"its hstcut {version} has other source code than this run's ({this_build()}, "
                    f"not {build}): install the same copy everywhere, and restart the cluster"
                )
            import_module("hstcut.pipeline.tasks")
            from hstcut.pipeline.chores import UnreadableFrames
        except ImportError as error:
            return f"it cannot import hstcut ({error}): install version {version} there"
        try:
            if check is not None:
                pickle.loads(check)()
        except UnreadableFrames as error:
            return error
        except RuntimeError as error:
            return str(error)
        return None

    async def inspect() -> Exception | str | None:
        return await asyncio.to_thread(look)

    return inspect

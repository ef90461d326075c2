"""Showing somebody else's adaptive cluster how much work is left.

Such a cluster grows with the tasks on its scheduler. A run submits none until there is a worker,
and then only a short window. So it also keeps tasks there that no worker can take.
"""

import uuid
from typing import Any

from distributed import Client, Future

NAME = "waiting"
RESOURCE = "hstcut-never-offered"
# Dask expects half a second of a task that it has not seen run, and wants a thread for each 5 s.
# So this asks for twice the workers that there are, as long as instances remain for them.
TASKS_PER_WORKER = 10


class Demand:
    """Placeholder tasks that no worker can take, which make an adaptive cluster grow."""

    def __init__(self) -> None:
        self._tasks: list[Future[Any]] = []

    def show(self, client: Client, remaining: int, workers: int) -> None:
        wanted = TASKS_PER_WORKER * min(2 * workers + 1, remaining)
        if (missing := wanted - len(self._tasks)) > 0:
            key = f"{NAME}-{uuid.uuid4().hex}"
            self._tasks += client.map(abs, range(missing), key=key, resources={RESOURCE: 1})
        self.withdraw(wanted)

    def withdraw(self, keep: int = 0) -> None:
        while len(self._tasks) > keep:
            self._tasks.pop().release()

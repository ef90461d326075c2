"""The only uses of Dask's private API. `tests/pipeline/clusters/test_calls.py` checks them.

The client's own methods wait for ever on a scheduler that has frozen, or block the driver while
one worker is slow to answer.
"""

import asyncio
from collections.abc import Coroutine, Iterable
from concurrent.futures import Future
from typing import Any, cast

from distributed import Client

ANSWER_SECONDS = 30


def worker_info(client: Client) -> dict[str, dict[str, Any]]:
    """Return each worker's `name`, `status`, `nthreads` and `memory_limit`, by address."""
    call = client.scheduler.identity
    return client.sync(call, n_workers=-1, callback_timeout=ANSWER_SECONDS)["workers"]


def task_states(client: Client, keys: Iterable[Any]) -> dict[Any, str | None]:
    call = client.scheduler.get_task_status
    return client.sync(call, keys=list(keys), callback_timeout=ANSWER_SECONDS)


def in_background(client: Client, work: Coroutine[Any, Any, Any]) -> Future[Any]:
    """Run a coroutine on the client's event loop, where it can await the client's methods."""
    return asyncio.run_coroutine_threadsafe(work, cast(Any, client.loop).asyncio_loop)


def dashboard_pages(scheduler: Any) -> list[str]:
    """Return the list from which the dashboard of this scheduler draws its tabs."""
    servers = scheduler.http_application.applications
    status = next(server for server in servers if hasattr(server, "app_paths")).applications[
        "/status"
    ]
    return status.application.handlers[0]._func.args[1]["pages"]

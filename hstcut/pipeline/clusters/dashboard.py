"""The dashboard of a scheduler in this process, loaded when somebody first asks for it.

Importing Bokeh would otherwise be a quarter of every run's start-up.
"""

import warnings
from typing import Any

from distributed import Scheduler

from hstcut.pipeline.clusters.options import DASHBOARD, NO_DASHBOARD
from hstcut.solver.errors import InputError


def keywords(address: str | None) -> dict[str, Any]:
    """For a scheduler whose HTTP port is at `HOST:PORT`, at `PORT` on loopback, or unimportant."""
    host, _, port = ("0" if address == NO_DASHBOARD else str(address or DASHBOARD)).rpartition(":")
    if not port.isdigit() or int(port) > 65535:
        raise InputError(f"dashboard is {address!r}: give HOST:PORT, PORT or {NO_DASHBOARD}")
    return {"dashboard": False, "dashboard_address": f"{host or '127.0.0.1'}:{port}"}


def any_free_port() -> warnings.catch_warnings:
    """A dashboard whose port is taken moves to another, and the run prints where."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def serve(scheduler: Scheduler) -> None:
    if not scheduler.http_application.applications:
        scheduler.http_application.add_application(_StandIn(scheduler))


class _StandIn:
    """Takes the first request that the scheduler's own routes do not answer."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def find_handler(self, request: Any, **more: Any) -> Any:
        from distributed.dashboard.scheduler import connect

        routes = self._scheduler.http_application
        routes.applications.remove(self)
        connect(routes, self._scheduler.http_server, self._scheduler)
        return routes.find_handler(request, **more)

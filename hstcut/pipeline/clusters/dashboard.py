"""Where the dashboard of a scheduler in this process listens."""

import warnings
from typing import Any

from hstcut.errors import InputError
from hstcut.pipeline.clusters.options import DASHBOARD, NO_DASHBOARD


def keywords(address: str | None) -> dict[str, Any]:
    """For a scheduler whose HTTP port is at `HOST:PORT`, at `PORT` on loopback, or unimportant."""
    host, _, port = ("0" if address == NO_DASHBOARD else str(address or DASHBOARD)).rpartition(":")
    if not port.isdigit() or int(port) > 65535:
        raise InputError(f"dashboard is {address!r}: give HOST:PORT, PORT or {NO_DASHBOARD}")
    return {
        "dashboard": address != NO_DASHBOARD,
        "dashboard_address": f"{host or '127.0.0.1'}:{port}",
    }


def any_free_port() -> warnings.catch_warnings:
    """A dashboard whose port is taken moves to another, and the run prints where."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)

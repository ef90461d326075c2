"""Where the dashboard of a scheduler in this process listens."""

import warnings
from typing import Any

from hstcut.pipeline.clusters.options import NO_DASHBOARD, dashboard_address


def keywords(address: str | None) -> dict[str, Any]:
    """For a scheduler whose HTTP port is at `HOST:PORT`, at `PORT` on loopback, or unimportant."""
    return {"dashboard": address != NO_DASHBOARD, "dashboard_address": dashboard_address(address)}


def any_free_port() -> warnings.catch_warnings:
    """A dashboard whose port is taken moves to another, and the run prints where."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)

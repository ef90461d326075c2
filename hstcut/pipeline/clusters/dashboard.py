"""Where the dashboard of a scheduler in this process listens."""

import warnings
from typing import Any

from hstcut.pipeline.clusters.options import NO_DASHBOARD, dashboard_address


def keywords(address: str | None) -> dict[str, Any]:
    """Return a Scheduler's dashboard arguments for `HOST:PORT`, `PORT`, "none" or the default."""
    return {"dashboard": address != NO_DASHBOARD, "dashboard_address": dashboard_address(address)}


def any_free_port() -> warnings.catch_warnings:
    """Silence Dask's warning that the port is taken, as the run prints the port that it got."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)

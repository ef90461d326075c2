"""The scheduler's part: serving the page, and what drivers have posted for it."""

import json
from contextlib import suppress
from importlib.resources import files
from typing import Any

from tornado import web

from hstcut.pipeline.clusters.calls import dashboard_pages

PAGE = METADATA = "hstcut"
KEPT_RUNS = 8
FILES = {"": ("page.html", "text/html"), ".js": ("page.js", "text/javascript")}
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'"
)


class _Page(web.RequestHandler):
    def initialize(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def get(self, ending: str) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        if ending == ".json":
            self.set_header("Content-Type", "application/json")
            self.write(f"[{','.join(_runs(self._scheduler).values())}]")
            return
        name, kind = FILES[ending]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.set_header("Content-Security-Policy", POLICY)
        self.write(files(__package__).joinpath(name).read_bytes())


def add_page(dask_scheduler: Any) -> None:
    """Add the page once, and forget all but the latest runs. This runs on the scheduler."""
    runs = _runs(dask_scheduler)
    if dask_scheduler.get_metadata([METADATA], None) is None:
        # The route matches under any URL prefix of the dashboard.
        route = rf"(?:/.*)?/{PAGE}(|\.js|\.json)", _Page, {"scheduler": dask_scheduler}
        dask_scheduler.http_application.add_handlers(".*", [route])
        with suppress(AttributeError, LookupError, StopIteration):  # the page works without a tab
            if PAGE not in (pages := dashboard_pages(dask_scheduler)):
                pages.insert(1, PAGE)
    latest = sorted(runs, key=lambda location: json.loads(runs[location])["posted"])[-KEPT_RUNS:]
    dask_scheduler.set_metadata([METADATA], {location: runs[location] for location in latest})


def _runs(scheduler: Any) -> dict[str, str]:
    return scheduler.get_metadata([METADATA], None) or {}

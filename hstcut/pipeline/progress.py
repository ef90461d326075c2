"""Progress reports: counts, the time remaining, and the displays that show them."""

import logging
import math
import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Protocol, cast

from hstcut.errors import printable

LINE_SECONDS = 5.0


@dataclass(frozen=True)
class Counts:
    """Counts of instances that are safely stored, earlier runs' included."""

    total: int
    done: int
    failed: int
    seconds_left: float | None
    verb: str = "done"

    @property
    def time_left(self) -> str:
        if self.seconds_left is None:
            return "time remaining unknown"
        return f"{timedelta(seconds=round(self.seconds_left))} remaining"


class Pace:
    """An estimator of the time remaining, from the mean rate since its creation."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def seconds_left(self, finished: int, left: int) -> float | None:
        return (time.monotonic() - self._started) * left / finished if finished else None


class Progress(Protocol):
    def notice(self, message: str) -> None:
        """Show one line."""

    def update(self, counts: Counts) -> None:
        """Show how far the run has come."""


class Silent:
    """A display that shows nothing."""

    def notice(self, message: str) -> None:
        pass

    def update(self, counts: Counts) -> None:
        pass


class Lines:
    """A display of plain lines on standard error, few enough for a batch job's log."""

    def __init__(self) -> None:
        self._due = 0.0

    def notice(self, message: str) -> None:
        print(log_line(message), file=sys.stderr, flush=True)

    def update(self, counts: Counts) -> None:
        finished = counts.done + counts.failed == counts.total
        if not finished and (counts.seconds_left is None or time.monotonic() < self._due):
            return
        self._due = 0.0 if finished else time.monotonic() + LINE_SECONDS
        failed = f", {counts.failed} failed" if counts.failed else ""
        left = "" if finished else f", {counts.time_left}"
        self.notice(f"{counts.done}/{counts.total} {counts.verb}{failed}{left}")


def progress_for(wanted: "bool | Progress") -> Progress:
    """Return the display for a public function's `progress`: a bool, or a display itself."""
    if hasattr(wanted, "notice"):
        return cast(Progress, wanted)
    return Lines() if wanted else Silent()


class Tally:
    """A counter of finished and failed items, which updates a display."""

    def __init__(self, progress: Progress, verb: str, total: int, done: int = 0) -> None:
        self._progress, self._verb, self._total = progress, verb, total
        self._done, self._before, self._failed, self._pace = done, done, 0, Pace()
        progress.update(Counts(total, done, 0, None, verb))

    def start_clock(self) -> None:
        self._pace = Pace()

    def add(self, done: int, failed: int = 0) -> None:
        if done or failed:
            self._done, self._failed = self._done + done, self._failed + failed
            finished = self._done + self._failed
            left = self._pace.seconds_left(finished - self._before, self._total - finished)
            self._progress.update(Counts(self._total, self._done, self._failed, left, self._verb))


class DistinctWarnings:
    """A log of warnings that leaves out repeats, as many batches may raise the same one."""

    def __init__(self) -> None:
        self._logged: set[str] = set()

    def log(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._logged:
                self._logged.add(warning)
                logging.getLogger("hstcut").warning("%s", warning)


def log_line(message: str) -> str:
    """Escape a message into one line, and put the time before it unless stderr is a terminal."""
    stamp = "" if sys.stderr.isatty() else time.strftime("%Y-%m-%d %H:%M:%S ")
    return stamp + printable(message)


def format_bytes(size: float) -> str:
    """Format a number of bytes as MB or GB."""
    if size == math.inf:
        return "no limit"
    return f"{size / 1e9:,.2f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def by_build(counts: Mapping[str, int]) -> str:
    """Say which builds of hstcut solved how many instances."""
    return " and ".join(f"{count:,} by hstcut {build}" for build, count in counts.items())

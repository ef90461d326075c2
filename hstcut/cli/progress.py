"""A run's progress for a person: a bar on a terminal, plain lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress
from rich.console import Console

from hstcut.cli.stopping import signal_behind
from hstcut.errors import RunError, printable
from hstcut.pipeline.progress import Counts, Lines, Progress, log_line


class _Bar:
    def __init__(self) -> None:
        self.bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}"),
            console=Console(stderr=True),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
        )
        self._task: Any = None

    def notice(self, message: str) -> None:
        self.bar.console.print(
            printable(message), markup=False, highlight=False, soft_wrap=True, emoji=False
        )

    def update(self, counts: Counts) -> None:
        if self._task is None:
            self._task = self.bar.add_task("")
            self.bar.start()
        finished = counts.done + counts.failed
        text = f"{counts.verb}, {counts.time_left}" + (
            f", [red]{counts.failed} failed" if counts.failed else ""
        )
        self.bar.update(self._task, total=counts.total, completed=finished, description=text)
        if finished == counts.total:
            self.bar.stop()
            self.bar.remove_task(self._task)
            self._task = None


@contextmanager
def watching() -> Iterator[Progress]:
    """Show progress on standard error."""
    if not sys.stderr.isatty():
        yield Lines()
        return
    shown = _Bar()
    try:
        yield shown
    finally:
        shown.bar.stop()


@contextmanager
def display(what_stays: str = "Finished instances are saved") -> Iterator[Progress]:
    """Show a run's progress. One that is cut short says how to resume."""
    try:
        with watching() as shown:
            yield shown
    except BaseException as error:
        if signal_behind(error):
            print(log_line(f"Stopped. {_resume(what_stays)}"), file=sys.stderr)
        elif isinstance(error, RunError):
            error.add_note(_resume(what_stays))
        raise


def _resume(what_stays: str) -> str:
    overwrite = " without --overwrite" if "--overwrite" in sys.argv else ""
    return f"{what_stays}. To resume, run the same command again{overwrite}."

"""`hstcut status`."""

import typer

from hstcut.cli import run_options
from hstcut.cli.printing import print_json, print_summary


def status(results: run_options.Results, json: run_options.Json = False) -> None:
    """Show how far RESULTS has come, also while a run is writing it."""
    from hstcut.datasets.results.summary import summarize

    summary = summarize(results)
    (print_json if json else print_summary)(summary)
    if summary.failed:
        raise typer.Exit(1)

"""`hstcut verify`."""

from typing import Annotated

import typer

from hstcut.cli import run_options as o
from hstcut.cli.run_progress import watching
from hstcut.cli.status import print_causes, print_json


def verify(
    results: o.Results,
    source: Annotated[
        str | None, typer.Option("--input", metavar="STORE", help="The input, if it has moved.")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Mark wrong instances failed, for `run` to solve again.")
    ] = False,
    workers: Annotated[int | None, typer.Option(help="Threads (default: one a core).")] = None,
    json: o.Json = False,
) -> None:
    """Recompute every energy from input and labels, and find changed or missing chunks."""
    from hstcut.pipeline.verify import verify as check

    with watching() as progress:
        verdict = check(results, progress, source=source, workers=workers, reset=reset)
    if json:
        print_json(verdict)
    else:
        right = verdict.checked - len(verdict.wrong)
        print(
            f"{verdict.instances} instances: {right} right, {len(verdict.wrong)} wrong, "
            f"{verdict.failed} failed, {verdict.pending} pending"
        )
        print_causes("wrong", verdict.wrong)
        print_causes("damaged", list(verdict.damaged.items()))
        if verdict.wrong or verdict.damaged:
            first = "" if reset else f"run `hstcut verify {results} --reset`, then "
            print(f"To solve them again, {first}repeat the `hstcut run` command.")
    if verdict.wrong or verdict.damaged or verdict.failed:
        raise typer.Exit(1)

"""`hstcut verify`."""

from typing import Annotated

import typer

from hstcut.cli import run_options as o
from hstcut.cli.printing import print_causes, print_json
from hstcut.cli.progress import watching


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
        findings = check(results, progress, source=source, workers=workers, reset=reset)
    if json:
        print_json(findings)
    else:
        right = findings.checked - len(findings.wrong)
        print(
            f"{findings.instances} instances: {right} right, {len(findings.wrong)} wrong, "
            f"{findings.failed} failed, {findings.pending} pending"
        )
        print_causes("wrong", findings.wrong)
        print_causes("damaged", list(findings.damaged.items()))
        if findings.wrong or findings.damaged:
            first = "" if reset else f"run `hstcut verify {results} --reset`, then "
            print(f"To solve them again, {first}repeat the `hstcut run` command.")
    if findings.wrong or findings.damaged or findings.failed:
        raise typer.Exit(1)

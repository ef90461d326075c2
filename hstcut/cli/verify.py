"""`hstcut verify`."""

import shlex
from typing import Annotated

import typer

from hstcut.cli import run_options
from hstcut.cli.printing import instances, print_causes, print_json, say
from hstcut.cli.progress import watching
from hstcut.pipeline.options import split
from hstcut.pipeline.workforce import Workforce


@run_options.with_cluster_flags
def verify(
    context: typer.Context,
    results: run_options.Results,
    source: Annotated[
        str | None, typer.Option("--input", metavar="STORE", help="The input, if it has moved.")
    ] = None,
    problem: run_options.Problem = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Mark wrong instances failed, for `run` to solve again.")
    ] = False,
    json: run_options.Json = False,
) -> None:
    """Recompute every energy from input and labels, and find changed or missing chunks."""
    from hstcut.pipeline.verify import verify as check

    with watching() as progress, Workforce(split(context.params)[1]) as workforce:
        findings = check(
            results, progress, source=source, problem=problem, workforce=workforce, reset=reset
        )
    if json:
        print_json(findings)
    else:
        right = findings.checked - len(findings.wrong)
        print(
            f"{instances(findings.instances)}: {right} right, {len(findings.wrong)} wrong, "
            f"{findings.failed} failed, {findings.pending} pending"
        )
        print_causes("wrong", findings.wrong)
        print_causes("damaged", list(findings.damaged.items()))
        if findings.wrong or findings.damaged:
            moved = ["--input", source] if source else []
            moved += ["--problem", problem] if problem else []
            first = (
                ""
                if reset
                else f"run `hstcut verify {shlex.join([results, *moved])} --reset`, then "
            )
            say(f"To solve them again, {first}repeat the `hstcut run` command.")
    if findings.wrong or findings.damaged or findings.failed:
        raise typer.Exit(1)

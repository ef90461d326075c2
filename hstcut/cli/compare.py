"""`hstcut compare`."""

from typing import Annotated

import typer
from typer import Argument, Option

from hstcut.cli import run_options
from hstcut.cli.printing import print_comparison
from hstcut.cli.progress import display
from hstcut.pipeline.options import split
from hstcut.pipeline.run import cluster_for


@run_options.with_cluster_flags
def compare(
    context: typer.Context,
    store: Annotated[str, Argument(help="The input store: a path or a URL.")],
    out: Annotated[str, Argument(help="Where the comparison goes: a path or a URL.")],
    methods: Annotated[
        list[str],
        Option(
            help="Methods or presets, separated by commas or spaces. Join with + to vary one: "
            "paper+em, trws+iterations=100."
        ),
    ],
    # An option takes one word, so the others of `--methods a b c` arrive here.
    other_methods: Annotated[list[str] | None, Argument(hidden=True, metavar="METHOD")] = None,
    problem: run_options.Problem = None,
    parameters: run_options.Parameters = None,
    preset: run_options.Preset = "balanced",
    seed: run_options.Seed = 0,
    overwrite: run_options.Overwrite = False,
) -> None:
    """Solve one corpus with several methods, and tabulate energy, gap and time."""
    of_solver, of_cluster = split(context.params)
    with display() as progress, cluster_for(out, overwrite, of_cluster) as cluster:
        from hstcut.applications.posing import checked_posing
        from hstcut.outputs.comparison_table import PLOT, TABLE, rows
        from hstcut.pipeline.compare import compare_corpus

        named, posing = [*methods, *(other_methods or [])], checked_posing(problem, parameters)
        table = rows(
            compare_corpus(store, out, named, of_solver, posing, cluster, progress, overwrite)
        )
    print_comparison(table)
    typer.echo(f"\nWrote {out}, with {TABLE} and {PLOT}")
    if any(row.failed for row in table):
        typer.echo(f"For the causes of failures: hstcut status {out}/runs/METHOD.zarr")
        raise typer.Exit(1)

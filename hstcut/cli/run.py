"""`hstcut run`."""

from functools import partial
from typing import Annotated

import typer

from hstcut.cli import run_options as o
from hstcut.cli.printing import print_forecast, print_json, print_summary
from hstcut.cli.progress import display
from hstcut.pipeline.options import split
from hstcut.pipeline.run import cluster_for


@o.with_cluster_flags
def run(
    context: typer.Context,
    store: Annotated[str, typer.Argument(help="The input store: a path or a URL.")],
    results: o.Results,
    problem: o.Problem = None,
    parameters: o.Parameters = None,
    preset: o.Preset = "balanced",
    method: o.Method = "hst",
    seed: o.Seed = 0,
    trees: o.Trees = None,
    refine: o.Refine = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    iterations: o.Iterations = None,
    tile: o.Tile = None,
    r: o.Ratio = 2.0,
    tree_distance: o.TreeDistance = False,
    engine: o.Engine = "native",
    shard: Annotated[
        str | None,
        typer.Option(
            metavar="K/N",
            help="Solve part K of N, counted from 0, while other jobs solve the rest into RESULTS.",
            rich_help_panel="Cluster",
        ),
    ] = None,
    overwrite: o.Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print instances, tasks and memory; do nothing.")
    ] = False,
    json: o.Json = False,
) -> None:
    """Solve every instance of STORE that RESULTS lacks. Run it again to resume."""
    of_solver, of_cluster = split(context.params)
    with (
        display() as progress,
        cluster_for(None if dry_run else results, overwrite, of_cluster) as running,
    ):
        from hstcut.applications.posing import checked_posing
        from hstcut.pipeline.forecast import forecast
        from hstcut.pipeline.scope import Scope
        from hstcut.pipeline.session import checked_settings, solve_corpus
        from hstcut.pipeline.shards import checked_shard

        settings, scope = checked_settings(of_solver), Scope(checked_shard(shard))
        posing = checked_posing(problem, parameters)
        if dry_run:
            expected = forecast(
                store, results, settings, running, overwrite=overwrite, scope=scope, posing=posing
            )
            (print_json if json else print_forecast)(expected)
            return
        summary = solve_corpus(
            store,
            results,
            settings,
            running,
            progress,
            overwrite=overwrite,
            scope=scope,
            posing=posing,
        )
    (print_json if json else partial(print_summary, shard=shard))(summary)
    if summary.failed:
        raise typer.Exit(1)

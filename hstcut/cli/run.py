"""`hstcut run`."""

from functools import partial
from typing import Annotated

import typer

from hstcut.cli import run_options
from hstcut.cli.printing import print_forecast, print_json, print_summary
from hstcut.cli.progress import display
from hstcut.pipeline.options import split
from hstcut.pipeline.run import cluster_for


@run_options.with_cluster_flags
def run(
    context: typer.Context,
    store: Annotated[str, typer.Argument(help="The input store: a path or a URL.")],
    results: run_options.Results,
    problem: run_options.Problem = None,
    parameters: run_options.Parameters = None,
    preset: run_options.Preset = "balanced",
    method: run_options.Method = "hst",
    seed: run_options.Seed = 0,
    trees: run_options.Trees = None,
    refine: run_options.Refine = None,
    gap: run_options.Gap = None,
    time_limit: run_options.TimeLimit = None,
    iterations: run_options.Iterations = None,
    tile: run_options.Tile = None,
    r: run_options.Ratio = 2.0,
    tree_distance: run_options.TreeDistance = False,
    engine: run_options.Engine = "native",
    shard: Annotated[
        str | None,
        typer.Option(
            metavar="K/N",
            help="Solve part K of N, counted from 0, while other jobs solve the rest into RESULTS.",
            rich_help_panel="Cluster",
        ),
    ] = None,
    overwrite: run_options.Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print instances, tasks and memory; do nothing.")
    ] = False,
    json: run_options.Json = False,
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

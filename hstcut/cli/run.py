"""`hstcut run`."""

from typing import TYPE_CHECKING, Annotated

import typer

from hstcut.cli import run_options as o
from hstcut.cli.run_progress import display
from hstcut.cli.status import print_json, print_summary
from hstcut.pipeline.clusters.cluster import Cluster, ClusterOptions

if TYPE_CHECKING:
    from hstcut.pipeline.forecast import Forecast


def run(
    store: Annotated[str, typer.Argument(help="The input store: a path or a URL.")],
    results: o.Results,
    preset: o.Preset = "balanced",
    method: o.Method = "hst",
    seed: o.Seed = 0,
    trees: o.Trees = None,
    refine: o.Refine = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    iterations: o.Iterations = None,
    r: o.Ratio = 2.0,
    tree_distance: o.TreeDistance = False,
    engine: o.Engine = "native",
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.ClusterKind = None,
    memory_limit: o.MemoryLimit = None,
    dashboard: o.Dashboard = None,
    wait: o.Wait = None,
    tls_ca_file: o.TlsCaFile = None,
    tls_cert: o.TlsCert = None,
    tls_key: o.TlsKey = None,
    overwrite: o.Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print instances, tasks and memory; do nothing.")
    ] = False,
    json: o.Json = False,
) -> None:
    """Solve every instance of STORE that RESULTS lacks. Run it again to resume."""
    options = ClusterOptions(
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        memory_limit=memory_limit,
        dashboard=dashboard,
        tls_ca_file=tls_ca_file,
        tls_cert=tls_cert,
        tls_key=tls_key,
        wait=wait,
    )
    with display() as progress, Cluster(options) as running:
        if not dry_run:
            running.anticipate(results, overwrite)
        from hstcut.pipeline.run import solve_corpus
        from hstcut.solver.settings import Settings

        settings = Settings(
            method=method,
            preset=preset,
            seed=seed,
            trees=trees,
            refine=refine,
            engine=engine,
            gap=gap,
            time_limit=time_limit,
            r=r,
            tree_distance=tree_distance,
            iterations=iterations,
        )
        if dry_run:
            from hstcut.pipeline.forecast import forecast

            expected = forecast(store, results, settings, running, overwrite=overwrite)
            (print_json if json else _print_forecast)(expected)
            return
        summary = solve_corpus(store, results, settings, running, progress, overwrite=overwrite)
    (print_json if json else print_summary)(summary)
    if summary.failed:
        raise typer.Exit(1)


def _print_forecast(forecast: "Forecast") -> None:
    from hstcut.pipeline.memory import in_words

    kinds = ", ".join(f"{count} {name}" for name, count in forecast.tasks.items())
    print(f"instances  {forecast.instances} ({forecast.to_solve} to solve, {forecast.done} done)")
    print(f"tasks      {sum(forecast.tasks.values())} ({kinds})")
    print(f"mixtures   {forecast.mixtures} to learn")
    limit = in_words(forecast.memory_limit)
    print(f"memory     {in_words(forecast.memory)} on a worker for the largest instance", end="")
    print(f" (limit: {limit})" if forecast.memory_limit < float("inf") else "")
    if forecast.workers is not None:
        print(f"workers    {forecast.workers} on this machine")
    for name, cause in forecast.refused:
        print(f"refused    {name} {cause}")
    if forecast.job_script:
        print(f"\nEach worker job would be:\n{forecast.job_script}")

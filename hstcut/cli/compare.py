"""`hstcut compare`."""

import math
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from hstcut.cli import run_options as o

if TYPE_CHECKING:
    from hstcut.outputs.comparison_table import Row

HEADINGS = ("method", "solved", "mean energy", "above best", "gap", "seconds")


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
    more: Annotated[list[str] | None, Argument(hidden=True, metavar="METHOD")] = None,
    preset: o.Preset = "balanced",
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.ClusterKind = None,
    memory_limit: o.MemoryLimit = None,
    dashboard: o.Dashboard = None,
    tls_ca_file: o.TlsCaFile = None,
    tls_cert: o.TlsCert = None,
    tls_key: o.TlsKey = None,
    wait: o.Wait = None,
) -> None:
    """Solve one corpus with several methods, and tabulate energy, gap and time."""
    from hstcut.cli.run_progress import display
    from hstcut.outputs.comparison import PLOT, TABLE
    from hstcut.outputs.comparison_table import rows
    from hstcut.pipeline.clusters.cluster import Cluster, ClusterOptions
    from hstcut.pipeline.compare import compare_corpus
    from hstcut.pipeline.compare_methods import contenders

    chosen = contenders([*methods, *(more or [])], {"preset": preset, "seed": seed})
    options = ClusterOptions(**{f.name: context.params[f.name] for f in fields(ClusterOptions)})
    with display() as progress, Cluster(options) as started:
        table = rows(compare_corpus(store, out, chosen, started, progress, overwrite=overwrite))
    _print_table(table)
    typer.echo(f"\nWrote {out}, with {TABLE} and {PLOT}")
    if any(row.failed for row in table):
        typer.echo(f"For the causes of failures: hstcut status {out}/runs/METHOD.zarr")
        raise typer.Exit(1)


def _print_table(table: list["Row"]) -> None:
    cells = [HEADINGS, *map(_cells, table)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line, note in zip(cells, ["", *map(_note, table)], strict=True):
        figures = map(str.rjust, line[1:], widths[1:])
        typer.echo("  ".join([line[0].ljust(widths[0]), *figures, note]).rstrip())


def _cells(row: "Row") -> tuple[str, ...]:
    figures = (row.energy, ",.9g"), (row.above_best, ".3%"), (row.gap, ".3%"), (row.seconds, ".3f")
    shown = ("-" if math.isnan(value) else format(value, style) for value, style in figures)
    return (row.method, f"{row.solved:,}", *shown)


def _note(row: "Row") -> str:
    notes = [f"{row.failed:,} failed"] if row.failed else []
    if row.not_applicable:
        some = f" to {row.not_applicable:,}" if row.solved or row.failed else ""
        notes.append(f"does not apply{some}")
    return ", ".join(notes)

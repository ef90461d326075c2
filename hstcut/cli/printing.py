"""What the commands print: summaries, forecasts and tables for a person, and JSON for scripts."""

from __future__ import annotations

import dataclasses
import json
import math
import sys
from collections import Counter
from typing import TYPE_CHECKING, Any

from hstcut.errors import printable
from hstcut.pipeline.progress import by_build, format_bytes

if TYPE_CHECKING:
    from hstcut.datasets.results.summary import Summary
    from hstcut.outputs.comparison_table import Row
    from hstcut.pipeline.forecast import Forecast

LISTED = 10
HEADINGS = ("method", "solved", "mean energy", "above best", "gap", "seconds")


def say(line: str, error: bool = False) -> None:
    """Print one line, whatever the names in it hold."""
    print(printable(line), file=sys.stderr if error else sys.stdout)


def instances(count: int) -> str:
    return f"{count} instance{'' if count == 1 else 's'}"


def print_summary(summary: Summary, shard: str | None = None) -> None:
    counts = f"{summary.done} done, {summary.failed} failed, {summary.pending} pending"
    state = "; a run is writing it" if summary.running else ""
    part = f" in shard {shard}" if shard else ""
    say(f"{summary.results}: {instances(summary.instances)}{part}, {counts}{state}")
    figures = {
        "energy": (summary.mean_energy, ",.10g"),
        "lower bound": (summary.mean_lower_bound, ",.10g"),
        "gap": (summary.mean_gap, ".3%"),
        "seconds": (summary.mean_seconds, ".3g"),
        **{name: (mean, ".4g") for name, mean in summary.measures.items()},
    }
    width = max(map(len, figures))
    if summary.done:
        print("Means over the instances that are done:")
    for name, (mean, style) in figures.items():
        if not math.isnan(mean):
            print(f"  {name:<{width}}  {mean:{style}}")
    if len(summary.solved_by) > 1:
        print(f"Solved by differing versions: {by_build(summary.solved_by)}")
    print_causes("failed", summary.failures)
    print_causes("warning", summary.warnings)
    if (summary.failed or summary.pending) and not summary.running:
        print("The same `hstcut run` command solves the instances that are not done.")


def print_causes(findings: str, causes: list[tuple[str, str]], listing: str = "--json") -> None:
    for name, cause in causes[:LISTED]:
        say(f"  {findings}: {name}: {cause}")
    if len(causes) > LISTED:
        say(f"  and {len(causes) - LISTED} more; {listing} lists them all")


def print_json(record: Any) -> None:
    """Print a dataclass as strict JSON, with null for NaN and an object for each failure."""
    print(json.dumps(_plain(dataclasses.asdict(record)), indent=2, allow_nan=False))


def _plain(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _plain(item, key) for key, item in value.items()}
    if isinstance(value, list):
        kind = "warning" if key == "warnings" else "error"
        return [{"instance": name, kind: text} for name, text in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_forecast(forecast: Forecast) -> None:
    kinds = ", ".join(f"{count} {name}" for name, count in forecast.tasks.items())
    print(f"instances  {forecast.instances} ({forecast.to_solve} to solve, {forecast.done} done)")
    print(f"tasks      {sum(forecast.tasks.values())} ({kinds})")
    if forecast.batched:
        print(f"batched    {forecast.batched} small instances, many to a task")
    print(f"mixtures   {forecast.mixtures} to learn")
    limit = format_bytes(forecast.memory_limit)
    print(
        f"memory     {format_bytes(forecast.memory)} on a worker for the largest instance", end=""
    )
    print(f" (limit: {limit})" if forecast.memory_limit < float("inf") else "")
    if forecast.workers is not None:
        print(f"workers    {forecast.workers} on this machine")
    for side, count in Counter(side for _, side in forecast.tiled).items():
        print(f"tiled      {count} in tiles of {side}")
    for name, cause in forecast.refused:
        say(f"refused    {name} {cause}")
    if forecast.job_script:
        print(f"\nEach worker job would be:\n{forecast.job_script}")


def print_comparison(table: list[Row]) -> None:
    cells = [HEADINGS, *map(_cells, table)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line, note in zip(cells, ["", *map(_note, table)], strict=True):
        figures = map(str.rjust, line[1:], widths[1:])
        print("  ".join([line[0].ljust(widths[0]), *figures, note]).rstrip())


def _cells(row: Row) -> tuple[str, ...]:
    figures = (row.energy, ",.9g"), (row.above_best, ".3%"), (row.gap, ".3%"), (row.seconds, ".3f")
    shown = ("-" if math.isnan(value) else format(value, style) for value, style in figures)
    return (row.method, f"{row.solved:,}", *shown)


def _note(row: Row) -> str:
    notes = [f"{row.failed:,} failed"] if row.failed else []
    if row.not_applicable:
        how_many = f" to {row.not_applicable:,}" if row.solved or row.failed else ""
        notes.append(f"does not apply{how_many}")
    return ", ".join(notes)

"""`hstcut status`, and the summary that other commands end with."""

import dataclasses
import json as jsonlib
import math
from typing import TYPE_CHECKING, Any

import typer

from hstcut.cli import run_options as o

if TYPE_CHECKING:
    from hstcut.datasets.results.summary import Summary

LISTED = 10


def status(results: o.Results, json: o.Json = False) -> None:
    """Show how far RESULTS has come, also while a run is writing it."""
    from hstcut.datasets.results.summary import summarize

    summary = summarize(results)
    (print_json if json else print_summary)(summary)
    if summary.failed:
        raise typer.Exit(1)


def print_summary(summary: "Summary") -> None:
    counts = f"{summary.done} done, {summary.failed} failed, {summary.pending} pending"
    state = "; a run is writing it" if summary.running else ""
    print(f"{summary.results}: {summary.instances} instances, {counts}{state}")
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
    print_causes("failed", summary.failures)
    if (summary.failed or summary.pending) and not summary.running:
        print("The same `hstcut run` command solves the instances that are not done.")


def print_causes(verdict: str, causes: list[tuple[str, str]]) -> None:
    for name, cause in causes[:LISTED]:
        print(f"  {verdict}: {name}: {cause}")
    if len(causes) > LISTED:
        print(f"  and {len(causes) - LISTED} more; --json lists them all")


def print_json(record: Any) -> None:
    """A dataclass as strict JSON: null for NaN, and an object for each (instance, error) pair."""
    print(jsonlib.dumps(_plain(dataclasses.asdict(record)), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [{"instance": name, "error": error} for name, error in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""One self-contained HTML page about a run. Every list in it is capped, so it stays small."""

import base64
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from hstcut.applications.measures import Measure
from hstcut.datasets.location import Location
from hstcut.datasets.results.store import FAILED
from hstcut.datasets.results.summary import SOLVER_FIGURES
from hstcut.errors import InputError
from hstcut.outputs.colours import evenly_spaced
from hstcut.outputs.paths import local_path, names_folder, writing
from hstcut.outputs.report.gallery import panels
from hstcut.outputs.report.plots import histogram, over_time
from hstcut.outputs.solutions import Solutions

SHOWN = 5  # instances among the worst, and again in the sample
CAUSES = 40
LEAST_OVER_TIME = 3  # instances
NAMES_PER_CAUSE = 10
# "Worst" goes by the model's first measure, or else by the first of these that the results have.
SOLVER_MEASURES = {
    "gap": Measure("certified gap (%)"),
    "energy": Measure("energy"),
    "lower_bound": Measure("lower bound"),
    "seconds": Measure("time (s)"),
}


def report(results: Location | xr.Dataset, file: Location) -> Path:
    """Write one self-contained HTML page about a run, which may still be under way.

    Args:
        results: A results store, or what `run` returned, or some of its instances.
        file: The local page to write. In a folder, it is `report.html`.

    Returns:
        The path of the page.

    Example:
        >>> _ = hstcut.generate("metric", "corpus.zarr", count=2, size=10)
        >>> hstcut.report(hstcut.run("corpus.zarr", "results.zarr", workers=1), "run.html").name
        'run.html'
    """
    target = local_path(file)
    if names_folder(file):
        target /= "report.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{file} is not named like a web page: end it in .html")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"number": _number, "base64": lambda b: base64.b64encode(b).decode()}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    html = template.render(_contents(Solutions(results)))
    with writing(target) as path:
        path.write_text(html, "utf-8", "replace")
    return target


def _contents(solutions: Solutions) -> dict[str, Any]:
    known = solutions.model.measures | SOLVER_MEASURES
    described = {name: known.get(name, Measure(name)) for name in solutions.figures}
    figures = {
        name: values * (100 if name == "gap" else 1)
        for name, values in solutions.figures.items()
        if not np.isnan(values).all()
    }
    finite = {name: v[np.isfinite(v)] for name, v in figures.items() if np.isfinite(v).any()}
    ranking = next((name for name in known if name in figures), "energy")
    warned = [index for index, text in enumerate(solutions.warnings) if text]
    worst = _worst(solutions.figures[ranking], described[ranking])
    sample = evenly_spaced(np.setdiff1d(solutions.done, worst + warned[:SHOWN]), SHOWN)
    plotted = [name for name in dict.fromkeys(["gap", "seconds", ranking]) if name in finite]
    along = [name for name in dict.fromkeys([*plotted, "mean_confidence"]) if name in finite]

    def card(index: int) -> dict[str, Any]:
        shown = [name for name in figures if name in SOLVER_FIGURES or name == ranking]
        return {
            "name": solutions.names[index],
            "figures": [(described[name].title, figures[name][index]) for name in shown],
            "warning": solutions.warnings[index],
            "panels": panels(solutions, index),
        }

    causes = _causes(solutions)
    return {
        "location": solutions.location,
        "attrs": solutions.attrs,
        "instances": len(solutions.names),
        "done": len(solutions.done),
        "failed": sum(len(names) for _, names in causes),
        "rows": [(described[name].title, _statistics(v)) for name, v in figures.items()],
        "plots": [(t := described[n].title, histogram(finite[n], t)) for n in plotted],
        "over_time": _over_time(solutions, {described[n].title: figures[n] for n in along}),
        "unbounded": len(solutions.done) and "gap" not in figures,
        "causes": [
            (cause, len(names), names[:NAMES_PER_CAUSE]) for cause, names in causes[:CAUSES]
        ],
        "unlisted": sum(len(names) for _, names in causes[CAUSES:]),
        "warned": len(warned),
        "warnings": [(solutions.names[i], solutions.warnings[i]) for i in warned[:CAUSES]],
        "galleries": [
            ("warned", "With a warning", [card(i) for i in warned[:SHOWN] if i not in worst]),
            ("worst", f"Worst: {described[ranking].title}", list(map(card, worst))),
            ("sample", "A sample of the others", list(map(card, sample))),
        ],
    }


def _over_time(solutions: Solutions, figures: dict[str, np.ndarray]) -> bytes | None:
    if len(order := solutions.order) < LEAST_OVER_TIME or not figures:
        return None
    return over_time(
        {title: values[order] for title, values in figures.items()},
        solutions.times[order],
        solutions.status[order] == FAILED,
        np.array(list(map(bool, solutions.warnings)))[order],
    )


def _worst(values: np.ndarray, measure: Measure) -> list[int]:
    order = np.argsort(values if measure.larger_is_better else -values, kind="stable")
    return order[~np.isnan(values[order])][:SHOWN].tolist()


def _statistics(values: np.ndarray) -> list[float]:
    known = values[~np.isnan(values)]
    return [len(known), known.mean(), known.min(), np.median(known), known.max()]


def _causes(solutions: Solutions) -> list[tuple[str, list[str]]]:
    """Return each error with the instances that it stopped, the commonest first."""
    names = defaultdict(list)
    for index in np.flatnonzero(solutions.status == FAILED):
        names[solutions.errors[index]].append(solutions.names[index])
    return sorted(names.items(), key=lambda cause: -len(cause[1]))


def _number(value: float) -> str:
    if np.isnan(value):
        return "none"
    if abs(value) >= 100 and abs(value) < 1e15:
        return f"{value:,.2f}".removesuffix(".00")
    return f"{value:.5g}"

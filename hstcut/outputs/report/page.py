"""One self-contained HTML page about a run. Every list in it is capped, so it stays small."""

import base64
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from hstcut.datasets.location import Location
from hstcut.datasets.results.store import FAILED
from hstcut.datasets.results.summary import SOLVER_FIGURES
from hstcut.outputs.colours import spread
from hstcut.outputs.paths import local_path, writing
from hstcut.outputs.report.gallery import panels
from hstcut.outputs.report.plots import histogram
from hstcut.outputs.solutions import Solutions
from hstcut.solver.errors import InputError

SHOWN = 5  # instances among the worst, and again in the sample
CAUSES = 40
NAMES_PER_CAUSE = 10


class Figure(NamedTuple):
    title: str
    factor: float = 1.0
    larger_is_better: bool = False


# "Worst" goes by the first of these that the results have.
RANKINGS = {
    "bad_2": Figure("off by more than 2 px (%)"),
    "endpoint_error": Figure("endpoint error (px)"),
    "psnr": Figure("PSNR (dB)", larger_is_better=True),
    "accuracy": Figure("accuracy (%)", larger_is_better=True),
    "gap": Figure("certified gap (%)", 100),
    "energy": Figure("energy"),
}
TITLES = {
    **RANKINGS,
    "lower_bound": Figure("lower bound"),
    "seconds": Figure("time (s)"),
    "bad_1": Figure("off by more than 1 px (%)"),
    "bad_3": Figure("off by more than 3 px (%)"),
    "d1": Figure("D1 (%)"),
    "flow_outliers": Figure("flow outliers (%)"),
    "mean_iou": Figure("mean IoU (%)"),
    "mean_error": Figure("mean error (px)"),
}


def report(results: Location, file: Location) -> Path:
    """Write the page, and return its path. It also works while the run is under way."""
    target = local_path(file)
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
    described = {name: TITLES.get(name, Figure(name)) for name in solutions.figures}
    figures = {
        name: values * described[name].factor
        for name, values in solutions.figures.items()
        if not np.isnan(values).all()
    }
    finite = {name: own for name, v in figures.items() if len(own := v[np.isfinite(v)])}
    ranking = next((name for name in RANKINGS if name in figures), "energy")
    worst = _worst(solutions, ranking)
    sample = spread(np.setdiff1d(solutions.done, worst), SHOWN)
    plotted = [name for name in dict.fromkeys(["gap", "seconds", ranking]) if name in finite]

    def card(index: int) -> dict[str, Any]:
        shown = [name for name in figures if name in SOLVER_FIGURES or name == ranking]
        return {
            "name": solutions.names[index],
            "figures": [(described[name].title, figures[name][index]) for name in shown],
            "panels": panels(solutions, index),
        }

    causes = _causes(solutions)
    return {
        "location": str(solutions.location),
        "attrs": solutions.attrs,
        "instances": len(solutions.names),
        "done": len(solutions.done),
        "failed": sum(len(names) for _, names in causes),
        "rows": [(described[name].title, _statistics(own)) for name, own in figures.items()],
        "plots": [(t := described[n].title, histogram(finite[n], t)) for n in plotted],
        "unbounded": len(solutions.done) and "gap" not in figures,
        "causes": [
            (cause, len(names), names[:NAMES_PER_CAUSE]) for cause, names in causes[:CAUSES]
        ],
        "unlisted": sum(len(names) for _, names in causes[CAUSES:]),
        "galleries": [
            ("worst", f"Worst: {described[ranking].title}", list(map(card, worst))),
            ("sample", "A sample of the others", list(map(card, sample))),
        ],
    }


def _worst(solutions: Solutions, ranking: str) -> list[int]:
    values = solutions.figures[ranking]
    order = np.argsort(values if RANKINGS[ranking].larger_is_better else -values, kind="stable")
    return order[~np.isnan(values[order])][:SHOWN].tolist()


def _statistics(values: np.ndarray) -> list[float]:
    known = values[~np.isnan(values)]
    return [len(known), known.mean(), known.min(), np.median(known), known.max()]


def _causes(solutions: Solutions) -> list[tuple[str, list[str]]]:
    """Each error with the instances that it stopped, the commonest first."""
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

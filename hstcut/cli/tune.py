"""`hstcut tune`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, BadParameter, Option

from hstcut.cli import run_options
from hstcut.cli.printing import say
from hstcut.cli.progress import display
from hstcut.pipeline.options import split
from hstcut.pipeline.workforce import Workforce


@run_options.with_cluster_flags
def tune(
    context: typer.Context,
    store: Annotated[str, Argument(help="An input store with truth: a path or a URL.")],
    file: Annotated[str, Argument(metavar="FILE.json", help="For `hstcut run --parameters`.")],
    problem: run_options.Problem = None,
    search: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH",
            help="A parameter's range, or NAME=A,B,C for choices; may be repeated. A model has "
            "ranges of its own.",
        ),
    ] = None,
    measure: Annotated[
        str | None,
        Option(metavar="MODULE:FUNCTION", help="Scores (labels, instance); larger is better."),
    ] = None,
    parameters: Annotated[
        str | None, Option(metavar="FILE", help="JSON with parameters that are held fixed.")
    ] = None,
    trials: Annotated[
        int | None, Option(help="How often to solve the data. Default: 20 a parameter, up to 96.")
    ] = None,
    preset: run_options.Preset = "balanced",
    seed: run_options.Seed = 0,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Start anew, and replace FILE.json and its plot.")
    ] = False,
) -> None:
    """Search for the parameters that best give the truth of STORE. Run it again to resume."""
    from hstcut.pipeline.session import checked_settings
    from hstcut.pipeline.tuning.function import Request, tune_corpus

    of_solver, of_cluster = split(context.params)
    request = Request(
        problem, dict(map(_range, search or ())), measure, parameters, trials, overwrite
    )
    with display("The trials so far are kept") as progress, Workforce(of_cluster) as workforce:
        tuned = tune_corpus(store, file, request, checked_settings(of_solver), workforce, progress)
    for line in tuned.lines():
        say(line)
    flags = [*(["--problem", problem] if problem else []), "--parameters", file]
    say(f"Wrote {file} and {Path(file).with_suffix('.png')}. Give `hstcut run` {shlex.join(flags)}")


def _range(text: str) -> tuple[str, Any]:
    name, _, values = text.partition("=")
    if not (name and values):
        raise BadParameter(f"--search {text}: give NAME=LOW:HIGH or NAME=A,B,C")
    if ":" in values:
        return name.strip(), tuple(map(_value, values.split(":")))
    return name.strip(), list(map(_value, values.split(",")))


def _value(text: str) -> Any:
    for parse in (json.loads, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return text.strip()

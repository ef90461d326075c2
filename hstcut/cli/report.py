"""`hstcut report`."""

from typing import Annotated

import typer
from typer import Argument

import hstcut


def report(
    results: Annotated[str, Argument(help="The results store: a path or a URL.")],
    file: Annotated[str, Argument(metavar="FILE.html", help="The page to write.")],
) -> None:
    """Write one self-contained HTML page about a run."""
    typer.echo(f"Wrote {hstcut.report(results, file)}")

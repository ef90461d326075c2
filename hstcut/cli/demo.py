"""`hstcut demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from hstcut.cli import run_options


def demo(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where the stores, picture and report go.")
    ] = Path("hstcut-demo"),
    workers: run_options.Workers = None,
) -> None:
    """Take a real stereo pair and a small synthetic batch through the whole pipeline."""
    from hstcut.cli.demo_steps import walk_through

    walk_through(folder, workers)

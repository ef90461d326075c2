"""`hstcut generate`."""

from typing import Annotated

from typer import Argument, Context, Option

import hstcut
from hstcut.applications.flags import Append, Overwrite, Store
from hstcut.cli.ingest import write


def generate(
    context: Context,
    case: Annotated[
        str, Argument(help="truncated-linear, truncated-quadratic, hst, metric or semi-metric.")
    ],
    store: Store,
    count: Annotated[int, Option(help="How many instances.")] = 100,
    size: Annotated[int, Option(help="Height and width of each grid.")] = 100,
    labels: Annotated[int, Option(help="How many labels.")] = 20,
    seed: Annotated[int, Option(help="The same seed gives the same instances.")] = 0,
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Write random grid problems of one of the paper's five synthetic cases."""
    write(hstcut.generate, context.params)

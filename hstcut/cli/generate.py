"""`hstcut generate`."""

from typing import Annotated

from typer import Argument, Option

from hstcut.cli.store_options import Append, Overwrite, Store, announce


def generate(
    case: Annotated[
        str, Argument(help="truncated-linear, truncated-quadratic, hst, metric or semi-metric.")
    ],
    store: Store,
    count: Annotated[int, Option(help="Instances.")] = 100,
    size: Annotated[int, Option(help="Height and width of each grid.")] = 100,
    labels: Annotated[int, Option(help="Labels.")] = 20,
    seed: Annotated[int, Option(help="The same seed gives the same instances.")] = 0,
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Write random grid problems of one of the paper's five synthetic cases."""
    from hstcut.applications.arrays import synthetic

    added = synthetic.generate(
        case,
        store,
        count=count,
        size=size,
        labels=labels,
        seed=seed,
        append=append,
        overwrite=overwrite,
    )
    announce(added, store)

"""`hstcut ingest models`."""

from typing import Annotated

from typer import Argument, Option

from hstcut.cli.store_options import Append, Overwrite, Store, announce


def models(
    files: Annotated[
        list[str],
        Argument(help=".npz, UAI (.uai, .LG, also compressed) or OpenGM (.h5) files, or folders."),
    ],
    store: Store,
    prefix: Annotated[str, Option(help="Put this before each instance's name.")] = "",
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Model files whose pairwise tables are w*d(i,j) + a(i) + b(j), one instance each."""
    from hstcut.applications.modelfiles.ingest import ingest_models

    announce(ingest_models(files, store, prefix=prefix, append=append, overwrite=overwrite), store)

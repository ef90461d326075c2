"""`hstcut ingest models`."""

from typing import Annotated

from typer import Argument, Context, Option

from hstcut.applications import flags


def models(
    context: Context,
    files: Annotated[
        list[str],
        Argument(help=".npz, UAI (.uai, .LG, also compressed) or OpenGM (.h5) files, or folders."),
    ],
    store: flags.Store,
    prefix: Annotated[str, Option(help="Put this before each instance's name.")] = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Model files whose pairwise tables are w*d(i,j) + a(i) + b(j), one instance each."""
    from hstcut.applications.modelfiles.ingest import ingest_models

    flags.write(ingest_models, context.params)

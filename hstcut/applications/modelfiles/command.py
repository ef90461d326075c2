"""`hstcut ingest models`."""

from typing import Annotated, Any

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
) -> dict[str, Any]:
    """Store pairwise model files, one instance each, with any .evid file beside them."""
    return context.params

"""`hstcut ingest`, with a verb for each application."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option, Typer

import hstcut
from hstcut.applications.flags import READING
from hstcut.applications.registry import APPLICATIONS, Application, command_of, open_corpus
from hstcut.cli.printing import say
from hstcut.cli.progress import watching
from hstcut.cli.run_options import with_cluster_flags, with_parameters

Link = Annotated[
    bool,
    Option(
        "--link",
        help="Store only an index: workers read the frames from their files when they solve.",
        rich_help_panel=READING,
    ),
]
app = Typer(no_args_is_help=True, help="Turn images, videos or model files into an input store.")


def write(function: Callable[..., int], options: dict[str, Any]) -> None:
    """Call an ingest with a command's options, by name, and say what the store then holds."""
    added = function(**options)
    corpus = open_corpus(options["store"]).outlined()
    earlier = f", which now has {len(corpus):,}" if added != len(corpus) else ""
    say(f"Added {added:,} instance{'' if added == 1 else 's'} to {options['store']}{earlier}")
    say(f"  {corpus.describe()}")


def _verb(application: Application) -> Callable[..., None]:
    """Make an application's verb. One that ingests images also takes --link and cluster flags."""
    command = command_of(application)

    @wraps(command)
    def verb(**arguments: Any) -> None:
        arguments.pop("link", None)
        options = command(**arguments)
        with watching() as progress:
            shown = {"progress": progress} if application.maker else {}
            write(getattr(hstcut, f"ingest_{application.verb}"), options | shown)

    if not application.maker:
        return with_parameters(verb, command, {})
    return with_cluster_flags(with_parameters(verb, command, {"link": (Link, False)}))


for _application in APPLICATIONS:
    if _application.verb:
        app.command()(_verb(_application))

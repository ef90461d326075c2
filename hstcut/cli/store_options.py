"""What the commands that write an input store have in common."""

from typing import Annotated

import typer

Store = Annotated[str, typer.Argument(help="The input store to write: a path or a URL.")]
Append = Annotated[
    bool, typer.Option("--append", help="Add to the store, skipping instances it already has.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing input store.")]


def announce(added: int, store: str) -> None:
    typer.echo(f"Added {added:,} instance{'' if added == 1 else 's'} to {store}")

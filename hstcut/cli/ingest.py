"""`hstcut ingest`, with a verb for each application."""

from typer import Typer

from hstcut.applications.registry import commands

app = Typer(no_args_is_help=True, help="Turn images, videos or model files into an input store.")
for _command in commands():
    app.command()(_command)

"""The `hstcut` command: its table of verbs, and how errors become exit statuses."""

import gc
import logging
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import hstcut
from hstcut.cli.stopping import stopping_on_signals
from hstcut.errors import InputError, RunError, printable
from hstcut.pipeline.progress import log_line

# In workflow order. Module `hstcut.cli.VERB` has a function VERB, or a Typer `app` of sub-verbs.
VERBS = (
    "demo",
    "stereo",
    "generate",
    "ingest",
    "tune",
    "run",
    "status",
    "verify",
    "export",
    "report",
    "compare",
    "compile",
)
REFUSED = 2


class _InWorkflowOrder(TyperGroup):
    """Typer would list the verbs that have sub-verbs last."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(VERBS)


app = typer.Typer(
    cls=_InWorkflowOrder,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hstcut {hstcut.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Label images, videos and graphs by hierarchical graph cuts, on one machine or a cluster.

    Exit status: 0 all done, 1 some instances failed or are wrong, 2 bad usage or input.
    """


for _verb in VERBS:
    _module = import_module(f"hstcut.cli.{_verb}")
    if hasattr(_module, "app"):
        app.add_typer(_module.app, name=_verb)
    else:
        app.command(_verb)(getattr(_module, _verb))


def _as_one_line(message: Warning | str, *_: object) -> str:
    return log_line(f"warning: {message}") + "\n"


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Standard error is looked up each time, since a progress bar takes its place.
        print(log_line(record.getMessage()), file=sys.stderr)


def main() -> None:
    """Run the command line; refusals print one message and exit with status 2."""
    warnings.formatwarning = _as_one_line  # type: ignore[assignment]
    logging.getLogger("hstcut").addHandler(_Warnings())
    try:
        with stopping_on_signals():
            app(prog_name="hstcut")
    except (InputError, RunError, OSError) as error:
        for line in (f"error: {error}", *getattr(error, "__notes__", ())):
            print(printable(line), file=sys.stderr)
        sys.exit(REFUSED)
    finally:
        gc.freeze()  # or the interpreter spends a third of a second collecting on its way out


if __name__ == "__main__":
    main()

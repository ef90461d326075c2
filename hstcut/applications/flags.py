"""The flags of the commands that write an input store. It imports little, so `--help` is quick."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from hstcut.formats.globs import matches

Store = Annotated[str, Argument(help="The input store to write: a path or a URL.")]
Append = Annotated[
    bool, Option("--append", help="Add to the store, skipping instances it already has.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing input store.")]
MODEL, READING = "Model", "Reading"
Weight = Annotated[
    float | None, Option(help="Strength of the smoothness term.", rich_help_panel=MODEL)
]
Truncation = Annotated[
    float | None, Option(help="Largest distance between two labels.", rich_help_panel=MODEL)
]
Subpixel = Annotated[
    bool | None, Option(help="Refine the result to fractions of a pixel.", rich_help_panel=MODEL)
]
Frames = Annotated[
    str | None,
    Option(metavar="START:STOP[:STEP]", help="Take these frames, from 0.", rich_help_panel=READING),
]
Downscale = Annotated[
    float, Option(help="Divide height and width by this.", rich_help_panel=READING)
]
Bits = Annotated[
    int | None,
    Option(
        help="Bits of data in files of more than 8. Default: stretch the values to fit.",
        rich_help_panel=READING,
    ),
]
Prefix = Annotated[str, Option(help="Put this before every name.", rich_help_panel=READING)]


def inputs_and_store(paths: list[str], first: str, second: str) -> dict[str, str | None]:
    """Return the arguments of `FIRST [SECOND] STORE` by name."""
    usage = f"{first.upper()} [{second.upper()}] STORE"
    if len(paths) > 3:
        raise BadParameter(
            f"expected {usage}, but got {len(paths)} paths. Put a glob in quotes, so that the "
            "shell leaves it alone"
        )
    if len(paths) == 1 or (len(paths) == 2 and _is_input(paths[1])):
        raise BadParameter(
            f"STORE is missing: expected {usage}, as in {shlex.join([*paths, 'corpus.zarr'])}"
        )
    return {first: paths[0], second: paths[1] if len(paths) == 3 else None, "store": paths[-1]}


def _is_input(text: str) -> bool:
    """Tell whether a path names files that are there already, and no store."""
    path = Path(text).expanduser()
    if path.is_dir():
        names = [inside.name for inside in path.iterdir()]
        return "zarr.json" not in names and any(Path(name).suffix for name in names)
    return path.exists() or bool(matches(path)[1])


def without_paths(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != "paths"}

"""`hstcut ingest register`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from hstcut.applications import flags


def register(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="FIRST [SECOND] STORE",
            help="Two images, folders, quoted globs or videos; or one sequence, whose consecutive "
            "frames are paired. Then the store to write.",
        ),
    ],
    radius: Annotated[int, Option(help="Largest displacement along each axis, in pixels.")] = 5,
    truth: Annotated[str | None, Option(help="True flow: .flo, KITTI PNG, PFM or .npy.")] = None,
    model: Annotated[
        str, Option(help="default or paper.", rich_help_panel=flags.MODEL)
    ] = "default",
    weight: flags.Weight = None,
    truncation: flags.Truncation = None,
    subpixel: flags.Subpixel = None,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    prefix: flags.Prefix = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> dict[str, Any]:
    """Store pairs of images, to align them by a displacement at each pixel."""
    return flags.without_paths(context.params) | flags.inputs_and_store(paths, "first", "second")

"""`hstcut ingest stereo`."""

from typing import Annotated

from typer import Argument, Context, Option

from hstcut.applications import flags


def stereo(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="LEFT [RIGHT] STORE",
            help="Two images, folders, quoted globs or videos; or one KITTI or Middlebury folder; "
            "or one input with --split. Then the store to write.",
        ),
    ],
    disparities: Annotated[
        int | None, Option(help="How many disparities; else from calib.txt or the model.")
    ] = None,
    min_disparity: Annotated[int, Option(help="The first disparity; may be negative.")] = 0,
    split: Annotated[
        str | None, Option(help="side-by-side or top-bottom: each frame holds both views.")
    ] = None,
    truth: Annotated[str | None, Option(help="True disparity: PFM, PNG or .npy.")] = None,
    truth_scale: Annotated[
        float | None, Option(help="The truth's value for one pixel; 256 in 16-bit PNG.")
    ] = None,
    truth_mask: Annotated[str | None, Option(help="255 where the truth is not occluded.")] = None,
    model: Annotated[
        str, Option(help="default, paper, tsukuba, venus or teddy.", rich_help_panel=flags.MODEL)
    ] = "default",
    cost: Annotated[
        str | None,
        Option(
            help="adaptive-census, census, birchfield-tomasi or absolute-difference.",
            rich_help_panel=flags.MODEL,
        ),
    ] = None,
    weight: flags.Weight = None,
    truncation: flags.Truncation = None,
    subpixel: flags.Subpixel = None,
    left_right_check: Annotated[
        bool,
        Option(
            "--left-right-check",
            help="Solve the right view too, then flag and fill occlusions.",
            rich_help_panel=flags.MODEL,
        ),
    ] = False,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    prefix: flags.Prefix = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Rectified stereo pairs, whose disparity is wanted."""
    from hstcut.applications.stereo.ingest import ingest_stereo

    views = flags.inputs_and_store(paths, "left", "right")
    flags.write(ingest_stereo, context.params | views)

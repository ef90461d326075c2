"""`hstcut ingest stereo`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from hstcut.applications import flags
from hstcut.applications.stereo import flags as own


def stereo(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="LEFT [RIGHT] STORE",
            help=f"{own.INPUTS} Then the store to write.",
        ),
    ],
    calibration: own.Calibration = None,
    unit: own.Unit = None,
    focal: own.Focal = None,
    baseline: own.Baseline = None,
    disparities: own.Disparities = None,
    min_disparity: own.MinDisparity = 0,
    split: own.Split = None,
    left_topic: own.LeftTopic = None,
    right_topic: own.RightTopic = None,
    offset: own.Offset = None,
    prior: own.Prior = None,
    prior_kind: own.PriorKind = "disparity",
    temporal: own.Temporal = False,
    truth: Annotated[str | None, Option(help="True disparity or depth: PFM, PNG or .npy.")] = None,
    truth_kind: Annotated[str, Option(help="disparity, or depth.")] = "disparity",
    truth_scale: Annotated[
        float | None,
        Option(help="Its value for one pixel or metre; 256 or 1000 in 16 bits."),
    ] = None,
    truth_mask: Annotated[str | None, Option(help="255 where the truth is not occluded.")] = None,
    model: Annotated[
        str,
        Option(
            help="default, classic, paper, tsukuba, venus or teddy.", rich_help_panel=flags.MODEL
        ),
    ] = "default",
    cost: Annotated[
        str | None,
        Option(
            help="Of the classic model: adaptive-census, census, birchfield-tomasi or "
            "absolute-difference.",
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
            help="Store which pixels are occluded, and fill them in any model.",
            rich_help_panel=flags.MODEL,
        ),
    ] = False,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    prefix: flags.Prefix = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> dict[str, Any]:
    """Stereo pairs, whose disparity and depth are wanted."""
    return flags.without_paths(context.params) | flags.inputs_and_store(paths, "left", "right")

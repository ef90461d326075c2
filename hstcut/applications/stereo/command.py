"""`hstcut ingest stereo`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from hstcut.applications import flags
from hstcut.applications.stereo import flags as stereo_flags


def stereo(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="LEFT [RIGHT] STORE",
            help=f"{stereo_flags.INPUTS} Then the store to write.",
        ),
    ],
    calibration: stereo_flags.Calibration = None,
    unit: stereo_flags.Unit = None,
    focal: stereo_flags.Focal = None,
    baseline: stereo_flags.Baseline = None,
    disparities: stereo_flags.Disparities = None,
    min_disparity: stereo_flags.MinDisparity = 0,
    split: stereo_flags.Split = None,
    left_topic: stereo_flags.LeftTopic = None,
    right_topic: stereo_flags.RightTopic = None,
    offset: stereo_flags.Offset = None,
    prior: stereo_flags.Prior = None,
    prior_kind: stereo_flags.PriorKind = "disparity",
    temporal: stereo_flags.Temporal = False,
    truth: Annotated[str | None, Option(help="True disparity or depth: PFM, PNG or .npy.")] = None,
    truth_kind: Annotated[str, Option(help="What the truth is: disparity or depth.")] = "disparity",
    truth_scale: Annotated[
        float | None,
        Option(help="The truth's value for one pixel or metre. Default in 16 bits: 256 or 1000."),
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
            help="The classic model's matching cost: adaptive-census, census, birchfield-tomasi or "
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
    """Store stereo pairs, to find their disparity and depth."""
    return flags.without_paths(context.params) | flags.inputs_and_store(paths, "left", "right")

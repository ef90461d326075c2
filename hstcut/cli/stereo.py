"""`hstcut stereo`."""

from typing import Annotated

from typer import Argument, Context, Option

from hstcut.applications import flags
from hstcut.applications.stereo import flags as own
from hstcut.cli import run_options as o


def stereo(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="LEFT [RIGHT] OUT",
            help=f"{own.INPUTS} Then a .png, .pfm, .tif, .ply or .mp4 file, or a folder.",
        ),
    ],
    calibration: own.Calibration = None,
    disparities: own.Disparities = None,
    min_disparity: own.MinDisparity = 0,
    split: own.Split = None,
    temporal: own.Temporal = False,
    variable: Annotated[
        str | None, Option(help="disparity (the default), depth or confidence.")
    ] = None,
    format: Annotated[
        str | None, Option(help="As in `hstcut export`. Default: by OUT's name, or png.")
    ] = None,
    fps: Annotated[
        float | None, Option(help="Frames per second of an mp4. Default: the input's, or 10.")
    ] = None,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    preset: o.Preset = "balanced",
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.ClusterKind = None,
    memory_limit: o.MemoryLimit = None,
    dashboard: o.Dashboard = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Start anew, and replace what OUT holds.")
    ] = False,
) -> None:
    """From a pair, folders or videos to pictures, point clouds or a video, in one step.

    Many frames go through stores in OUT.hstcut, so the same command resumes them.
    """
    from hstcut.cli.footage import convert

    convert(context.params)

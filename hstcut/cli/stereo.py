"""`hstcut stereo`."""

import shlex
from typing import Annotated, Any

from typer import Argument, BadParameter, Context, Exit, Option

from hstcut.applications import flags
from hstcut.applications.stereo import flags as stereo_flags
from hstcut.cli import run_options
from hstcut.cli.export import MaxDepth, MinConfidence, tell
from hstcut.cli.printing import print_causes, say
from hstcut.cli.progress import display
from hstcut.pipeline.options import split as split_options


@run_options.with_cluster_flags
def stereo(
    context: Context,
    paths: Annotated[
        list[str],
        Argument(
            metavar="LEFT [RIGHT] OUT",
            help=f"{stereo_flags.INPUTS} Then a .png, .pfm, .tif, .ply or .mp4 file, or a folder.",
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
    preset: run_options.Preset = "balanced",
    min_confidence: MinConfidence = None,
    max_depth: MaxDepth = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Start anew, and replace what OUT holds.")
    ] = False,
) -> None:
    """From a pair, folders or videos to pictures, point clouds or a video, in one step.

    The frames are linked, not copied, and OUT grows while they are solved. The stores are in
    OUT.hstcut, so the same command resumes, and takes up new or mended frames.
    """
    if not 2 <= len(paths) <= 3:
        raise BadParameter(
            f"expected LEFT [RIGHT] OUT, but got {len(paths)} paths. Put a glob in quotes, so that "
            "the shell leaves it alone"
        )
    from hstcut.applications.stereo.inputs.ingest import StereoOptions
    from hstcut.outputs.limits import Limits
    from hstcut.pipeline.session import checked_settings
    from hstcut.pipeline.stereo_files import OutputRequest, stereo_to_files

    left, right, arguments = paths[0], paths[1] if len(paths) == 3 else None, context.params
    options: Any = {
        name: arguments[name] for name in StereoOptions.__annotations__ if name in arguments
    }
    wanted, (of_solver, where) = (
        OutputRequest(
            paths[-1], format, variable, fps, Limits(min_confidence, max_depth), overwrite
        ),
        split_options(arguments),
    )
    with display() as progress:
        summary, exported, results = stereo_to_files(
            left, right, disparities, options, wanted, checked_settings(of_solver), where, progress
        )
    listing = f"`hstcut export {shlex.quote(str(results))} all.csv`"
    print_causes("failed", summary.failures, listing)
    print_causes("warning", summary.warnings, listing)
    if results:
        say(f"For other exports and `hstcut report`, the results are in {results}")
    if exported is None:
        raise Exit(1)
    tell(exported, paths[-1])

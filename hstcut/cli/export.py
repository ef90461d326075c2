"""`hstcut export`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from hstcut.cli.printing import say
from hstcut.cli.progress import display
from hstcut.cli.run_options import with_cluster_flags
from hstcut.pipeline.options import split
from hstcut.pipeline.workforce import Workforce

if TYPE_CHECKING:
    from hstcut.pipeline.export.function import Exported

MinConfidence = Annotated[
    float | None,
    Option(
        metavar="C",
        help="Leave out pixels of lower confidence. Default: 0.5 for point clouds, otherwise 0.",
    ),
]
MaxDepth = Annotated[
    float | None,
    Option(
        metavar="METRES",
        help="Leave out pixels beyond this depth; inf keeps all. Default for point clouds: the "
        "depth of a parallax of 2 pixels.",
    ),
]
NAMED = 5  # failed instances that the warning names


@with_cluster_flags
def export(
    context: typer.Context,
    results: Annotated[str, Argument(help="The results store: a path or a URL.")],
    folder: Annotated[
        str,
        Argument(metavar="DIR", help="The folder to write into, or one file, as in results.csv."),
    ],
    format: Annotated[
        str | None,
        Option(
            help="kitti (16-bit PNG), pfm, flo, png (colour-mapped; depth in millimetres), labels "
            "(PNG of label numbers), npy, tiff, ply (point cloud), nifti, mp4, csv (figures), or "
            "npz (one instance, for a bug report). Default: by the file's name."
        ),
    ] = None,
    instance: Annotated[
        list[str] | None, Option(help="Only this instance, by name or number; may be repeated.")
    ] = None,
    variable: Annotated[
        str | None,
        Option(
            help="disparity, depth, confidence, flow, restored, labels, warped or occluded; "
            "default: the first that the format can hold."
        ),
    ] = None,
    fps: Annotated[
        float | None, Option(help="Frames per second of an mp4. Default: the input's, or 10.")
    ] = None,
    min_confidence: MinConfidence = None,
    max_depth: MaxDepth = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that this command did not write.")
    ] = False,
) -> None:
    """Write results as images, a video or a table. Run it again to write only what is missing."""
    from hstcut.outputs.limits import Limits
    from hstcut.pipeline.export.function import export_with

    what = format, instance or None, variable, fps, Limits(min_confidence, max_depth), overwrite
    with (
        display("What was written stays") as progress,
        Workforce(split(context.params)[1]) as workforce,
    ):
        exported = export_with(results, folder, *what, workforce, progress)
    tell(exported, folder)


def tell(exported: "Exported", folder: str) -> None:
    paths, written, pending, failed = exported
    place = paths[0] if len(paths) == 1 else folder
    if not written:
        say(f"Wrote nothing: {place} is up to date")
    elif len(paths) == 1:
        say(f"Wrote {place}")
    else:
        unchanged = (
            f", and {len(paths) - written:,} were up to date" if written < len(paths) else ""
        )
        say(f"Wrote {written:,} file{'' if written == 1 else 's'} to {place}{unchanged}")
    if pending:
        say(f"Left out {pending:,} not solved yet", error=True)
    if failed:
        names = ", ".join(map(repr, failed[:NAMED])) + (", ..." if len(failed) > NAMED else "")
        say(f"Left out {len(failed):,} that failed: {names}", error=True)
        raise typer.Exit(1)

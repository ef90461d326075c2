"""`hstcut export`."""

from typing import Annotated

import typer
from typer import Argument, Option

NAMED = 5  # failed instances that the warning names


def export(
    results: Annotated[str, Argument(help="The results store: a path or a URL.")],
    folder: Annotated[
        str,
        Argument(metavar="DIR", help="The folder to write into, or one file, as in results.csv."),
    ],
    format: Annotated[
        str | None,
        Option(
            help="kitti (16-bit PNG), pfm, flo, png (colour-mapped; depth in millimetres), labels "
            "(PNG of label numbers), npy, tiff, ply (point cloud), nifti, mp4,"
            " csv (figures), or npz (one instance, for a bug "
            "report). Default: by the file's name."
        ),
    ] = None,
    instance: Annotated[
        list[str] | None, Option(help="Only this instance, by name or number; may be repeated.")
    ] = None,
    variable: Annotated[
        str | None,
        Option(
            help="disparity, depth, confidence, flow, restored, labels, warped or occluded; "
            "default: the first."
        ),
    ] = None,
    fps: Annotated[float, Option(help="Frames per second of an mp4.")] = 10.0,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace instances' files that hold something else.")
    ] = False,
) -> None:
    """Write results as images, a video or a table."""
    write_and_tell(results, folder, format, instance or None, variable, fps, overwrite)


def write_and_tell(
    results: str,
    folder: str,
    format: str | None,
    chosen: list[str] | None,
    variable: str | None,
    fps: float,
    overwrite: bool,
) -> None:
    from hstcut.outputs.export import export, unsolved

    paths = export(
        results,
        folder,
        format=format,
        instances=chosen,
        variable=variable,
        fps=fps,
        overwrite=overwrite,
    )
    typer.echo(
        f"Wrote {paths[0]}" if len(paths) == 1 else f"Wrote {len(paths):,} files to {folder}"
    )
    if paths[0].suffix.lower() in (".csv", ".npz"):
        return
    pending, failed = unsolved(results, chosen)
    if pending:
        typer.echo(f"Left out {pending:,} not solved yet", err=True)
    if failed:
        names = ", ".join(map(repr, failed[:NAMED])) + (", ..." if len(failed) > NAMED else "")
        typer.echo(f"Left out {len(failed):,} that failed: {names}", err=True)
        raise typer.Exit(1)

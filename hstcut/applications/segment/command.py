"""`hstcut ingest segment`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from hstcut.applications import flags


def segment(
    context: Context,
    probabilities: Annotated[
        str, Argument(help="A NumPy, TIFF, NIfTI, HDF5, .mat or PNG file, folder or glob.")
    ],
    store: flags.Store,
    images: Annotated[str | None, Option(help="The pictures, whose edges guide labels.")] = None,
    distance: Annotated[str | None, Option(help="Distances between classes: CSV or .npy.")] = None,
    truth: Annotated[str | None, Option(help="True class numbers; 255 is unknown.")] = None,
    class_axis: Annotated[
        str | None, Option(help="first or last. Default: the axis that sums to 1.")
    ] = None,
    logits: Annotated[bool, Option("--logits", help="The values are scores for softmax.")] = False,
    scale: Annotated[
        float | None, Option(help="The value that stands for a probability of 1, as in 100.")
    ] = None,
    classes: Annotated[
        int | None, Option(help="How many classes, where the maps are class numbers or masks.")
    ] = None,
    model: Annotated[
        str, Option(help="default or uniform.", rich_help_panel=flags.MODEL)
    ] = "default",
    weight: flags.Weight = None,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    prefix: flags.Prefix = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> dict[str, Any]:
    """Store a classifier's per-pixel probabilities, to smooth them into segments."""
    return context.params

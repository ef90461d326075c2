"""`hstcut ingest denoise`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from hstcut.applications import flags


def denoise(
    context: Context,
    images: Annotated[str, Argument(help="An image, a folder, a quoted glob or a video.")],
    store: flags.Store,
    mask: Annotated[
        str | None, Option(help="0 where a pixel is missing: one mask, or one for each image.")
    ] = None,
    truth: Annotated[str | None, Option(help="The clean images, for PSNR.")] = None,
    model: Annotated[
        str, Option(help="default, paper, penguin or house.", rich_help_panel=flags.MODEL)
    ] = "default",
    noise: Annotated[
        float | None,
        Option(
            help="The noise's standard deviation in grey levels. Default: estimated.",
            rich_help_panel=flags.MODEL,
        ),
    ] = None,
    weight: flags.Weight = None,
    truncation: flags.Truncation = None,
    frames: flags.Frames = None,
    downscale: flags.Downscale = 1.0,
    bits: flags.Bits = None,
    prefix: flags.Prefix = "",
    append: flags.Append = False,
    overwrite: flags.Overwrite = False,
) -> dict[str, Any]:
    """Store grey or colour images with noise or missing pixels, to restore them."""
    return context.params

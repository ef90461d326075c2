"""`hstcut ingest`. Each command hands its options, by name, to the function of the same kind."""

from importlib import import_module
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, Typer

from hstcut.cli.ingest_models import models
from hstcut.cli.store_options import Append, Overwrite, Store, announce

app = Typer(no_args_is_help=True, help="Turn images, videos or model files into an input store.")

MODEL, READING = "Model", "Reading"
Weight = Annotated[
    float | None, Option(help="Strength of the smoothness term.", rich_help_panel=MODEL)
]
Truncation = Annotated[
    float | None, Option(help="Largest distance between two labels.", rich_help_panel=MODEL)
]
Subpixel = Annotated[
    bool | None, Option(help="Refine the result to fractions of a pixel.", rich_help_panel=MODEL)
]
Frames = Annotated[
    str | None,
    Option(metavar="START:STOP[:STEP]", help="Take these frames, from 0.", rich_help_panel=READING),
]
Downscale = Annotated[
    float, Option(help="Divide height and width by this.", rich_help_panel=READING)
]
Bits = Annotated[
    int | None,
    Option(help="Depth of the data in 16-bit files, else guessed.", rich_help_panel=READING),
]
Prefix = Annotated[str, Option(help="Put this before every name.", rich_help_panel=READING)]


@app.command()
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
        str, Option(help="default, paper, tsukuba, venus or teddy.", rich_help_panel=MODEL)
    ] = "default",
    cost: Annotated[
        str | None,
        Option(
            help="adaptive-census, census, birchfield-tomasi or absolute-difference.",
            rich_help_panel=MODEL,
        ),
    ] = None,
    weight: Weight = None,
    truncation: Truncation = None,
    subpixel: Subpixel = None,
    left_right_check: Annotated[
        bool,
        Option(
            "--left-right-check",
            help="Solve the right view too, then flag and fill occlusions.",
            rich_help_panel=MODEL,
        ),
    ] = False,
    frames: Frames = None,
    downscale: Downscale = 1.0,
    bits: Bits = None,
    prefix: Prefix = "",
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Rectified stereo pairs, whose disparity is wanted."""
    _ingest("stereo", context, **_split(paths, "left", "right"))


@app.command()
def denoise(
    context: Context,
    images: Annotated[str, Argument(help="An image, a folder, a quoted glob or a video.")],
    store: Store,
    mask: Annotated[
        str | None, Option(help="0 where a pixel is missing: one mask, or one for each image.")
    ] = None,
    truth: Annotated[str | None, Option(help="The clean images, for PSNR.")] = None,
    model: Annotated[
        str, Option(help="default, paper, penguin or house.", rich_help_panel=MODEL)
    ] = "default",
    noise: Annotated[
        float | None,
        Option(help="Standard deviation in grey levels, else estimated.", rich_help_panel=MODEL),
    ] = None,
    weight: Weight = None,
    truncation: Truncation = None,
    frames: Frames = None,
    downscale: Downscale = 1.0,
    bits: Bits = None,
    prefix: Prefix = "",
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Grey or colour images with noise or missing pixels."""
    _ingest("denoise", context)


@app.command()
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
    model: Annotated[str, Option(help="default or paper.", rich_help_panel=MODEL)] = "default",
    weight: Weight = None,
    truncation: Truncation = None,
    subpixel: Subpixel = None,
    frames: Frames = None,
    downscale: Downscale = 1.0,
    bits: Bits = None,
    prefix: Prefix = "",
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Pairs of images to align by a displacement at each pixel."""
    _ingest("register", context, **_split(paths, "first", "second"))


@app.command()
def segment(
    context: Context,
    probabilities: Annotated[
        str, Argument(help="A .npy, .npz, TIFF or PNG file, a folder or a quoted glob.")
    ],
    store: Store,
    images: Annotated[str | None, Option(help="The pictures, whose edges guide labels.")] = None,
    distance: Annotated[str | None, Option(help="Distances between classes: CSV or .npy.")] = None,
    truth: Annotated[str | None, Option(help="True class numbers; 255 is unknown.")] = None,
    class_axis: Annotated[
        str | None, Option(help="first or last; else the axis that sums to 1.")
    ] = None,
    logits: Annotated[bool, Option("--logits", help="The values are scores for softmax.")] = False,
    model: Annotated[str, Option(help="default or uniform.", rich_help_panel=MODEL)] = "default",
    weight: Weight = None,
    frames: Frames = None,
    downscale: Downscale = 1.0,
    bits: Bits = None,
    prefix: Prefix = "",
    append: Append = False,
    overwrite: Overwrite = False,
) -> None:
    """Per-pixel class probabilities, to be smoothed into segments."""
    _ingest("segment", context)


app.command()(models)


def _split(paths: list[str], first: str, second: str) -> dict[str, str | None]:
    if len(paths) not in (2, 3):
        cure = ". Put a glob in quotes, so that the shell leaves it alone" if paths[1:] else ""
        raise BadParameter(
            f"expected {first.upper()} [{second.upper()}] STORE, but got {len(paths)} paths{cure}"
        )
    return {first: paths[0], second: paths[1] if len(paths) == 3 else None, "store": paths[-1]}


def _ingest(kind: str, context: Context, **paths: str | None) -> None:
    function = getattr(import_module(f"hstcut.applications.{kind}.ingest"), f"ingest_{kind}")
    options = {name: value for name, value in context.params.items() if name != "paths"} | paths
    announce(function(**options), str(options["store"]))

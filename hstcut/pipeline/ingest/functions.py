"""The public functions that ingest images."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from hstcut.applications.denoise.ingest import DenoiseOptions, index_denoise
from hstcut.applications.ingest.indexer import Index
from hstcut.applications.register.ingest import RegisterOptions, index_register
from hstcut.applications.segment.ingest import SegmentOptions, index_segment
from hstcut.applications.stereo.inputs.ingest import StereoOptions, index_stereo
from hstcut.datasets.inputs.staging import check_target
from hstcut.datasets.location import Location
from hstcut.formats.frames import Frames
from hstcut.pipeline.ingest.storing import store_index
from hstcut.pipeline.options import ClusterKeywords, split
from hstcut.pipeline.progress import Progress, progress_for
from hstcut.pipeline.workforce import Workforce

if TYPE_CHECKING:
    from distributed import Client


class Storing(ClusterKeywords, total=False):
    link: bool
    client: Client | None
    progress: bool | Progress


class Stereo(StereoOptions, Storing, total=False):
    pass


class Denoise(DenoiseOptions, Storing, total=False):
    pass


class Register(RegisterOptions, Storing, total=False):
    pass


class Segment(SegmentOptions, Storing, total=False):
    pass


def ingest_stereo(
    left: Frames,
    right: Frames | None,
    store: Location,
    *,
    disparities: int | None = None,
    **options: Unpack[Stereo],
) -> int:
    """Write stereo pairs into an input store.

    Workers decode a large input, and the same call goes on after any stop.

    Args:
        left: An image, a folder, a glob, a video or an array. If `right` is None, it is a KITTI,
            TartanAir, EuRoC or Middlebury folder, a ROS recording, an MPO photograph, or frames
            that hold both views as `split` says.
        right: The right views in the same form, or None.
        store: The input store to write, as a path or an fsspec URL.
        disparities: How many whole disparities to try, in pixels of the stored images. By
            default they come from a `calib.txt`, or are estimated for each frame.
        **options: Those below, and the cluster options of `run`.

    Keyword Args:
        calibration: One calibration file, or a list of two. Raw frames are then rectified, and
            the results have depth.
        unit: The unit of a calibration that names none: `"mm"`, `"cm"`, `"m"`, `"in"`, or a
            length such as `"25mm"`.
        focal: The focal length of rectified frames in pixels, in place of a calibration.
        baseline: The distance between their cameras, in metres.
        min_disparity: The first disparity, which may be negative. The default is 0.
        offset: The seconds by which the right camera was started later, or `"auto"`.
        split: `"side-by-side"` or `"top-bottom"`, where each frame holds both views.
        left_topic: The left view's topic in a ROS recording, where the names do not tell.
        right_topic: The right view's topic.
        temporal: Whether each frame draws on the frames before and after it.
        prior: What a range sensor or a network says of each left view, as files or (y, x) arrays.
        prior_kind: `"disparity"` (the default), `"depth"`, or `"relative"` for inverse depth of
            unknown scale and shift.
        truth: The true disparity or depth of each left view.
        truth_kind: `"disparity"` (the default) or `"depth"`.
        truth_scale: The value in `truth` that stands for one pixel, or one metre.
        truth_mask: Images that are 255 where the truth is not occluded.
        model: `"default"`, `"classic"`, `"paper"`, `"tsukuba"`, `"venus"` or `"teddy"`.
        cost: The classic model's matching cost: `"adaptive-census"`, `"census"`,
            `"birchfield-tomasi"` or `"absolute-difference"`.
        weight: The strength of the smoothness term, in place of the model's.
        truncation: The largest distance between two labels, in place of the model's.
        subpixel: Whether to refine the result to fractions of a pixel.
        left_right_check: Whether to store which pixels are occluded, and fill them in any model.

    Other Parameters:
        frames: The frames to take, as a slice or as `"START:STOP:STEP"`. This option and those
            after it serve every ingest of images.
        downscale: The factor by which to divide height and width.
        bits: The depth of the data in files of more than 8 bits. By default they are stretched.
        prefix: Text to put before each instance's name.
        append: Whether to add to a store. Frames that it already holds are skipped.
        overwrite: Whether to replace an input store.
        link: Whether to store only an index, so that workers read the files when they solve.
        client: A Dask client to use.
        progress: Whether to report progress on standard error.

    Returns:
        The number of instances that were added.

    Example:
        >>> right = np.random.default_rng(0).integers(0, 256, (40, 60), np.uint8)
        >>> hstcut.ingest_stereo(np.roll(right, 5, axis=1), right, "pairs.zarr", disparities=16)
        1
    """
    return _ingest(partial(index_stereo, left, right, store, disparities), store, options)


def ingest_denoise(images: Frames, store: Location, **options: Unpack[Denoise]) -> int:
    """Write grey or colour images with noise or holes into an input store.

    Args:
        images: An image, a folder, a glob, a video or an array.
        store: The input store to write, as a path or an fsspec URL.
        **options: Those below; the other parameters of `ingest_stereo`, from `frames` to
            `progress`; and the cluster options of `run`.

    Keyword Args:
        mask: One image for all, or one for each, that is 0 where a pixel is missing.
        truth: The clean images.
        noise: The noise's standard deviation in grey levels. By default it is estimated.
        model: `"default"`, `"paper"`, `"penguin"` or `"house"`.
        weight: The strength of the smoothness term, in place of the model's.
        truncation: The largest distance between two levels, in place of the model's.

    Returns:
        The number of instances that were added.

    Example:
        >>> noisy = np.random.default_rng(0).normal(128, 10, (40, 60)).astype(np.uint8)
        >>> hstcut.ingest_denoise(noisy, "images.zarr", noise=10)
        1
    """
    return _ingest(partial(index_denoise, images, store), store, options)


def ingest_register(
    first: Frames, second: Frames | None, store: Location, **options: Unpack[Register]
) -> int:
    """Write pairs of images that are to be aligned into an input store.

    Args:
        first: An image, a folder, a glob, a video or an array.
        second: The images to match them in; or None to pair each frame of `first` with the next.
        store: The input store to write, as a path or an fsspec URL.
        **options: Those below; the other parameters of `ingest_stereo`, from `frames` to
            `progress`; and the cluster options of `run`.

    Keyword Args:
        radius: The largest displacement along each axis, in pixels of the stored images. The
            default is 5.
        truth: The true flow, of shape (y, x, 2), in pixels.
        model: `"default"` or `"paper"`.
        weight: The strength of the smoothness term, in place of the model's.
        truncation: The largest distance along one axis, in place of the model's.
        subpixel: Whether to refine the flow to fractions of a pixel.

    Returns:
        The number of instances that were added.

    Example:
        >>> first = np.random.default_rng(0).integers(0, 256, (40, 60), np.uint8)
        >>> hstcut.ingest_register(first, np.roll(first, 2, axis=0), "pairs.zarr", radius=3)
        1
    """
    return _ingest(partial(index_register, first, second, store), store, options)


def ingest_segment(probabilities: Frames, store: Location, **options: Unpack[Segment]) -> int:
    """Write a classifier's maps of class probabilities into an input store.

    Args:
        probabilities: A file, a folder, a glob or an array. A map has the shape (y, x, class),
            (class, y, x), or (y, x) for a foreground. An array with four axes is a stack of maps.
            A TIFF with a Z axis and a NIfTI file are volumes, and are segmented in 3-D.
        store: The input store to write, as a path or an fsspec URL.
        **options: Those below; the other parameters of `ingest_stereo`, from `frames` to
            `progress`; and the cluster options of `run`.

    Keyword Args:
        images: The pictures, at whose edges labels change more easily.
        truth: The true class numbers, with 255 where they are unknown.
        distance: The (class, class) distance, as an array, a CSV or a `.npy` file. By default
            it is 1 between different classes.
        class_axis: `"first"` or `"last"`, where the shapes and sums do not tell.
        logits: Whether the values are scores, to which a softmax is applied.
        scale: The value that stands for a probability of 1, such as 100.
        classes: The number of classes, where the maps hold class numbers or are masks.
        model: `"default"` or `"uniform"`.
        weight: The strength of the smoothness term, in place of the model's.

    Returns:
        The number of instances that were added.

    Example:
        >>> probabilities = np.random.default_rng(0).dirichlet([1, 1, 1], (40, 60))
        >>> hstcut.ingest_segment(probabilities, "maps.zarr", weight=1.5)
        1
    """
    return _ingest(partial(index_segment, probabilities, store), store, options)


def _ingest(indexed: Callable[[Any], Index], store: Location, options: Any) -> int:
    of_frames = {
        name: value for name, value in options.items() if name not in Storing.__annotations__
    }
    flags = {name: bool(options.get(name)) for name in ("link", "append", "overwrite")}
    progress = progress_for(options.get("progress", True))
    check_target(store, flags["append"], flags["overwrite"])
    with Workforce(split(options)[1], options.get("client")) as workforce:
        return store_index(indexed(of_frames), store, workforce, progress, **flags)

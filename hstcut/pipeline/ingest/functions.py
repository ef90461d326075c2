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

SHARED = """
    Every ingest of images also takes `frames`, `downscale`, `bits`, `prefix`, `append` and
    `overwrite`, as its command does. With `link`, only an index of the frames is stored, and
    workers read the files when they solve. Otherwise a large input is decoded by workers, and the
    same call goes on after any stop. `client`, `progress` and the cluster options are as in `run`.
    """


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
    """Store stereo pairs, and return how many were added.

    `left` and `right` are each an image, a folder, a glob, a video or an array. With `right`
    None, `left` is a KITTI, EuRoC or Middlebury folder, a ROS recording or an MPO photograph, or
    holds both views as `split` says. Disparities are in pixels of the stored images; None
    estimates them by frame.

    The options are the flags of `hstcut ingest stereo`: `calibration`, `unit`, `focal`,
    `baseline`, `offset`, `min_disparity`, `temporal`, `split`, `left_topic`, `right_topic`,
    `prior`, `prior_kind`, `truth`, `truth_kind`, `truth_scale`, `truth_mask`, `model`,
    `cost`, `weight`, `truncation`, `subpixel` and `left_right_check`.
    """
    return _ingest(partial(index_stereo, left, right, store, disparities), store, options)


def ingest_denoise(images: Frames, store: Location, **options: Unpack[Denoise]) -> int:
    """Store grey or colour images to restore, and return how many were added.

    `mask` is 0 where a pixel is missing: one for all images, or one for each. `truth` holds the
    clean images. `noise` is its standard deviation in grey levels, and is estimated if None.
    `model`, `weight` and `truncation` choose the energy.
    """
    return _ingest(partial(index_denoise, images, store), store, options)


def ingest_register(
    first: Frames, second: Frames | None, store: Location, **options: Unpack[Register]
) -> int:
    """Store pairs of images, and return how many were added.

    With `second` None, each frame of `first` is paired with the next. A pixel may move up to
    `radius` pixels of the stored, downscaled image along each axis. `truth` is the true flow.
    `model`, `weight`, `truncation` and `subpixel` choose the energy and how it is finished.
    """
    return _ingest(partial(index_register, first, second, store), store, options)


def ingest_segment(probabilities: Frames, store: Location, **options: Unpack[Segment]) -> int:
    """Store maps of class probabilities, and return how many were added.

    A map is (y, x, class), (class, y, x), or (y, x) for a foreground; an array with four axes is
    a stack of maps. A TIFF with a Z axis and a NIfTI file are volumes, segmented in 3-D.
    `class_axis` is first or last, and `logits` says that the values are scores for softmax.
    `scale` is the value that stands for 1; with `classes`, their count, maps hold class numbers.
    `images` are the pictures whose edges guide the labels, and `truth` the true classes.
    `distance` is (class, class), as an array, CSV or .npy; None means Potts. `model` and `weight`
    choose the smoothness.
    """
    return _ingest(partial(index_segment, probabilities, store), store, options)


for _function in (ingest_stereo, ingest_denoise, ingest_register, ingest_segment):
    _function.__doc__ = f"{(_function.__doc__ or '').rstrip()}\n{SHARED}"


def _ingest(indexed: Callable[[Any], Index], store: Location, options: Any) -> int:
    of_frames = {
        name: value for name, value in options.items() if name not in Storing.__annotations__
    }
    flags = {name: bool(options.get(name)) for name in ("link", "append", "overwrite")}
    progress = progress_for(options.get("progress", True))
    check_target(store, flags["append"], flags["overwrite"])
    with Workforce(split(options)[1], options.get("client")) as workforce:
        return store_index(indexed(of_frames), store, workforce, progress, **flags)

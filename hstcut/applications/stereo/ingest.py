"""Rectified stereo frames into an input store."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.stereo.layouts import calibration_file, find_layout
from hstcut.applications.stereo.model import choose_stereo_model
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.formats.calibration import read_calibration
from hstcut.formats.frames import Frame, Frames, Sequence, open_frames
from hstcut.formats.images.pictures import to_pictures
from hstcut.formats.limits import MAX_LABELS
from hstcut.formats.pairing import Row, pair
from hstcut.formats.truth import true_disparity, visible_pixels
from hstcut.solver.errors import InputError

SPLITS = {"side-by-side": 1, "top-bottom": 0}  # the axis along which a frame is halved
VARIABLES = {"left": PICTURE, "right": PICTURE, "disparities": ((), "int32")}
EXTRAS = {"truth": (("y", "x"), "float32"), "visible": (("y", "x"), "uint8")}


def ingest_stereo(
    left: Frames,
    right: Frames | None,
    store: Location,
    *,
    disparities: int | None = None,
    min_disparity: int = 0,
    split: str | None = None,
    truth: Frames | None = None,
    truth_scale: float | None = None,
    truth_mask: Frames | None = None,
    model: str = "default",
    cost: str | None = None,
    weight: float | None = None,
    truncation: float | None = None,
    subpixel: bool | None = None,
    left_right_check: bool = False,
    **options: Unpack[Options],
) -> int:
    """Store stereo pairs, and return how many were added.

    `left` and `right` are each an image, a folder, a glob, a video or an array. With `right`
    None, `left` is a KITTI or Middlebury folder, or holds both views as `split` says.
    Disparities are in pixels of the stored, downscaled images. None means the model's own value.
    """
    ingest = Ingest.of(options)
    chosen = choose_stereo_model(
        model,
        cost,
        min_disparity=min_disparity,
        weight=weight,
        truncation=truncation,
        subpixel=subpixel,
        left_right_check=left_right_check,
    )
    if truth_scale is not None and not 0 < truth_scale < math.inf:
        raise InputError(f"truth_scale is {truth_scale}: it must be above 0")
    sides = _open_views(left, right, split)
    for role, given in (("truth", truth), ("visible", truth_mask)):
        if given is not None:
            sides[role] = open_frames(given, role, arrays=True)
    if "truth" not in sides:
        if truth_mask is not None:
            raise InputError("--truth-mask says where to judge the truth: give --truth as well")
        sides.pop("visible", None)
    disparities = chosen.labels if disparities is None else disparities
    extras = {role: layout for role, layout in EXTRAS.items() if role in sides}

    leading = sides.pop("left")

    def instances() -> Iterator[Instance]:
        for frame, row in ingest.select(pair(leading, **sides)):
            views = _views(frame, row.get("right"), split, ingest.bits)
            arrays: dict[str, Any] = dict(
                zip(("left", "right"), map(ingest.shrink, views), strict=True)
            )
            width = arrays["left"].shape[1]
            arrays["disparities"] = _range(disparities, min_disparity, frame, width, ingest)
            arrays |= _truth(row, frame, views[0], truth_scale, ingest)
            yield Instance(_name(frame) if leading.single else frame.name, arrays)

    stored = replace(chosen, labels=None)  # each instance records its own
    return ingest.write(store, "stereo", stored, VARIABLES | extras, instances())


def _open_views(left: Frames, right: Frames | None, split: str | None) -> dict[str, Sequence]:
    if split is not None and split not in SPLITS:
        raise InputError(f"split is {split!r}: choose from {', '.join(SPLITS)}")
    if right is not None:
        if split:
            raise InputError("--split takes one input that holds both views: leave out RIGHT")
        return {"left": open_frames(left, "left"), "right": open_frames(right, "right")}
    if not split and not isinstance(left, np.ndarray) and Path(left).expanduser().is_dir():
        return find_layout(Path(left).expanduser())
    both = open_frames(left, "left")
    if not split:
        raise InputError(
            f"{both.origin} is the only view given: add RIGHT before STORE or, if it holds "
            f"both views, --split {' or '.join(SPLITS)}"
        )
    return {"left": both}


def _views(
    frame: Frame, right: Frame | None, split: str | None, bits: int | None
) -> list[np.ndarray]:
    if right is not None:
        return to_pictures([frame.load(), right.load()], bits)
    raster, axis = frame.load(), SPLITS[str(split)]
    [both] = to_pictures([raster], bits)
    if both.shape[axis] % 2:
        raise InputError(
            f"{raster.origin} is {both.shape[1]} x {both.shape[0]} pixels, which has no equal "
            f"{split} halves: check --split, or crop it"
        )
    return np.split(both, 2, axis)


def _name(frame: Frame) -> str:
    """Every Middlebury scene calls its left view im0, so the folder tells them apart."""
    return frame.path.resolve().parent.name if frame.path and frame.name == "im0" else frame.name


def _range(given: int | None, least: int, frame: Frame, width: int, ingest: Ingest) -> int:
    count, origin = given, "disparities"
    if count is None:
        path = calibration_file(frame.path)
        calibration = read_calibration(path) if path else {}
        if "ndisp" not in calibration:
            cause = f"{path} has no line ndisp=" if path else "it has no calib.txt"
            raise InputError(
                f"the disparity range of {frame.path or frame.name} is unknown, as {cause}: "
                "give --disparities"
            )
        scale = width / calibration["width"] if "width" in calibration else 1 / ingest.downscale
        count, origin = math.ceil(calibration["ndisp"] * scale) - least, f"the range from {path}"
    if not 1 <= count <= MAX_LABELS:
        raise InputError(f"{origin} is {count}: it must be from 1 to the limit of {MAX_LABELS}")
    if least >= width or least + count <= 1 - width:
        raise InputError(
            f"no disparity from {least} to {least + count - 1} matches any pixel of "
            f"{frame.path or frame.name}, which is {width} wide: bring --min-disparity nearer 0"
        )
    return count


def _truth(
    row: Row, frame: Frame, left: np.ndarray, scale: float | None, ingest: Ingest
) -> dict[str, np.ndarray]:
    """A frame without truth has all of it unknown."""
    arrays, name = {}, str(frame.path or frame.name)
    for role in filter(row.__contains__, EXTRAS):
        origin, values = name, np.full(left.shape[:2], np.nan if role == "truth" else 0)
        if partner := row[role]:
            raster = partner.load()
            origin = raster.origin
            values = true_disparity(raster, scale) if role == "truth" else visible_pixels(raster)
        arrays[role] = ingest.sample(origin, values, name, left)
    if "truth" in arrays:
        arrays["truth"] = arrays["truth"] * (arrays["truth"].shape[1] / left.shape[1])
    return arrays

"""Rectified stereo frames into an input store."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.stereo.layouts import calibration_file
from hstcut.applications.stereo.model import choose_stereo_model
from hstcut.applications.stereo.views import halved, open_views
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.formats.calibration import read_calibration
from hstcut.formats.frames import Frame, Frames, open_frames
from hstcut.formats.limits import MAX_LABELS
from hstcut.formats.pairing import Row, pair
from hstcut.formats.truth import true_disparity, visible_pixels
from hstcut.solver.errors import InputError

log = logging.getLogger("hstcut")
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
    None, `left` is a KITTI or Middlebury folder, an MPO photograph, or holds both views as
    `split` says.
    Disparities are in pixels of the stored, downscaled images. None means the model's own value.
    """
    ingest = Ingest(store, options)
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
    sides = open_views(left, right, split, truth_scale is not None or truth is not None)
    sides = {
        role: side for role, side in sides.items() if role not in EXTRAS or ingest.may_add(role)
    }
    for role, given in (("truth", truth), ("visible", truth_mask)):
        if given is not None:
            sides[role] = open_frames(given, role, arrays=True)
    if "truth" not in sides:
        if truth_mask is not None:
            raise InputError("--truth-mask says where to judge the truth: give --truth as well")
        sides.pop("visible", None)
        if truth_scale is not None:
            log.warning("--truth-scale %g has no effect without --truth", truth_scale)
    disparities = chosen.labels if disparities is None else disparities
    extras = {role: layout for role, layout in EXTRAS.items() if role in sides}

    leading = sides.pop("left")
    ingest.follow(leading, sides.get("right"))

    def instances() -> Iterator[Instance]:
        for frame, row in ingest.rows(pair(leading, **sides)):
            name = _name(frame) if leading.single else frame.name
            rasters = [each.load() for each in (frame, row.get("right")) if each]
            views = ingest.views(name, rasters)
            views = halved(views, split, rasters[0].origin) if split else views
            images = map(ingest.shrink, views.images)
            arrays: dict[str, Any] = dict(zip(("left", "right"), images, strict=True))
            width = arrays["left"].shape[1]
            arrays["disparities"] = _range(disparities, min_disparity, frame, width, ingest)
            truths, revised = _truth(row, frame, views.images[0], truth_scale, ingest)
            yield ingest.instance(name, arrays | truths, views, revised)

    stored = replace(chosen, labels=None)  # each instance records its own
    return ingest.write("stereo", stored, VARIABLES | extras, instances())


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
) -> tuple[dict[str, np.ndarray], bool]:
    """The arrays, and whether their reading was revised. Without truth, all is unknown."""
    arrays, revised, name = {}, False, str(frame.path or frame.name)
    for role in EXTRAS:
        origin, values = name, np.full(left.shape[:2], np.nan if role == "truth" else 0)
        if partner := row.get(role):
            raster = partner.load()
            origin, revised = raster.origin, revised or raster.revised
            values = true_disparity(raster, scale) if role == "truth" else visible_pixels(raster)
        arrays[role] = ingest.sample(origin, values, name, left)
    if "truth" in arrays:
        arrays["truth"] = arrays["truth"] * (arrays["truth"].shape[1] / left.shape[1])
    return arrays, revised

"""Stereo frames into an input store."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.stereo.inputs.cameras import Calibration, Cameras
from hstcut.applications.stereo.inputs.layouts import range_file
from hstcut.applications.stereo.inputs.projection import Projection, along_rows
from hstcut.applications.stereo.inputs.views import halved, open_views
from hstcut.applications.stereo.models import StereoModel, choose_stereo_model
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.order import ON_READING
from hstcut.applications.stereo.stages.scene import Scene, run_stages
from hstcut.datasets.inputs.writer import Instance, Layout
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.calibration.middlebury import read_range
from hstcut.formats.frames import Frame, Frames, Sequence, open_frames
from hstcut.formats.limits import MAX_LABELS
from hstcut.formats.pairing import Row, pair
from hstcut.formats.truth import true_disparity, visible_pixels

log = logging.getLogger("hstcut")
VARIABLES = {"left": PICTURE, "right": PICTURE, "disparities": ((), "int32")}
EXTRAS = {"truth": (("y", "x"), "float32"), "visible": (("y", "x"), "uint8")}
MODEL_OPTIONS = (
    "min_disparity",
    "weight",
    "truncation",
    "subpixel",
    "left_right_check",
    "temporal",
)
ABSURD = 0.9  # share of the width from which an `ndisp` is not believed


class StereoOptions(Options, total=False):
    calibration: Calibration  # one file, or two; raw frames are rectified, and there is depth
    min_disparity: int
    temporal: bool  # draw on the frames before and after
    split: str | None  # side-by-side or top-bottom, where each frame holds both views
    truth: Frames | None
    truth_scale: float | None
    truth_mask: Frames | None
    model: str  # default, classic, paper, tsukuba, venus or teddy
    cost: str | None
    weight: float | None
    truncation: float | None
    subpixel: bool | None
    left_right_check: bool


def ingest_stereo(
    left: Frames,
    right: Frames | None,
    store: Location,
    *,
    disparities: int | None = None,
    **options: Unpack[StereoOptions],
) -> int:
    """Store stereo pairs, and return how many were added.

    `left` and `right` are each an image, a folder, a glob, a video or an array. With `right`
    None, `left` is a KITTI, EuRoC or Middlebury folder, an MPO photograph, or holds both views as
    `split` says. Disparities are in pixels of the stored images; None estimates them by frame.

    The options are the flags of `hstcut ingest stereo`: `calibration`, `min_disparity`,
    `temporal`, `split`, `truth`, `truth_scale`, `truth_mask`, `model`, `cost`, `weight`,
    `truncation`, `subpixel`, `left_right_check`, `frames`, `downscale`, `bits`, `prefix`, `append`
    and `overwrite`.
    """
    reader = StereoReader(left, right, store, disparities, options)
    return reader.ingest.write(*reader.read())


class StereoReader:
    """Checks the options and finds the frames. `store` is None if they are not to be stored."""

    def __init__(
        self,
        left: Frames,
        right: Frames | None,
        store: Location | None,
        disparities: int | None,
        options: StereoOptions,
    ) -> None:
        self.ingest = Ingest(store, options, StereoOptions)
        self._options, self._model = options, _model(options, self.ingest)
        self._count = self._model.labels if disparities is None else disparities
        self._sides = _sides(left, right, options, self.ingest)
        self.times: list[float] = []  # of the frames read so far, where they have any
        old = self.ingest.old
        self._cameras = Cameras(
            options.get("calibration"), not old or "calibrated" in old.parameters
        )

    def read(self) -> tuple[Layout, Iterator[Instance]]:
        """The first frame decides whether the store has depth."""
        partners = dict(self._sides)
        leading = partners.pop("left")
        self.ingest.follow(leading, partners.get("right"))
        rows = self.ingest.rows(pair(leading, **partners))
        made = (self._instance(frame, row, leading.single) for frame, row in rows)
        first, old = list(islice(made, 1)), self.ingest.old
        calibrated = any(own for _, own in first) or bool(old and "calibrated" in old.parameters)
        # Each instance records its own number of labels.
        model = replace(self._model, labels=None, calibrated=calibrated)
        extras = {role: layout for role, layout in EXTRAS.items() if role in partners}
        instances = _noting_depth(chain(first, made), calibrated)
        return self.ingest.layout("stereo", model, VARIABLES | extras), instances

    def _instance(self, frame: Frame, row: Row, single: bool) -> tuple[Instance, Projection | None]:
        name, ingest = _name(frame) if single else frame.name, self.ingest
        self.times += [] if frame.time is None else [frame.time]
        rasters = [each.load() for each in (frame, row.get("right")) if each]
        views = ingest.views(name, rasters)
        if split := self._options.get("split"):
            views = halved(views, split, rasters[0].origin)
        views, rectifier, projection = self._cameras.rectified(
            frame, single, views, ingest.downscale
        )
        if rectifier and rectifier.moves_pixels and row.get("truth"):
            raise InputError(
                f"the truth of {name} is disparity in rectified frames, but the calibration is for "
                "raw ones: leave out --truth, or give rectified frames"
            )
        left, right = map(ingest.shrink, views.images)
        turned = (np.ascontiguousarray(along_rows(view, projection)) for view in (left, right))
        count = self._range(
            frame, Pair(next(turned), next(turned), None, self._model.min_disparity, 0)
        )
        truths, revised = _truth(
            row, frame, views.images[0], self._options.get("truth_scale"), ingest
        )
        arrays: dict[str, Any] = {"left": left, "right": right, "disparities": count}
        return ingest.instance(name, arrays | truths, views, revised), projection

    def _range(self, frame: Frame, views: Pair) -> int:
        count, origin, (least, width) = self._count, "disparities", (views.first, views.shape[1])
        if (
            count is None
            and (path := self._range_file(frame))
            and "ndisp" in (own := read_range(path))
        ):
            scale = width / own["width"] if "width" in own else 1 / self.ingest.downscale
            if own["ndisp"] * scale < ABSURD * width or self.ingest.is_old:
                count, origin = math.ceil(own["ndisp"] * scale) - least, f"the range from {path}"
        if count is not None and not 1 <= count <= MAX_LABELS:
            raise InputError(f"{origin} is {count}: it must be from 1 to the limit of {MAX_LABELS}")
        scene = Scene(views._replace(count=count or 0), self._model)
        count = run_stages(ON_READING, scene).pair.count
        if least >= width or least + count <= 1 - width:
            raise InputError(
                f"no disparity from {least} to {least + count - 1} matches any pixel of "
                f"{frame.path or frame.name}, which is {width} wide: bring --min-disparity nearer 0"
            )
        return count

    def _range_file(self, frame: Frame) -> Path | None:
        texts = [path for path in self._cameras.given if path.suffix.lower() == ".txt"]
        return texts[0] if texts else range_file(frame.path)


def _noting_depth(
    made: Iterator[tuple[Instance, Projection | None]], calibrated: bool
) -> Iterator[Instance]:
    said = False
    for instance, projection in made:
        if not said and (projection is not None) != calibrated:
            lacking = "it" if calibrated else "the first frame"
            log.warning("%s will have no depth, as %s has no calibration", instance.name, lacking)
            said = True
        yield instance


def _model(options: StereoOptions, ingest: Ingest) -> StereoModel:
    """In a store whose default model is today's classic one, that stays the default."""
    name, cost = options.get("model", "default"), options.get("cost")
    given: dict[str, Any] = dict(options)
    changes = {key: given.get(key) for key in MODEL_OPTIONS}
    released = ingest.is_old and ingest.old and ingest.old.parameters.get("name") == "default"
    if released and name in ("default", "classic"):
        return replace(choose_stereo_model("classic", cost, **changes), name="default")
    return choose_stereo_model(name, cost, **changes)


def _sides(
    left: Frames, right: Frames | None, options: StereoOptions, ingest: Ingest
) -> dict[str, Sequence]:
    """The views, and any truth and mask, by role."""
    truth, scale, mask = options.get("truth"), options.get("truth_scale"), options.get("truth_mask")
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"truth_scale is {scale}: it must be above 0")
    found = open_views(left, right, options.get("split"), scale is not None or truth is not None)
    sides = {role: own for role, own in found.items() if role not in EXTRAS or ingest.may_add(role)}
    for role, given in (("truth", truth), ("visible", mask)):
        if given is not None:
            sides[role] = open_frames(given, role, arrays=True)
    if "truth" not in sides:
        if mask is not None:
            raise InputError("--truth-mask says where to judge the truth: give --truth as well")
        sides.pop("visible", None)
        if scale is not None:
            log.warning("--truth-scale %g has no effect without --truth", scale)
    return sides


def _name(frame: Frame) -> str:
    """Every Middlebury scene calls its left view im0, so the folder tells them apart."""
    return frame.path.resolve().parent.name if frame.path and frame.name == "im0" else frame.name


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

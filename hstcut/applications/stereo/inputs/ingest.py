"""The index of stereo frames: their views, any truth, and the files that calibrate them."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index, Indexer, Options
from hstcut.applications.ingest.maker import PICTURE
from hstcut.applications.parameters import choose
from hstcut.applications.stereo.inputs.cameras import (
    Calibration,
    calibration_roles,
    given_files,
    length_in_metres,
)
from hstcut.applications.stereo.inputs.layouts import calibration_files, range_file
from hstcut.applications.stereo.inputs.maker import StereoMaker, check_range, geometry_in
from hstcut.applications.stereo.inputs.prior import KINDS as PRIOR_KINDS
from hstcut.applications.stereo.inputs.views import offset_by, open_views
from hstcut.applications.stereo.models import EARLIER_DEFAULT, StereoModel, choose_stereo_model
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.frames import Frame, Frames, FrameSequence, open_frames
from hstcut.formats.pairing import pair
from hstcut.solver.energy import checks

log = logging.getLogger("hstcut")
VARIABLES = {"left": PICTURE, "right": PICTURE, "disparities": ((), "int32")}
EXTRAS = {"truth": (("y", "x"), "float32"), "visible": (("y", "x"), "uint8")}
TRUTH_KINDS = ("disparity", "depth")
MODEL_OPTIONS = (
    "min_disparity",
    "weight",
    "truncation",
    "subpixel",
    "left_right_check",
    "temporal",
)


class StereoOptions(Options, total=False):
    calibration: Calibration  # one file, or two; raw frames are rectified, and there is depth
    unit: str | None  # of its lengths, where it names none: mm, cm, m, in, or a length as in 25mm
    focal: float | None  # in place of a calibration, for rectified frames: in their pixels
    baseline: float | None  # with it, in metres
    min_disparity: int
    offset: float | str | None  # seconds by which the right camera was started later, or auto
    temporal: bool  # draw on the frames before and after
    split: str | None  # side-by-side or top-bottom, where each frame holds both views
    left_topic: str | None  # in a ROS recording, where the names do not tell
    right_topic: str | None
    prior: Frames | None  # for each frame, on the pixels of its left view
    prior_kind: str  # disparity, depth, or relative: inverse depth of unknown scale and shift
    truth: Frames | None
    truth_kind: str  # disparity or depth
    truth_scale: float | None
    truth_mask: Frames | None
    model: str  # default, classic, paper, tsukuba, venus or teddy
    cost: str | None
    weight: float | None
    truncation: float | None
    subpixel: bool | None
    left_right_check: bool


def index_stereo(
    left: Frames,
    right: Frames | None,
    store: Location | None,
    disparities: int | None,
    options: StereoOptions,
) -> Index:
    """Index stereo frames. The first is decoded, as it decides whether the store has depth."""
    indexer = Indexer(store, options, StereoOptions)
    model, calibration = _model(options, indexer), given_files(options.get("calibration"))
    if (count := model.labels if disparities is None else disparities) is not None:
        check_range("disparities", count)
    had_depth = indexer.old is not None and "calibrated" in indexer.old.parameters
    pinhole, unit = _focal_and_baseline(options), options.get("unit")
    searches = not (calibration or pinhole) and (indexer.old is None or had_depth)
    partners = _sides(left, right, options, indexer)
    leading, entries = partners.pop("left"), []
    for frame, row in indexer.rows(pair(leading, **partners)):
        files = calibration_files(frame.path, leading.single) if searches else calibration
        sidecars = calibration_roles(files)
        if count is None and (stated := _range_file(frame, calibration)):
            sidecars["range"] = stated
        name = _name(frame) if leading.single else frame.name
        entries.append(indexer.entry(name, {"left": frame} | row, sidecars))
    extras = {role: layout for role, layout in EXTRAS.items() if role in partners}
    camera_info = [side.camera_info for side in (leading, partners.get("right")) if side]
    recipe = indexer.recipe(
        entries,
        leading,
        partners.get("right"),
        disparities=count and int(count),
        min_disparity=model.min_disparity,
        split=options.get("split"),
        extras=list(extras),
        truth_scale=(scale := options.get("truth_scale")) and float(scale),
        prior_kind=_prior_kind(options),
        truth_kind="depth" if _kind(options, "truth_kind", TRUTH_KINDS) == "depth" else None,
        truth_is_depth="truth" in partners and partners["truth"].is_depth,
        calibration_is_given=bool(calibration),
        focal_and_baseline=pinhole,
        unit=None if unit is None else length_in_metres(unit),
        camera_info=camera_info if searches and all(camera_info) else None,
    )
    maker = StereoMaker(recipe).checked(entries)
    geometry = geometry_in(maker.outline(entries[0]))
    calibrated = had_depth or "projection" in geometry
    if "misfit" in geometry and (len(entries) > 1 or not model.coarse_to_fine):
        log.warning("%s", geometry["misfit"])  # one pair's own warning comes soon enough
    if not (recipe["camera_info"] or pinhole):
        _note_frames_without_depth(entries, calibrated)
    # Each instance records its own number of labels.
    model = replace(model, labels=None, calibrated=calibrated)
    variables = VARIABLES | extras | ({"prior": EXTRAS["truth"]} if model.prior else {})
    return Index(indexer.layout("stereo", model, variables), maker, entries)


def _kind(options: Mapping[str, Any], name: str, kinds: tuple[str, ...]) -> str:
    if (kind := options.get(name) or kinds[0]) not in kinds:
        raise InputError(f"{name} is {kind!r}: choose from {', '.join(kinds)}")
    return kind


def _prior_kind(options: StereoOptions) -> str | None:
    kind = _kind(options, "prior_kind", PRIOR_KINDS)
    if options.get("prior") is None and kind != PRIOR_KINDS[0]:
        raise InputError("--prior-kind says what a prior holds: give --prior as well")
    return None if options.get("prior") is None else kind


def _focal_and_baseline(options: StereoOptions) -> list[float] | None:
    values = {name: options.get(name) for name in ("focal", "baseline")}
    if options.get("unit") is not None and not options.get("calibration"):
        raise InputError("--unit is that of a --calibration: leave it out. --baseline is in metres")
    if all(value is None for value in values.values()):
        return None
    if options.get("calibration"):
        raise InputError("--focal and --baseline stand in for --calibration: give one or the other")
    for name, value in values.items():
        if value is None:
            raise InputError(f"depth needs both --focal and --baseline: give --{name} too")
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"{name} is {value!r}: it must be a number above 0")
    return [float(value) for value in values.values() if isinstance(value, Real)]


def _range_file(frame: Frame, calibration: tuple[Path, ...]) -> Path | None:
    texts = [path for path in calibration if path.suffix.lower() == ".txt"]
    return texts[0] if texts else range_file(frame.path)


def _note_frames_without_depth(entries: list[Entry], calibrated: bool) -> None:
    usual = calibrated or "calibration" in entries[0].frames
    odd = next((entry for entry in entries if ("calibration" in entry.frames) != usual), None)
    if odd and (calibrated or not usual):
        lacking = "it" if calibrated else "the first frame"
        log.warning("%s will have no depth, as %s has no calibration", odd.name, lacking)


def _model(options: StereoOptions, indexer: Indexer) -> StereoModel:
    """Return the model that the options choose. An append keeps the store's earlier default."""
    name, cost, old = options.get("model", "default"), options.get("cost"), indexer.old
    changes: dict[str, Any] = {key: options.get(key) for key in MODEL_OPTIONS}
    if kind := _prior_kind(options):
        changes["prior"] = kind if kind == "relative" else "disparity"
    if (first := changes["min_disparity"]) is not None:
        changes["min_disparity"] = checks.whole_number("min_disparity", first, -(1 << 30))
    was_default = old is not None and old.parameters.get("name") == "default"
    if was_default and not indexer.reading.coarse_to_fine and name in ("default", "classic"):
        return replace(choose_stereo_model("classic", cost, **changes), name="default")
    model = choose_stereo_model(name, cost, **changes)
    if old and was_default and model.name == "default" and "shared_noise" not in old.parameters:
        return choose({name: replace(model, **EARLIER_DEFAULT)}, name, **changes)
    return model


def _sides(
    left: Frames, right: Frames | None, options: StereoOptions, indexer: Indexer
) -> dict[str, FrameSequence]:
    """Return the sequences of the views, and of any truth, mask and prior, by role."""
    truth, scale, mask = options.get("truth"), options.get("truth_scale"), options.get("truth_mask")
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"truth_scale is {scale}: it must be above 0")
    topics, scaled = (
        (options.get("left_topic"), options.get("right_topic")),
        scale is not None or truth is not None,
    )
    views = open_views(left, right, options.get("split"), scaled, topics)
    sides = {
        role: sequence
        for role, sequence in views.items()
        if role not in EXTRAS or indexer.may_add(role)
    }
    if (offset := options.get("offset")) is not None:
        sides["right"] = offset_by(sides["left"], sides.get("right"), offset)
    for role, frames in (("truth", truth), ("visible", mask), ("prior", options.get("prior"))):
        if frames is not None:
            sides[role] = open_frames(frames, role, arrays=True)
    if "truth" not in sides:
        if mask is not None:
            raise InputError("--truth-mask says where to judge the truth: give --truth as well")
        sides.pop("visible", None)
        if scale is not None:
            log.warning("--truth-scale %g has no effect without --truth", scale)
    return sides


def _name(frame: Frame) -> str:
    """Return a frame's name, or its folder's for im0, which every Middlebury scene has."""
    return frame.path.resolve().parent.name if frame.path and frame.name == "im0" else frame.name

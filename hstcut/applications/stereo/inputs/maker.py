"""The making of a stereo instance: decode, split, rectify, shrink, and estimate the range."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.applications.ingest.entries import Entry, Recipe
from hstcut.applications.ingest.maker import Maker, Views
from hstcut.applications.stereo.inputs.cameras import Cameras
from hstcut.applications.stereo.inputs.prior import prior_from
from hstcut.applications.stereo.inputs.projection import Projection, along_rows
from hstcut.applications.stereo.inputs.rectify import Rectifier, depth_as_disparity
from hstcut.applications.stereo.inputs.views import halved
from hstcut.applications.stereo.models import STEREO_MODELS
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.order import ON_READING
from hstcut.applications.stereo.stages.scene import Scene, run_stages
from hstcut.datasets.inputs.instances import Instance
from hstcut.errors import InputError
from hstcut.formats.calibration.middlebury import read_range
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import MAX_LABELS
from hstcut.formats.truth import tartanair_disparity, true_depth, true_disparity, visible_pixels

ABSURD = 0.9  # share of the width from which an `ndisp` is not believed


class StereoMaker(Maker):
    views_roles = ("left", "right")

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._cameras = Cameras(recipe, self.warnings.append)

    def checked(self, entries: list[Entry]) -> "StereoMaker":
        """Return the maker that reads the calibration in the way that fits these frames."""

        def raw_views(entry: Entry) -> Views:
            roles = (role for role in self.views_roles if role in entry.frames)
            return self._raw_views(entry, {r: self.readers.load(entry.frames[r]) for r in roles})

        if not (verdicts := self._cameras.checked(entries, raw_views)):
            return self
        learned = self.recipe["learned"]
        learned = learned | {"calibrations": learned.get("calibrations", {}) | verdicts}
        return StereoMaker({**self.recipe, "learned": learned})

    def _raw_views(self, entry: Entry, rasters: Mapping[str, Raster]) -> Views:
        views = self.views(entry, [rasters[role] for role in self.views_roles if role in rasters])
        split = self.recipe["split"]
        return halved(views, split, rasters["left"].origin) if split else views

    def _arrays(
        self, entry: Entry, rasters: Mapping[str, Raster]
    ) -> tuple[dict[str, Any], Views | None]:
        left = rasters["left"]
        views = self._raw_views(entry, rasters)
        raw = views.images[0].shape[:2]
        views, rectifier = self._cameras.rectified(entry, views, self.downscale)
        if "misfit" in views.geometry and not self.reading.records_misfit:
            self.warnings.append(views.geometry.pop("misfit"))
        if rectifier and rectifier.moves_pixels and "truth" in rasters:
            raise InputError(
                f"the truth of {entry.name} is disparity in rectified frames, but the calibration "
                "is for raw ones: leave out --truth, or give rectified frames"
            )
        arrays: dict[str, Any] = dict(
            zip(self.views_roles, map(self.shrink, views.images), strict=True)
        )
        width = along_rows(arrays["left"], rectifier.projection if rectifier else None).shape[1]
        arrays["disparities"] = self._stated_range(entry, left.origin, width)
        if kind := self.recipe.get("prior_kind"):
            stored, prior = arrays["left"].shape[:2], rasters.get("prior")
            arrays["prior"] = (
                prior_from(prior, kind, raw, rectifier, stored)
                if prior
                else np.full(stored, np.nan)
            )
        return arrays | self._truth(rasters, views.images[0], rectifier), views

    def completed(self, instance: Instance) -> Instance:
        arrays, projection = instance.arrays, projection_in(instance)
        left, right = (
            np.ascontiguousarray(along_rows(arrays[role], projection)) for role in self.views_roles
        )
        pair = Pair(left, right, None, self.recipe["min_disparity"], arrays["disparities"])
        count = run_stages(ON_READING, Scene(pair, STEREO_MODELS["default"])).pair.count
        _check_overlap(pair.first, count, pair.shape[1], instance.name)
        return replace(instance, arrays={**arrays, "disparities": count})

    def _stated_range(self, entry: Entry, origin: str, width: int) -> int:
        """Return the number of disparities that the user or a calib.txt gives, or else 0."""
        count, first = self.recipe["disparities"], self.recipe["min_disparity"]
        if "range" in entry.frames:
            path = Path(entry.frames["range"].path)
            if "ndisp" in (stated := read_range(path)):
                scale = width / stated["width"] if "width" in stated else 1 / self.downscale
                if stated["ndisp"] * scale < ABSURD * width or not self.reading.doubts_range:
                    count = math.ceil(stated["ndisp"] * scale) - first
                    check_range(f"the range from {path}", count)
        _check_overlap(first, count or MAX_LABELS, width, origin)
        return count or 0

    def _truth(
        self, rasters: Mapping[str, Raster], left: np.ndarray, rectifier: Rectifier | None
    ) -> dict[str, np.ndarray]:
        """Return the truth and the visibility mask. One that a frame lacks is all unknown."""
        arrays, name = {}, rasters["left"].origin
        for role in self.recipe["extras"]:
            if (raster := rasters.get(role)) is None:
                values = np.full(left.shape[:2], np.nan if role == "truth" else 0)
            elif role == "truth" and self.recipe.get("truth_kind") == "depth":
                depth = true_depth(raster, self.recipe["truth_scale"])
                values = depth_as_disparity(depth, rectifier, raster.origin)
            elif role == "truth":
                disparity = tartanair_disparity(raster) if self.recipe["truth_is_depth"] else raster
                values = true_disparity(disparity, self.recipe["truth_scale"])
            else:
                values = visible_pixels(raster)
            arrays[role] = self.sample(raster.origin if raster else name, values, name, left)
        if "truth" in arrays:
            known = arrays["truth"][np.isfinite(arrays["truth"])]
            if known.size and known.max() < min(self.recipe["min_disparity"], 0):
                self.warnings.append("The truth is negative throughout: check its sign")
            arrays["truth"] = arrays["truth"] * (arrays["truth"].shape[1] / left.shape[1])
        return arrays


def geometry_in(instance: Instance) -> dict[str, Any]:
    arrays = instance.arrays
    return json.loads(arrays["geometry"].tobytes()) if "geometry" in arrays else {}


def projection_in(instance: Instance) -> Projection | None:
    geometry = geometry_in(instance)
    return Projection.from_json(geometry["projection"]) if "projection" in geometry else None


def check_range(name: str, count: float) -> None:
    if count not in range(1, MAX_LABELS + 1):
        raise InputError(
            f"{name} is {count!r}: it must be a whole number from 1 to the limit of {MAX_LABELS}"
        )


def _check_overlap(first: int, count: int, width: int, origin: str) -> None:
    if first >= width or first + count <= 1 - width:
        raise InputError(
            f"no disparity from {first} on matches any pixel of {origin}, which is {width} wide: "
            "bring --min-disparity nearer 0"
        )

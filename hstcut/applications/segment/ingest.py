"""The ingest of maps of class probabilities: their index, and the maker of their instances."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index, Indexer, Options
from hstcut.applications.ingest.maker import Maker, Views, place_of, stored_geometry
from hstcut.applications.parameters import choose
from hstcut.applications.segment.guides import bands_last, enlarged, is_multiband, stretched_bands
from hstcut.applications.segment.models import SEGMENT_MODELS
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.addresses import MAP, MEMORY, Address
from hstcut.formats.class_distances import read_table
from hstcut.formats.frames import SURVEYED, Frame, Frames, FrameSequence, open_frames
from hstcut.formats.images.pictures import check_same_size
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import MAX_LABELS, check_declared
from hstcut.formats.pairing import pair
from hstcut.formats.probabilities import (
    Encoding,
    check_encoding,
    class_probabilities,
    is_volume,
    with_axes,
)
from hstcut.formats.readers import map_of
from hstcut.formats.truth import true_classes
from hstcut.solver.energy import checks
from hstcut.solver.energy.metric import checked, matrix_of


class SegmentOptions(Options, total=False):
    images: Frames | None
    distance: Frames | None
    truth: Frames | None
    class_axis: str | None
    logits: bool
    scale: float | None  # the value that stands for a probability of 1
    classes: int | None  # how many there are, where the maps hold class numbers
    model: str  # default or uniform
    weight: float | None


def index_segment(probabilities: Frames, store: Location, options: SegmentOptions) -> Index:
    indexer = Indexer(store, options, SegmentOptions)
    model = choose(SEGMENT_MODELS, options.get("model", "default"), weight=options.get("weight"))
    encoding, may_be_volumes = _encoding(options), indexer.may_add("z_size")
    files = open_frames(probabilities, "probabilities", arrays=True, whole=True)
    leading = _unstacked(files, encoding, may_be_volumes)
    first = with_axes(next(indexer.select(leading)).load(), encoding, may_be_stack=False)
    volume = may_be_volumes and is_volume(first, encoding)
    check_encoding([first, *_surveyed(leading)], encoding, volume)
    model = replace(model, follows_spacing=volume and indexer.reading.keeps_bands)
    space = ("z", "y", "x") if volume else ("y", "x")
    variables, others = {"probability": ((*space, "label"), "float32")}, {}
    if (images := options.get("images")) is not None:
        others["image"] = _images(images, leading, volume)
        variables["image"] = ((*space, "channel"), "uint8")
    if (truth := options.get("truth")) is not None:
        others["truth"] = open_frames(truth, "truth", arrays=True, whole=volume)
        variables["truth"] = (space, "int16")
    table, sidecars = None, {}
    if (distance := options.get("distance")) is not None:
        variables["distance"] = (("label", "other_label"), "float64")
        if isinstance(distance, np.ndarray):
            table = checks.numeric("distance", distance).tolist()
        else:
            sidecars["distance"] = Path(distance).expanduser()
    rows = indexer.rows(pair(leading, **others))
    entries = [indexer.entry(f.name, {"probabilities": f} | row, sidecars) for f, row in rows]
    recipe = indexer.recipe(
        entries,
        None if volume else others.get("image"),
        **encoding._asdict(),
        volume=volume,
        has_truth="truth" in others,
        distance=table,
    )
    maker = SegmentMaker(recipe)
    recipe["learned"]["classes"] = maker.outline(entries[0]).arrays["probability"].shape[-1]
    return Index(indexer.layout("segment", model, variables), maker, entries)


def _encoding(options: SegmentOptions) -> Encoding:
    scale, classes = options.get("scale"), options.get("classes")
    if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
        raise InputError(f"scale is {scale!r}: it must be a number above 0")
    if classes is not None:
        check_declared(classes := checks.whole_number("classes", classes, 2), "classes", MAX_LABELS)
        if scale or options.get("logits"):
            raise InputError("--classes is for class numbers: leave out --scale and --logits")
    logits = bool(options.get("logits"))
    return Encoding(options.get("class_axis"), logits, scale and float(scale), classes)


def _surveyed(maps: FrameSequence) -> Iterator[Raster]:
    """Yield maps from all over the sequence, since one faint map does not show the encoding."""
    for frame in maps.frames[:: -(-len(maps.frames) // SURVEYED) or 1][1:]:
        with suppress(InputError):
            yield frame.load()


def _images(images: Frames, maps: FrameSequence, volume: bool) -> FrameSequence:
    """Open the guide images. A file's pages are its bands, unless it alone serves several maps."""
    whole = open_frames(images, "image", arrays=volume, whole=True)
    is_stack = (
        whole.is_one_frame
        and not volume
        and (len(maps.frames) != 1 or whole.frames[0].load().values.ndim > 3)
    )
    return open_frames(images, "image") if is_stack else whole


class SegmentMaker(Maker):
    views_roles = ("probabilities", "image")

    def _arrays(
        self, entry: Entry, rasters: Mapping[str, Raster]
    ) -> tuple[dict[str, Any], Views | None]:
        recipe, volume, is_current = self.recipe, self.recipe["volume"], self.reading.keeps_bands
        encoding = Encoding(*map(recipe.get, Encoding._fields))  # type: ignore[arg-type]
        raster = with_axes(rasters["probabilities"], encoding, may_be_stack=not volume)
        guides = {role: rasters[role] for role in ("image", "truth") if role in rasters}
        if "image" in guides and not volume and (is_current or guides["image"].axes == "CYX"):
            guides["image"] = bands_last(guides["image"])
        size = guides["image"].values.shape[:2] if "image" in guides else None
        values = class_probabilities(raster, encoding, size, volume, self.warnings.append)
        place = place_of(replace(raster, values=values))
        if "image" in guides and not volume:
            values = enlarged(values, raster.origin, guides["image"])
        classes = values.shape[-1]
        if (earlier := recipe["learned"].get("classes", classes)) != classes:
            raise InputError(
                f"{raster.origin} has {classes} classes, but the maps before it have {earlier}: "
                "put them in separate stores"
            )
        arrays: dict[str, Any] = {"probability": self.shrink(values)}
        if "distance" in entry.frames:
            arrays["distance"] = _class_distances(entry.frames["distance"], classes)
        elif recipe["distance"] is not None:
            arrays["distance"] = _checked_table("distance", np.array(recipe["distance"]), classes)
        space, views = values.shape[:-1], None
        if volume:
            arrays["geometry"] = stored_geometry(raster.geometry | {"shape": space})
        # A volume's slices are read as one tall image.
        tall = {role: _as_tall_image(guide, raster.origin, space) for role, guide in guides.items()}
        if "image" in tall and is_current and is_multiband(tall["image"]):
            views = Views([stretched_bands(tall["image"])], [None], None, place_of(tall["image"]))
        elif "image" in tall:
            views = self.views(entry, [tall["image"]])._replace(missing=[None])
        if views:
            arrays["image"] = self.shrink(views.images[0].reshape(*space, -1))
        if is_current and place and not volume:
            arrays["geometry"] = stored_geometry(place)
        if recipe["has_truth"]:
            arrays["truth"] = self._truth(tall.get("truth"), raster.origin, values)
        return arrays, views

    def _truth(self, truth: Raster | None, origin: str, values: np.ndarray) -> np.ndarray:
        space, slices = values.shape[:-1], values.reshape(-1, *values.shape[-3:])
        known = true_classes(truth, values.shape[-1]) if truth else np.full(space, -1)
        planes = known.reshape(slices.shape[:-1])
        sampled = [self.sample(origin, plane, origin, slices[0]) for plane in planes]
        return np.stack(sampled) if len(space) == 3 else sampled[0]


def _as_tall_image(raster: Raster, origin: str, space: tuple[int, ...]) -> Raster:
    """Check a guide's size against the map's, and stack a volume's slices into one image."""
    if len(space) == 2:
        check_same_size(raster.origin, raster.values, origin, np.empty(space, bool))
        return raster
    values = np.moveaxis(raster.values, raster.axes.find("C"), -1)
    if values.shape[:3] != space:
        raise InputError(
            f"{raster.origin} has the shape {values.shape} but {origin} has {space} voxels: they "
            "must have the same size"
        )
    return replace(raster, values=values.reshape(space[0] * space[1], space[2], -1), masked=None)


def _unstacked(sequence: FrameSequence, encoding: Encoding, volumes: bool) -> FrameSequence:
    """Split a single file of several maps or volumes into frames, which pair by position."""
    if not sequence.is_one_frame:
        return sequence
    [frame] = sequence.frames
    raster = with_axes(frame.load(), encoding, may_be_stack=True)
    stacked = raster.axes.startswith("T") and raster.values.ndim > 3
    if (
        not (stacked or (raster.values.ndim == 4 and not (volumes and "Z" in raster.axes)))
        or len(raster.values) < 2
    ):
        return sequence

    def address(number: int) -> Address:
        if frame.address.reader == MEMORY:
            return Address(MEMORY, "", (partial(map_of, raster, number),))
        return Address(MAP, frame.address.path, (number,))

    maps = [
        Frame(f"{frame.name}_{number:06d}", address(number)) for number in range(len(raster.values))
    ]
    return replace(sequence, frames=maps)


@lru_cache(maxsize=1)
def _class_distances(file: Address, classes: int) -> np.ndarray:
    return _checked_table(file.path, read_table(Path(file.path), classes), classes)


def _checked_table(name: str, table: np.ndarray, classes: int) -> np.ndarray:
    if table.shape != (classes, classes):
        raise InputError(
            f"{name} has the shape {table.shape}, but the probabilities have {classes} classes: "
            f"it must be {classes} x {classes}"
        )
    try:
        return np.array(matrix_of(checked(table)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error

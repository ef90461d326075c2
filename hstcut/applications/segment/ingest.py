"""Per-pixel class probabilities into an input store."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from hstcut.applications.ingest import Ingest, Options, Views, stored_geometry
from hstcut.applications.parameters import choose
from hstcut.applications.segment.corpus import SEGMENT_MODELS
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.class_distances import read_table
from hstcut.formats.frames import Frame, Frames, Sequence, open_frames
from hstcut.formats.images.pictures import check_same_size
from hstcut.formats.images.raster import Raster
from hstcut.formats.pairing import pair
from hstcut.formats.probabilities import class_probabilities, is_volume
from hstcut.formats.truth import true_classes
from hstcut.solver.energy.metric import checked, matrix_of


def ingest_segment(
    probabilities: Frames,
    store: Location,
    *,
    images: Frames | None = None,
    distance: Frames | None = None,
    truth: Frames | None = None,
    class_axis: str | None = None,
    logits: bool = False,
    model: str = "default",
    weight: float | None = None,
    **options: Unpack[Options],
) -> int:
    """Store maps of class probabilities, and return how many were added.

    A map is (y, x, class), (class, y, x), or (y, x) for a foreground; an array with four axes is
    a stack of maps. A TIFF with a Z axis and a NIfTI file are volumes, segmented in 3-D.
    `distance` is (class, class), as an array, CSV or .npy; None means Potts.
    """
    ingest = Ingest(store, options)
    chosen = choose(SEGMENT_MODELS, model, weight=weight)
    may_be_volumes = ingest.may_add("z_size")
    leading = _unstacked(
        open_frames(probabilities, "probabilities", arrays=True, whole=True), may_be_volumes
    )
    volume = may_be_volumes and is_volume(next(ingest.select(leading)).load(), class_axis, logits)
    space = ("z", "y", "x") if volume else ("y", "x")
    variables, others = {"probability": ((*space, "label"), "float32")}, {}
    if images is not None:
        others["image"] = open_frames(images, "image", arrays=volume, whole=volume)
        variables["image"] = ((*space, "channel"), "uint8")
        ingest.follow(None if volume else others["image"])
    if truth is not None:
        others["truth"] = open_frames(truth, "truth", arrays=True, whole=volume)
        variables["truth"] = (space, "int16")
    if distance is not None:
        variables["distance"] = (("label", "other_label"), "float64")

    def instances() -> Iterator[Instance]:
        shared: dict[str, np.ndarray] = {}
        earlier = None
        for frame, row in ingest.rows(pair(leading, **others)):
            raster, given = frame.load(), {role: each.load() for role, each in row.items() if each}
            size = given["image"].values.shape[:2] if "image" in given else None
            values = class_probabilities(raster, class_axis, logits, size, volume)
            classes = values.shape[-1]
            if earlier is None and distance is not None:
                shared["distance"] = _class_distances(distance, classes)
            if (earlier := earlier or classes) != classes:
                raise InputError(
                    f"{raster.origin} has {classes} classes, but the maps before it have "
                    f"{earlier}: put them in separate stores"
                )
            arrays, views = _guides(ingest, frame.name, raster.origin, values, given)
            if volume:
                arrays["geometry"] = stored_geometry(raster.geometry | {"shape": values.shape[:-1]})
            arrays |= shared | {"probability": ingest.shrink(values)}
            revised = any(each.revised for each in (raster, *given.values()))
            yield ingest.instance(frame.name, arrays, views, revised)

    return ingest.write(ingest.layout("segment", chosen, variables), instances())


def _guides(
    ingest: Ingest, name: str, origin: str, values: np.ndarray, given: dict[str, Raster]
) -> tuple[dict[str, np.ndarray], Views | None]:
    """The image and the truth beside a map. A volume's slices are read as one tall image."""
    space, slices = values.shape[:-1], values.reshape(-1, *values.shape[-3:])
    tall = {role: _as_tall_image(raster, origin, space) for role, raster in given.items()}
    arrays, views = {}, None
    if "image" in tall:
        views = ingest.views(name, [tall["image"]])._replace(missing=[None])
        arrays["image"] = ingest.shrink(views.images[0].reshape(*space, -1))
    known = true_classes(tall["truth"], values.shape[-1]) if "truth" in tall else np.full(space, -1)
    sampled = [
        ingest.sample(origin, one, origin, slices[0]) for one in known.reshape(slices.shape[:-1])
    ]
    arrays["truth"] = np.stack(sampled) if len(space) == 3 else sampled[0]
    return arrays, views


def _as_tall_image(raster: Raster, origin: str, space: tuple[int, ...]) -> Raster:
    if len(space) == 2:
        check_same_size(raster.origin, raster.planes(), origin, np.empty(space, bool))
        return raster
    values = np.moveaxis(raster.values, 1, -1) if raster.axes == "ZCYX" else raster.values
    if values.shape[:3] != space:
        raise InputError(
            f"{raster.origin} has the shape {values.shape} but {origin} has {space} voxels: they "
            "must have the same size"
        )
    return replace(raster, values=values.reshape(space[0] * space[1], space[2], -1), masked=None)


def _unstacked(sequence: Sequence, volumes: bool) -> Sequence:
    """The maps or volumes in a single file, which pair with other frames by position."""
    if not sequence.is_one_frame:
        return sequence
    [frame] = sequence.frames
    raster = frame.load()
    stacked = raster.axes.startswith("T") and raster.values.ndim > 3
    if (
        not (stacked or (raster.values.ndim == 4 and not (volumes and "Z" in raster.axes)))
        or len(raster.values) < 2
    ):
        return replace(sequence, frames=[replace(frame, load=lambda: raster)])
    maps = [
        Frame(
            f"{frame.name}_{index:06d}",
            partial(
                replace,
                raster,
                origin=f"map {index} of {raster.origin}",
                values=one,
                axes=raster.axes[1:],
            ),
        )
        for index, one in enumerate(raster.values)
    ]
    return replace(sequence, frames=maps)


def _class_distances(given: Frames, classes: int) -> np.ndarray:
    if isinstance(given, np.ndarray):
        name, table = "distance", given
    else:
        name, table = str(given), read_table(Path(given).expanduser(), classes)
    if table.shape != (classes, classes):
        raise InputError(
            f"{name} has the shape {table.shape}, but the probabilities have {classes} classes: "
            f"it must be {classes} x {classes}"
        )
    try:
        return np.array(matrix_of(checked(table)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error

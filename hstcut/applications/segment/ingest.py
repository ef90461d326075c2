"""Per-pixel class probabilities into an input store."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.parameters import choose
from hstcut.applications.segment.model import SEGMENT_MODELS
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.formats.frames import Frame, Frames, Sequence, open_frames
from hstcut.formats.images.pictures import check_same_size, to_pictures
from hstcut.formats.images.read import Raster
from hstcut.formats.pairing import pair
from hstcut.formats.probabilities import class_probabilities
from hstcut.formats.tables import read_table
from hstcut.formats.truth import true_classes
from hstcut.solver.energy.distances import checked
from hstcut.solver.errors import InputError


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
    a stack of maps. `distance` is (class, class), as an array, CSV or .npy; None means Potts.
    """
    ingest = Ingest.of(options)
    chosen = choose(SEGMENT_MODELS, model, weight=weight)
    variables: dict[str, tuple[tuple[str, ...], str]] = {
        "probability": (("y", "x", "label"), "float32")
    }
    leading, others = _unstacked(open_frames(probabilities, "probabilities", arrays=True)), {}
    if images is not None:
        others["image"] = open_frames(images, "image")
        variables["image"] = PICTURE
    if truth is not None:
        others["truth"] = open_frames(truth, "truth", arrays=True)
        variables["truth"] = (("y", "x"), "int16")
    if distance is not None:
        variables["distance"] = (("label", "other_label"), "float64")

    def instances() -> Iterator[Instance]:
        arrays: dict[str, np.ndarray] = {}
        for frame, row in ingest.select(pair(leading, **others)):
            raster, image = frame.load(), None
            if partner := row.get("image"):
                picture = partner.load()
                [image] = to_pictures([picture], ingest.bits)
            size = None if image is None else image.shape[:2]
            values = class_probabilities(raster, class_axis, logits, size)
            classes = values.shape[2]
            if not arrays and distance is not None:
                arrays["distance"] = _class_distances(distance, classes)
            if (earlier := arrays.get("probability", values).shape[2]) != classes:
                raise InputError(
                    f"{raster.origin} has {classes} classes, but the maps before it have "
                    f"{earlier}: put them in separate stores"
                )
            arrays["probability"] = ingest.shrink(values)
            arrays["truth"] = np.full(arrays["probability"].shape[:2], -1)
            if image is not None:
                check_same_size(picture.origin, image, raster.origin, values)
                arrays["image"] = ingest.shrink(image)
            if partner := row.get("truth"):
                marks = partner.load()
                known = true_classes(marks, classes)
                arrays["truth"] = ingest.sample(marks.origin, known, raster.origin, values)
            yield Instance(frame.name, dict(arrays))

    return ingest.write(store, "segment", chosen, variables, instances())


def _unstacked(sequence: Sequence) -> Sequence:
    """The maps of a single array with four axes, which pair with other frames by position."""
    if not sequence.single:
        return sequence
    [frame] = sequence.frames
    raster = frame.load()
    if raster.values.ndim != 4 or len(raster.values) <= 1:
        return replace(sequence, frames=[replace(frame, load=lambda: raster)])
    maps = (
        Frame(f"{frame.name}_{index:06d}", partial(Raster, f"map {index} of {raster.origin}", one))
        for index, one in enumerate(raster.values)
    )
    return Sequence(sequence.origin, maps)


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
        return checked(table)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error

"""Pairs of images to align into an input store."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Unpack

import numpy as np

from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.parameters import choose
from hstcut.applications.register.models import DENSE_UP_TO, REGISTER_MODELS
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.frames import Frame, Frames, Sequence, open_frames
from hstcut.formats.pairing import Row, pair
from hstcut.formats.truth import true_flow


def ingest_register(
    first: Frames,
    second: Frames | None,
    store: Location,
    *,
    radius: int | None = None,
    truth: Frames | None = None,
    model: str = "default",
    weight: float | None = None,
    truncation: float | None = None,
    subpixel: bool | None = None,
    **options: Unpack[Options],
) -> int:
    """Store pairs of images, and return how many were added.

    With `second` None, each frame of `first` is paired with the next. A pixel may move up to
    `radius` pixels of the stored, downscaled image along each axis.
    """
    ingest = Ingest(store, options)
    chosen = choose(
        REGISTER_MODELS,
        model,
        radius=radius,
        weight=weight,
        truncation=truncation,
        subpixel=subpixel,
    )
    if chosen.name == "default" and chosen.radius > DENSE_UP_TO and not ingest.is_old:
        chosen = replace(chosen, coarse_to_fine=True)
    variables: dict[str, tuple[tuple[str, ...], str]] = {"first": PICTURE, "second": PICTURE}
    if truth is None and second is None and ingest.may_add("truth") and _has_flow(first):
        truth = first
    flows = None if truth is None else open_frames(truth, "truth", arrays=True)
    if flows:
        variables["truth"] = (("y", "x", "axis"), "float32")
        flows = _without_images(flows)
    leading = open_frames(first, "first")
    if second is None:
        pairs = _consecutive(leading, flows, ingest)
        ingest.follow(leading)
    else:
        following = open_frames(second, "second")
        pairs = ingest.rows(pair(leading, second=following, truth=flows))
        ingest.follow(leading, following)

    def instances() -> Iterator[Instance]:
        for frame, row in pairs:
            rasters = [each.load() for each in (frame, row["second"]) if each]
            views = ingest.views(frame.name, rasters)
            arrays = dict(zip(("first", "second"), map(ingest.shrink, views.images), strict=True))
            size = arrays["first"].shape[:2]
            arrays["truth"] = np.full((*size, 2), np.nan, np.float32)
            if partner := row.get("truth"):
                raster = partner.load()
                flow = ingest.sample(
                    raster.origin, true_flow(raster), rasters[0].origin, views.images[0]
                )
                arrays["truth"] = flow * np.divide(size, views.images[0].shape[:2])[::-1]
            yield ingest.instance(
                frame.name, arrays, views, revised=bool(partner and raster.is_deep)
            )

    return ingest.write(ingest.layout("register", chosen, variables), instances())


def _has_flow(given: Frames) -> bool:
    """Whether this is a Middlebury scene, with flow10.flo beside frame10.png."""
    return isinstance(given, str | os.PathLike) and Path(given, "flow10.flo").expanduser().is_file()


def _without_images(flows: Sequence) -> Sequence:
    """Middlebury keeps flow10.flo in the same folder as frame10.png."""
    flo = [frame for frame in flows.frames if frame.path and frame.path.suffix.lower() == ".flo"]
    return replace(flows, frames=flo or flows.frames)


def _consecutive(
    sequence: Sequence, flows: Sequence | None, ingest: Ingest
) -> Iterator[tuple[Frame, Row]]:
    """Each selected frame but the last, with the next one as its `second`."""
    steps: Iterator[tuple[Frame, Frame]] = pairwise(ingest.select(sequence))
    if flows is None:
        pairs: Iterator[tuple[Frame, Row]] = ((a, {"second": b}) for a, b in steps)
    elif not sequence.clips:
        following = {frame.name: after for frame, after in steps}
        earlier = [frame for frame in sequence.frames if frame.name in following]
        rows = pair(replace(sequence, frames=earlier), truth=flows) if earlier else ()
        pairs = (
            (frame, row | {"second": following[frame.name]})
            for frame, row in rows
            if row is not None
        )
    else:
        raise InputError(
            f"truth is matched to frames by name, and those of {sequence.origin} have none: "
            "save them as images"
        )
    first = next(pairs, None)
    if first is None:
        raise InputError(
            f"{sequence.origin} gives one frame, and registration needs two: add SECOND "
            "before STORE, or give a folder or a video"
        )
    return chain([first], pairs)

"""The ingest of pairs of images to align: their index, and the maker of their instances."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index, Indexer, Options
from hstcut.applications.ingest.maker import PICTURE, Maker, Views
from hstcut.applications.parameters import choose
from hstcut.applications.register.models import DENSE_UP_TO, REGISTER_MODELS
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.frames import Frame, Frames, FrameSequence, open_frames
from hstcut.formats.images.raster import Raster
from hstcut.formats.pairing import Row, pair
from hstcut.formats.truth import true_flow


class RegisterOptions(Options, total=False):
    radius: int | None
    truth: Frames | None
    model: str  # default or paper
    weight: float | None
    truncation: float | None
    subpixel: bool | None


def index_register(
    first: Frames, second: Frames | None, store: Location | None, options: RegisterOptions
) -> Index:
    indexer, truth = Indexer(store, options, RegisterOptions), options.get("truth")
    changes = {name: options.get(name) for name in ("radius", "weight", "truncation", "subpixel")}
    model = choose(REGISTER_MODELS, options.get("model", "default"), **changes)
    if model.name == "default" and model.radius > DENSE_UP_TO and indexer.reading.coarse_to_fine:
        model = replace(model, coarse_to_fine=True)
    variables: dict[str, tuple[tuple[str, ...], str]] = {"first": PICTURE, "second": PICTURE}
    if truth is None and second is None and indexer.may_add("truth") and _has_flow(first):
        truth = first
    flows = None if truth is None else _without_images(open_frames(truth, "truth", arrays=True))
    if flows:
        variables["truth"] = (("y", "x", "axis"), "float32")
    leading = open_frames(first, "first")
    following = None if second is None else open_frames(second, "second")
    if following is None:
        rows = _consecutive(leading, flows, indexer)
    else:
        rows = indexer.rows(pair(leading, second=following, truth=flows))
    entries = [indexer.entry(frame.name, {"first": frame} | row) for frame, row in rows]
    maker = RegisterMaker(indexer.recipe(entries, leading, following, has_truth=bool(flows)))
    return Index(indexer.layout("register", model, variables), maker, entries)


class RegisterMaker(Maker):
    views_roles, results_have_channels = ("first", "second"), True

    def _arrays(
        self, entry: Entry, rasters: Mapping[str, Raster]
    ) -> tuple[dict[str, Any], Views | None]:
        views = self.views(entry, [rasters[role] for role in self.views_roles])
        arrays = dict(zip(self.views_roles, map(self.shrink, views.images), strict=True))
        image, size = views.images[0], arrays["first"].shape[:2]
        if truth := rasters.get("truth"):
            flow = self.sample(truth.origin, true_flow(truth), rasters["first"].origin, image)
            arrays["truth"] = flow * np.divide(size, image.shape[:2])[::-1]
        elif self.recipe["has_truth"]:
            arrays["truth"] = np.full((*size, 2), np.nan, np.float32)
        return arrays, views


def _has_flow(frames: Frames) -> bool:
    """Return whether `frames` is a Middlebury scene, with flow10.flo beside frame10.png."""
    return (
        isinstance(frames, str | os.PathLike) and Path(frames, "flow10.flo").expanduser().is_file()
    )


def _without_images(flows: FrameSequence) -> FrameSequence:
    """Keep only the .flo files, if there are any. Middlebury puts images in the same folder."""
    flo = [frame for frame in flows.frames if frame.path and frame.path.suffix.lower() == ".flo"]
    return replace(flows, frames=flo or flows.frames)


def _consecutive(
    sequence: FrameSequence, flows: FrameSequence | None, indexer: Indexer
) -> Iterator[tuple[Frame, Row]]:
    """Pair each selected frame but the last with the next one, as its `second`."""
    steps: Iterator[tuple[Frame, Frame]] = pairwise(indexer.select(sequence))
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

"""Noisy or incomplete images into an input store."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from hstcut.applications.denoise.corpus import DENOISE_MODELS
from hstcut.applications.ingest import PICTURE, Ingest, Options
from hstcut.applications.parameters import choose
from hstcut.datasets.inputs.writer import Instance
from hstcut.datasets.location import Location
from hstcut.formats.frames import Frames, open_frames
from hstcut.formats.images.pictures import check_same_size, to_pictures
from hstcut.formats.pairing import pair
from hstcut.formats.truth import observed_pixels


def ingest_denoise(
    images: Frames,
    store: Location,
    *,
    mask: Frames | None = None,
    truth: Frames | None = None,
    model: str = "default",
    noise: float | None = None,
    weight: float | None = None,
    truncation: float | None = None,
    **options: Unpack[Options],
) -> int:
    """Store grey or colour images to restore, and return how many were added.

    `mask` is 0 where a pixel is missing: one for all images, or one for each. `truth` holds the
    clean images. `noise` is its standard deviation in grey levels, and is estimated if None.
    """
    ingest = Ingest(store, options)
    chosen = choose(DENOISE_MODELS, model, noise=noise, weight=weight, truncation=truncation)
    variables: dict[str, tuple[tuple[str, ...], str]] = {"image": PICTURE}
    leading, others = open_frames(images, "image"), {}
    if mask is not None:
        others["mask"] = open_frames(mask, "mask")
        variables["observed"] = (("y", "x"), "uint8")
    if truth is not None:
        others["truth"] = open_frames(truth, "truth")
        variables["truth"] = (PICTURE[0], "float32")
    ingest.follow(leading)

    def instances() -> Iterator[Instance]:
        for frame, row in ingest.rows(pair(leading, **others)):
            rasters = [each.load() for each in (frame, row.get("truth")) if each]
            views = ingest.views(frame.name, rasters)
            # A grey truth does not make a colour image grey.
            [image], missing = to_pictures(rasters[:1], views.stretch), views.missing[0]
            arrays = {"image": ingest.shrink(image)}
            arrays["truth"] = np.full(arrays["image"].shape, np.nan, np.float32)
            if len(rasters) > 1:
                arrays["truth"][:] = ingest.shrink(views.images[1])
                if views.missing[1] is not None:
                    arrays["truth"][ingest.shrink_mask(views.missing[1])] = np.nan
            if partner := row.get("mask"):
                marks = partner.load()
                observed = observed_pixels(marks)
                check_same_size(marks.origin, observed, rasters[0].origin, image)
                arrays["observed"] = ~ingest.shrink_mask(~observed)
            yield ingest.instance(frame.name, arrays, views._replace(missing=[missing]))

    return ingest.write(ingest.layout("denoise", chosen, variables), instances())

"""Noisy or incomplete images into an input store."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from hstcut.applications.denoise.model import DENOISE_MODELS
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
    ingest = Ingest.of(options)
    chosen = choose(DENOISE_MODELS, model, noise=noise, weight=weight, truncation=truncation)
    variables: dict[str, tuple[tuple[str, ...], str]] = {"image": PICTURE}
    leading, others = open_frames(images, "image"), {}
    if mask is not None:
        others["mask"] = open_frames(mask, "mask")
        variables["observed"] = (("y", "x"), "uint8")
    if truth is not None:
        others["truth"] = open_frames(truth, "truth")
        variables["truth"] = (PICTURE[0], "float32")

    def instances() -> Iterator[Instance]:
        for frame, row in ingest.select(pair(leading, **others)):
            raster = frame.load()
            [image] = to_pictures([raster], ingest.bits)
            arrays = {"image": ingest.shrink(image)}
            arrays["truth"] = np.full(arrays["image"].shape, np.nan, np.float32)
            if partner := row.get("truth"):
                clean = partner.load()
                [values] = to_pictures([clean], ingest.bits)
                if values.shape[2] > image.shape[2]:
                    _, values = to_pictures([raster, clean], ingest.bits)
                check_same_size(clean.origin, values, raster.origin, image)
                arrays["truth"][:] = ingest.shrink(values)
            if partner := row.get("mask"):
                marks = partner.load()
                observed = observed_pixels(marks)[..., None]
                check_same_size(marks.origin, observed, raster.origin, image)
                # A missing pixel spoils any average that it is part of.
                arrays["observed"] = ingest.shrink((~observed).astype(np.float32))[..., 0] == 0
            yield Instance(frame.name, arrays)

    return ingest.write(store, "denoise", chosen, variables, instances())

"""The ingest of noisy or incomplete images: their index, and the maker of their instances."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hstcut.applications.denoise.corpus import DENOISE_MODELS
from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.indexer import Index, Indexer, Options
from hstcut.applications.ingest.maker import PICTURE, Maker, Views
from hstcut.applications.parameters import choose
from hstcut.datasets.location import Location
from hstcut.formats.frames import Frames, open_frames
from hstcut.formats.images.pictures import check_same_size, to_pictures
from hstcut.formats.images.raster import Raster
from hstcut.formats.pairing import pair
from hstcut.formats.truth import observed_pixels


class DenoiseOptions(Options, total=False):
    mask: Frames | None
    truth: Frames | None
    model: str  # default, paper, penguin or house
    noise: float | None
    weight: float | None
    truncation: float | None


def index_denoise(images: Frames, store: Location, options: DenoiseOptions) -> Index:
    indexer = Indexer(store, options, DenoiseOptions)
    changes = {name: options.get(name) for name in ("noise", "weight", "truncation")}
    model = choose(DENOISE_MODELS, options.get("model", "default"), **changes)
    variables: dict[str, tuple[tuple[str, ...], str]] = {"image": PICTURE}
    leading, others = open_frames(images, "image"), {}
    if (mask := options.get("mask")) is not None:
        others["mask"] = open_frames(mask, "mask")
        variables["observed"] = (("y", "x"), "uint8")
    if (truth := options.get("truth")) is not None:
        others["truth"] = open_frames(truth, "truth")
        variables["truth"] = (PICTURE[0], "float32")
    rows = indexer.rows(pair(leading, **others))
    entries = [indexer.entry(frame.name, {"image": frame} | row) for frame, row in rows]
    maker = DenoiseMaker(indexer.recipe(entries, leading, has_truth="truth" in others))
    return Index(indexer.layout("denoise", model, variables), maker, entries)


class DenoiseMaker(Maker):
    views_roles, results_have_channels = ("image",), True

    def _arrays(
        self, entry: Entry, rasters: Mapping[str, Raster]
    ) -> tuple[dict[str, Any], Views | None]:
        noisy = rasters["image"]
        views = self.views(entry, [rasters[role] for role in ("image", "truth") if role in rasters])
        # A grey truth does not make a colour image grey.
        [image] = to_pictures([noisy], views.stretch)
        arrays = {"image": self.shrink(image)}
        if self.recipe["has_truth"]:
            arrays["truth"] = np.full(arrays["image"].shape, np.nan, np.float32)
        if "truth" in rasters:
            arrays["truth"][:] = self.shrink(views.images[1])
            if views.missing[1] is not None:
                arrays["truth"][self.shrink_mask(views.missing[1])] = np.nan
        if marks := rasters.get("mask"):
            observed = observed_pixels(marks)
            check_same_size(marks.origin, observed, noisy.origin, image)
            arrays["observed"] = ~self.shrink_mask(~observed)
        return arrays, views._replace(missing=views.missing[:1])

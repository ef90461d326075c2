"""Makers, which turn an entry of the index into an instance with nothing but their recipe."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from PIL import Image

from hstcut.applications.ingest.entries import Entry, Recipe
from hstcut.datasets.chunks import ChunkedArray
from hstcut.datasets.inputs.instances import Instance, Layout, Variables
from hstcut.datasets.inputs.reading import READINGS
from hstcut.formats.addresses import SIDECAR
from hstcut.formats.images.pictures import Contrast, Stretch, check_same_size, to_pictures
from hstcut.formats.images.raster import Raster
from hstcut.formats.readers import Readers

PICTURE = (("y", "x", "channel"), "uint8")
# The variables that a store holds only for the instances that need it.
OPTIONAL: Variables = {
    "missing": (("missing_view", "missing_y", "missing_x"), "uint8"),
    "stretch": (("stretch_end",), "float64"),
    "geometry": (("geometry_byte",), "uint8"),
}


class Views(NamedTuple):
    """The images of one instance at full size: uint8 (y, x, channel)."""

    images: list[np.ndarray]
    missing: list[np.ndarray | None]  # a (y, x) mask for each image
    stretch: Stretch | None
    geometry: dict[str, Any]  # of the first image: see Corpus.geometry


class Maker(ABC):
    """The base class of makers. Each image application has one, which `registry.py` names.

    An instance depends on its entry alone, and not on which instances were made before it.
    """

    views_roles: ClassVar[tuple[str, ...]]  # of the frames that decide an instance's sizes
    results_have_channels: ClassVar[bool] = False

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.reading = recipe, READINGS[recipe["reading"]]
        self.downscale: float = recipe["downscale"]
        self.readers = Readers()
        self.warnings: list[str] = []  # for the driver, which reports each once
        self._latest: tuple[Entry, Instance] | None = None

    def instance(self, entry: Entry) -> Instance:
        """Decode the entry's frames, and return the complete instance that a store holds."""
        instance, self._latest = self.outline(entry), None
        return self.completed(instance)

    def outline(self, entry: Entry) -> Instance:
        """Make the instance, but leave 0 any number that is slow to estimate."""
        if (latest := self._latest) is not None and latest[0] is entry:
            return latest[1]
        rasters = {}
        for role, address in entry.frames.items():
            if address.reader == SIDECAR:
                self.readers.check(address)
            else:
                rasters[role] = self.readers.load(address)
        arrays, views = self._arrays(entry, rasters)
        paths = (address.path for address in entry.frames.values() if address.reader != SIDECAR)
        may_differ = self.reading.may_differ(paths, is_deep=bool(views and views.stretch))
        instance = Instance(entry.name, self._recorded(views) | arrays, may_differ)
        self._latest = entry, instance
        return instance

    @abstractmethod
    def _arrays(
        self, entry: Entry, rasters: Mapping[str, Raster]
    ) -> tuple[dict[str, Any], Views | None]:
        """Return the instance's variables, and the views from which its images came."""

    def completed(self, instance: Instance) -> Instance:
        """Estimate the numbers that an outline left 0."""
        return instance

    def views(self, entry: Entry, rasters: list[Raster]) -> Views:
        """Bring images to 8 bits, with their sequence's stretch unless that would ruin them."""
        known = self.recipe["learned"]["stretches"]
        contrast = Contrast(self.recipe["bits"], list, not self.reading.fits_stretch, known)
        is_deep = any(raster.is_deep for raster in rasters)
        stretch = (entry.stretch if is_deep else None) or contrast.stretch_for(rasters)
        geometry = place_of(rasters[0]) if self.reading.records_views else {}
        missing = [raster.missing() for raster in rasters]
        return Views(to_pictures(rasters, stretch), missing, stretch, geometry)

    def _recorded(self, views: Views | None) -> dict[str, Any]:
        """Return the optional variables of the views: stretch, geometry and missing pixels."""
        arrays: dict[str, Any] = {}
        if views and views.stretch and self.reading.records_views:
            arrays["stretch"] = views.stretch
        if views and views.geometry:
            arrays["geometry"] = stored_geometry(views.geometry)
        if views and any(mask is not None for mask in views.missing):
            none = np.zeros(views.images[0].shape[:2], bool)
            arrays["missing"] = [self.shrink_mask(none if m is None else m) for m in views.missing]
        return arrays

    def shrink(self, values: np.ndarray) -> np.ndarray:
        """Return (..., y, x, channel) values at the stored size, averaged over each new pixel."""
        if self.downscale == 1:
            return values
        if values.ndim > 3:
            return np.stack([self.shrink(image) for image in values])
        size = self._size(values)[::-1]
        planes = [Image.fromarray(np.ascontiguousarray(p)) for p in np.moveaxis(values, 2, 0)]
        return np.stack([np.asarray(p.resize(size, Image.Resampling.BOX)) for p in planes], axis=2)

    def shrink_mask(self, missing: np.ndarray) -> np.ndarray:
        """Return a mask at the stored size, where a pixel is missing if any that it covers is."""
        return self.shrink(missing[..., None].astype(np.float32))[..., 0] > 0

    def sample(self, origin: str, values: np.ndarray, name: str, image: np.ndarray) -> np.ndarray:
        """Resize the truth or mask of the full-size `image` to the stored size, unblended."""
        check_same_size(origin, values, name, image)
        rows, columns = (
            ((np.arange(new) + 0.5) * old / new).astype(np.intp)
            for old, new in zip(values.shape, self._size(values), strict=False)
        )
        return values[rows[:, None], columns]

    def _size(self, values: np.ndarray) -> tuple[int, int]:
        height, width = (downscaled(length, self.downscale) for length in values.shape[:2])
        return height, width


def place_of(raster: Raster) -> dict[str, Any]:
    """Return a raster's georeference with the (y, x) shape that it applies to, if it has one."""
    place = raster.geometry.get("georeference")
    return {"georeference": place, "shape": raster.values.shape[:2]} if place else {}


def stored_geometry(geometry: dict[str, Any]) -> np.ndarray:
    """Encode a geometry as the bytes of JSON that `Corpus.geometry` reads."""
    return np.frombuffer(json.dumps(geometry).encode(), np.uint8)


def downscaled(length: int, downscale: float) -> int:
    return max(1, round(length / downscale))


def optional_shapes(layout: Layout, bulk: Mapping[str, ChunkedArray]) -> dict[str, tuple[int, ...]]:
    """Return typical shapes of the optional variables, given the chunks of a store's images."""
    name, (dims, _) = next(iter(layout.variables.items()))
    plane = tuple(bulk[name].chunks[dims.index(dim)] for dim in ("y", "x"))
    return {"missing": (2, *plane), "stretch": (2,), "geometry": (1024,)}

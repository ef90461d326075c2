"""The options that every ingest of images takes, and what they do to frames."""

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
from PIL import Image

from hstcut.applications.parameters import record
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.inputs.writer import Instance, Layout, Variables, reading_of, write_store
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.frames import Frame, Sequence
from hstcut.formats.images.pictures import Contrast, Stretch, check_same_size, to_pictures
from hstcut.formats.images.raster import Raster
from hstcut.formats.pairing import Row

log = logging.getLogger("hstcut")
T = TypeVar("T")
PICTURE = (("y", "x", "channel"), "uint8")
# What a store holds only for the instances that need it.
OPTIONAL: Variables = {
    "missing": (("missing_view", "missing_y", "missing_x"), "uint8"),
    "stretch": (("stretch_end",), "float64"),
    "geometry": (("geometry_byte",), "uint8"),
}


class Options(TypedDict, total=False):
    frames: str | slice | None  # START:STOP:STEP, counted from 0
    downscale: float  # divides height and width
    bits: int | None  # depth of the data in deep files; None stretches them to their contents
    prefix: str  # put before every instance's name
    append: bool
    overwrite: bool


class Views(NamedTuple):
    """The images of one instance at full size: uint8 (y, x, channel)."""

    images: list[np.ndarray]
    missing: list[np.ndarray | None]  # (y, x) of each
    stretch: Stretch | None
    revised: bool
    geometry: dict[str, Any]  # of the first image: see Corpus.geometry


class Ingest:
    def __init__(self, store: Location | None, options: Options, known: type = Options) -> None:
        if unknown := [name for name in options if name not in known.__annotations__]:
            raise TypeError(f"this ingest has no option {unknown[0]}: help() lists those it has")
        self._store, self._options = store, options
        self.downscale, self._bits = options.get("downscale", 1.0), options.get("bits")
        self._prefix = options.get("prefix", "")
        if not 1 <= self.downscale < math.inf:
            raise InputError(f"downscale is {self.downscale}: it must be 1 or more; 2 halves")
        if self._bits is not None and not 8 <= self._bits <= 16:
            raise InputError(f"bits is {self._bits}: it must be from 8 to 16")
        self.old = open_native(Folder(store)) if store and options.get("append") else None
        self._held = {name: index for index, name in enumerate(self.old.names if self.old else ())}
        self._any_deep = False
        self.follow()

    def follow(self, *sequences: Sequence | None) -> None:
        """Keep one stretch over these sequences, from now on."""
        given = [each for each in sequences if each is not None and not each.is_one_frame]
        self._contrast = Contrast(
            self._bits, lambda: chain(*(s.survey() for s in given)), self.is_old
        )

    @property
    def is_old(self) -> bool:
        """Whether the store was begun in format 1, and so takes files as they were read then."""
        return self.old is not None and reading_of(self.old) == 1

    def may_add(self, variable: str) -> bool:
        """Whether something that was found unasked can go in: an append cannot add a variable."""
        return self.old is None or variable in self.old.dims

    def select(self, items: Iterable[T]) -> Iterator[T]:
        """Those within `frames`."""
        given = span = self._options.get("frames")
        if isinstance(span, str) and (match := re.fullmatch(r"(\d*):(\d*)(?::(\d*))?", span)):
            span = slice(*(int(part) if part else None for part in match.groups()))
        span = slice(None) if span is None else span
        if not isinstance(span, slice) or span.step == 0 or _has_negative(span):
            raise InputError(
                f"frames is {given!r}: give START:STOP or START:STOP:STEP, counted from 0 "
                "and without STOP itself, as in 10:20"
            )
        empty = True
        for item in islice(items, span.start, span.stop, span.step):
            empty = False
            yield item
        if empty:
            raise InputError(f"frames {given} selects none of the input's frames")

    def rows(self, paired: Iterable[tuple[Frame, Row | None]]) -> Iterator[tuple[Frame, Row]]:
        """The frames within `frames` that have their partners."""
        return ((frame, row) for frame, row in self.select(paired) if row is not None)

    def views(self, name: str, rasters: list[Raster]) -> Views:
        """In a store that is added to, deep images keep the stretch that they have there."""
        stretch, deep = None, any(raster.is_deep for raster in rasters)
        self._any_deep |= deep
        index = self._held.get(self._prefix + name, len(self._held) - 1)
        if deep and self.old and self.old.has("stretch", index) and not self._bits:
            stored = Stretch(*self.old.read("stretch", index).tolist())
            self._contrast.keep(rasters, stored)
            stretch = stored if self._prefix + name in self._held else None
        stretch = stretch or self._contrast.stretch_for(rasters)
        missing = [raster.missing() for raster in rasters]
        revised = deep or any(raster.revised for raster in rasters)
        geometry = {}
        if (place := rasters[0].geometry.get("georeference")) and not self.is_old:
            geometry = {"georeference": place, "shape": rasters[0].values.shape[:2]}
        return Views(to_pictures(rasters, stretch), missing, stretch, revised, geometry)

    def instance(
        self, name: str, arrays: dict[str, Any], views: Views | None, revised: bool = False
    ) -> Instance:
        """With what is to be recorded of its views."""
        if views and views.stretch and not self.is_old:
            arrays = arrays | {"stretch": views.stretch}
        if views and views.geometry:
            arrays = {"geometry": stored_geometry(views.geometry)} | arrays
        if views and any(mask is not None for mask in views.missing):
            none = np.zeros(views.images[0].shape[:2], bool)
            arrays = arrays | {
                "missing": [self.shrink_mask(none if m is None else m) for m in views.missing]
            }
        return Instance(self._prefix + name, arrays, revised or bool(views and views.revised))

    def shrink(self, values: np.ndarray) -> np.ndarray:
        """(..., y, x, channel) at the stored size, averaged over each new pixel."""
        if self.downscale == 1:
            return values
        if values.ndim > 3:
            return np.stack([self.shrink(one) for one in values])
        size = self._size(values)[::-1]
        planes = [Image.fromarray(np.ascontiguousarray(p)) for p in np.moveaxis(values, 2, 0)]
        return np.stack([np.asarray(p.resize(size, Image.Resampling.BOX)) for p in planes], axis=2)

    def shrink_mask(self, missing: np.ndarray) -> np.ndarray:
        """A missing pixel spoils any average that it is part of."""
        return self.shrink(missing[..., None].astype(np.float32))[..., 0] > 0

    def sample(self, origin: str, values: np.ndarray, name: str, image: np.ndarray) -> np.ndarray:
        """Truth or a mask for the full-size `image`, at the stored size and never blended."""
        check_same_size(origin, values, name, image)
        rows, columns = (
            ((np.arange(new) + 0.5) * old / new).astype(np.intp)
            for old, new in zip(values.shape, self._size(values), strict=False)
        )
        return values[rows[:, None], columns]

    def layout(self, kind: str, model: Any, variables: Variables) -> Layout:
        return Layout(
            variables, kind, record(model) | {"downscale": float(self.downscale)}, OPTIONAL
        )

    def write(self, layout: Layout, instances: Iterable[Instance]) -> int:
        assert self._store is not None
        append = self._options.get("append", False)
        overwrite = self._options.get("overwrite", False)
        added = write_store(self._store, layout, instances, append=append, overwrite=overwrite)
        if self._bits not in (None, 8) and not self._any_deep:
            log.warning("--bits %d has no effect: no image has more than 8 bits", self._bits)
        return added

    def _size(self, values: np.ndarray) -> tuple[int, int]:
        height, width = (downscaled(length, self.downscale) for length in values.shape[:2])
        return height, width


def stored_geometry(geometry: dict[str, Any]) -> np.ndarray:
    """As `Corpus.geometry` reads it."""
    return np.frombuffer(json.dumps(geometry).encode(), np.uint8)


def downscaled(length: int, downscale: float) -> int:
    return max(1, round(length / downscale))


def _has_negative(span: slice) -> bool:
    return any(part is not None and part < 0 for part in (span.start, span.stop, span.step))

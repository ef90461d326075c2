"""The driver's part of an ingest: checking the options, and listing the paired frames."""

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.maker import OPTIONAL, Maker
from hstcut.applications.parameters import record
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.index import StoredIndex
from hstcut.datasets.inputs.instances import Layout, Variables, storable
from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.inputs.reading import reading_of
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.addresses import MEMORY, SIDECAR, Address, file_digest
from hstcut.formats.frames import Frame, FrameSequence
from hstcut.formats.images.pictures import Contrast, Stretch
from hstcut.formats.pairing import Row
from hstcut.formats.readers import Readers

log = logging.getLogger("hstcut")
T = TypeVar("T")


class Options(TypedDict, total=False):
    frames: str | slice | None  # START:STOP:STEP, counted from 0
    downscale: float  # divides height and width
    bits: int | None  # depth of the data in deep files; None stretches them to their contents
    prefix: str  # put before every instance's name
    append: bool
    overwrite: bool


@dataclass(frozen=True)
class Index:
    """The entries to ingest, with their maker and layout. Few frames have been decoded yet."""

    layout: Layout
    maker: Maker
    entries: list[Entry]


class Indexer:
    """A builder of an ingest's index. `store` is None if the frames are not to be stored."""

    def __init__(self, store: Location | None, options: Options, known: type = Options) -> None:
        if unknown := [name for name in options if name not in known.__annotations__]:
            raise TypeError(f"this ingest has no option {unknown[0]}: help() lists those it has")
        self._prefix, self._frames = options.get("prefix", ""), options.get("frames")
        self._span = _span(self._frames)
        self._downscale, self._bits = options.get("downscale", 1.0), options.get("bits")
        if (
            not isinstance(self._downscale, int | float | np.number)
            or not 1 <= self._downscale < math.inf
        ):
            raise InputError(f"downscale is {self._downscale!r}: it must be 1 or more; 2 halves")
        if self._bits is not None and self._bits not in range(8, 17):
            raise InputError(f"bits is {self._bits!r}: it must be from 8 to 16")
        self.old = open_native(Folder(store)) if store and options.get("append") else None
        self.reading = reading_of(self.old)
        self._held = {name: index for index, name in enumerate(self.old.names if self.old else ())}
        self._digest = lru_cache(maxsize=16)(_digest_if_readable)

    def may_add(self, variable: str) -> bool:
        """Return whether the store can take this variable. An append cannot add a new one."""
        return self.old is None or variable in self.old.dims

    def select(self, items: Iterable[T]) -> Iterator[T]:
        """Yield the items that the option `frames` selects."""
        empty = True
        for item in islice(items, self._span.start, self._span.stop, self._span.step):
            empty = False
            yield item
        if empty:
            raise InputError(f"frames {self._frames} selects none of the input's frames")

    def rows(self, paired: Iterable[tuple[Frame, Row | None]]) -> Iterator[tuple[Frame, Row]]:
        """Yield the selected frames that have partners, each with its partners by role."""
        return ((frame, row) for frame, row in self.select(paired) if row is not None)

    def entry(
        self, name: str, frames: Mapping[str, Frame | None], sidecars: Mapping[str, Path] = {}
    ) -> Entry:
        """Make an entry from frames and from sidecar files such as calibrations, both by role."""
        name, time = storable(self._prefix + name), next(filter(None, frames.values())).time
        addresses = {role: frame.address for role, frame in frames.items() if frame}
        addresses |= {role: Address(SIDECAR, str(path)) for role, path in sidecars.items()}
        stamped = {role: self._stamped(address) for role, address in addresses.items()}
        stretch = self._stored_stretch(self._held[name]) if name in self._held else None
        return Entry(name, stamped, time, stretch)

    def recipe(self, entries: list[Entry], *sequences: FrameSequence | None, **options: Any) -> Any:
        """Return the recipe for reading the entries. The deep `sequences` share one stretch."""
        if not entries:
            raise InputError("there is nothing to store: no chosen frame has a partner")
        present = [sequence for sequence in sequences if sequence is not None]
        return options | {
            "downscale": float(self._downscale),
            "bits": None if self._bits is None else int(self._bits),
            "reading": self.reading.since,
            "learned": self._learned | {"stretches": self._stretches(entries, present)},
        }

    def layout(self, kind: str, model: Any, variables: Variables) -> Layout:
        parameters = record(model) | {"downscale": float(self._downscale)}
        return Layout(variables, kind, parameters, OPTIONAL)

    def _stamped(self, address: Address) -> Address:
        """Return an address with an absolute path and its file's digest."""
        if address.reader == MEMORY:
            return address
        path = _absolute(address.path, os.getcwd())  # noqa: PTH109
        return address._replace(
            path=path, digest=self._digest(path) if address.digest is None else address.digest
        )

    def _stored_stretch(self, index: int) -> Stretch | None:
        old = self.old
        if old is None or old.is_linked or self._bits or not old.has("stretch", index):
            return None
        return Stretch(*old.read("stretch", index).tolist())

    def _stretches(self, entries: list[Entry], sequences: list[FrameSequence]) -> list[Any]:
        """Choose the stretches that deep frames share. An append continues with the store's."""
        known = self._learned.get("stretches", [])
        is_alone = all(sequence.is_one_frame for sequence in sequences) and self.old is None
        if not sequences or (is_alone and self._bits in (None, 8)):
            return known
        contrast = Contrast(
            self._bits,
            lambda: chain(*(s.survey() for s in sequences)),
            not self.reading.fits_stretch,
            known,
        )
        readers, any_deep = Readers(), False
        for frames in zip(*(_first_of_each_kind(sequence) for sequence in sequences), strict=False):
            with suppress(InputError):  # it fails again, by its name, when its turn comes
                rasters = [readers.load(frame.address) for frame in frames]
                any_deep |= any(raster.is_deep for raster in rasters)
                if stored := self._stored_stretch(len(self._held) - 1):
                    contrast.keep(rasters, stored)
                contrast.stretch_for(rasters)
        if self._bits not in (None, 8) and not any_deep:
            log.warning("--bits %d has no effect: the images have no more than 8 bits", self._bits)
        return contrast.known

    @cached_property
    def _learned(self) -> dict[str, Any]:
        """Return what the latest ingest into this store inferred from its frames."""
        recipes = StoredIndex(self.old.folder).recipes.values() if self.old else ()
        return next((recipe["learned"] for recipe in reversed(list(recipes))), {})


def _first_of_each_kind(sequence: FrameSequence) -> list[Frame]:
    """Return the first frame of each file extension, as their bit depths may differ."""
    by_ending = {Path(f.address.path).suffix: f for f in reversed(sequence.frames)}
    return [*reversed(by_ending.values()), *(next(iter(clip)) for clip in sequence.clips[:1])]


@lru_cache(maxsize=16)
def _absolute(path: str, working_folder: str) -> str:
    """Make a path absolute. Symbolic links stay, as a folder's name may identify its camera."""
    whole = Path(working_folder, path)
    return str(whole.parent.resolve() / whole.name if ".." in whole.parts else whole)


def _digest_if_readable(path: str) -> int | None:
    """Return a file's digest, or None if it is unreadable. Its instance then fails when made."""
    try:
        return file_digest(Path(path))
    except InputError:
        return None


def _span(frames: str | slice | None) -> slice:
    span = slice(None) if frames is None else frames
    if isinstance(span, str) and (match := re.fullmatch(r"(\d*):(\d*)(?::(\d*))?", span)):
        span = slice(*(int(part) if part else None for part in match.groups()))
    if isinstance(span, slice) and span.step != 0:
        parts = (span.start, span.stop, span.step)
        if all(
            part is None or (isinstance(part, int | np.integer) and part >= 0) for part in parts
        ):
            return span
    raise InputError(
        f"frames is {frames!r}: give START:STOP or START:STOP:STEP, counted from 0 and without "
        "STOP itself, as in 10:20"
    )

"""The options that every ingest of images takes, and what they do to frames."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any, Self, TypedDict, TypeVar

import numpy as np
from PIL import Image

from hstcut.datasets.inputs.writer import Instance, Layout, write_store
from hstcut.datasets.location import Location
from hstcut.formats.images.pictures import check_same_size
from hstcut.solver.errors import InputError

T = TypeVar("T")
PICTURE = (("y", "x", "channel"), "uint8")


class Options(TypedDict, total=False):
    frames: str | slice | None  # START:STOP:STEP, counted from 0
    downscale: float  # divides height and width
    bits: int | None  # depth of the data in 16-bit files; None guesses
    prefix: str  # put before every instance's name
    append: bool
    overwrite: bool


@dataclass(frozen=True, kw_only=True)
class Ingest:
    frames: str | slice | None = None
    downscale: float = 1.0
    bits: int | None = None
    prefix: str = ""
    append: bool = False
    overwrite: bool = False

    @classmethod
    def of(cls, options: Options) -> Self:
        if unknown := [name for name in options if name not in Options.__annotations__]:
            raise TypeError(f"this ingest has no option {unknown[0]}: help() lists those it has")
        return cls(**options)

    def __post_init__(self) -> None:
        if not 1 <= self.downscale < math.inf:
            raise InputError(f"downscale is {self.downscale}: it must be 1 or more; 2 halves")
        if self.bits is not None and not 8 <= self.bits <= 16:
            raise InputError(f"bits is {self.bits}: it must be from 8 to 16")

    def select(self, rows: Iterable[T]) -> Iterator[T]:
        """The rows within `frames`."""
        span = self.frames
        if isinstance(span, str) and (match := re.fullmatch(r"(\d*):(\d*)(?::(\d*))?", span)):
            span = slice(*(int(part) if part else None for part in match.groups()))
        span = slice(None) if span is None else span
        if not isinstance(span, slice) or span.step == 0 or _has_negative(span):
            raise InputError(
                f"frames is {self.frames!r}: give START:STOP or START:STOP:STEP, counted from 0 "
                "and without STOP itself, as in 10:20"
            )
        empty = True
        for row in islice(rows, span.start, span.stop, span.step):
            empty = False
            yield row
        if empty:
            raise InputError(f"frames {self.frames} selects none of the input's frames")

    def shrink(self, values: np.ndarray) -> np.ndarray:
        """(y, x, channel) at the stored size, averaged over each new pixel."""
        if self.downscale == 1:
            return values
        size = self._size(values)[::-1]
        planes = [Image.fromarray(np.ascontiguousarray(p)) for p in np.moveaxis(values, 2, 0)]
        return np.stack([np.asarray(p.resize(size, Image.Resampling.BOX)) for p in planes], axis=2)

    def sample(self, origin: str, values: np.ndarray, name: str, image: np.ndarray) -> np.ndarray:
        """Truth or a mask for the full-size `image`, at the stored size and never blended."""
        check_same_size(origin, values, name, image)
        rows, columns = (
            ((np.arange(new) + 0.5) * old / new).astype(np.intp)
            for old, new in zip(values.shape, self._size(values), strict=False)
        )
        return values[rows[:, None], columns]

    def write(
        self,
        store: Location,
        kind: str,
        model: Any,
        variables: Mapping[str, tuple[tuple[str, ...], str]],
        instances: Iterable[Instance],
    ) -> int:
        layout = Layout(variables, kind, asdict(model) | {"downscale": float(self.downscale)})
        named = (Instance(self.prefix + each.name, each.arrays) for each in instances)
        return write_store(store, layout, named, append=self.append, overwrite=self.overwrite)

    def _size(self, values: np.ndarray) -> tuple[int, int]:
        height, width = (max(1, round(length / self.downscale)) for length in values.shape[:2])
        return height, width


def _has_negative(span: slice) -> bool:
    return any(part is not None and part < 0 for part in (span.start, span.stop, span.step))

"""A store that holds only an index. An instance is made from its files when it is read."""

import copy
import math
import os
import threading
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np
from zarr.abc.store import Store

from hstcut.applications.ingest.entries import Entry, Link, Recipe
from hstcut.applications.ingest.maker import Maker
from hstcut.datasets.chunks import Region
from hstcut.datasets.inputs.index import StoredIndex
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.native import NativeSource
from hstcut.datasets.inputs.source import LINKED, SIZE_SUFFIX, Source, Window
from hstcut.errors import InputError
from hstcut.formats.readers import SourceError

# A worker reads an instance in `prepare` and again in `fuse`, with a few others in between.
KEPT, KEPT_BYTES = 6, 256 << 20
DECODING = 8  # times an instance's bytes: the frames that a decoder holds, and their conversions


class LinkedSource(Source):
    def __init__(self, store: NativeSource, new_maker: Callable[[Recipe], Maker]) -> None:
        sizes = store.sizes | {"instance": store.count}
        dims = {name: ("instance", *axes) for name, axes in store.dims.items()}
        super().__init__(store.location, store.attrs, sizes, dims)
        self._store, self._index, self._new_maker = store, StoredIndex(store.folder), new_maker
        variables = {name: (tuple(axes), kind) for name, (axes, kind) in self.attrs[LINKED].items()}
        self._layout = Layout(
            {name: variable for name, variable in variables.items() if name not in self.optional},
            optional={name: variables[name] for name in self.optional},
        )
        self._makers: dict[str, Maker] = {}
        self._cache: dict[int, tuple[Instance, Maker]] = {}  # recent instances, oldest first
        self._lock = threading.RLock()
        self._is_outline = False

    def outlined(self) -> Source:
        outline = copy.copy(self)
        outline._is_outline, outline._cache = True, {}
        return outline

    @property
    def times(self) -> np.ndarray:
        return self._store.times

    @property
    def reading_bytes(self) -> int:
        variables = self._layout.variables.values()
        size = sum(
            math.prod(self.sizes[dim] for dim in dims) * np.dtype(kind).itemsize
            for dims, kind in variables
        )
        return min(KEPT * size, max(KEPT_BYTES, size)) + min(DECODING * size, 2 * size + KEPT_BYTES)

    def extent(self, dim: str, index: int) -> int:
        if self._is_outline and dim + SIZE_SUFFIX in self.dims:
            return super().extent(dim, index)
        for name, values in self._instance(index).arrays.items():
            if dim in self.dims[name]:
                return values.shape[self.dims[name].index(dim)]
        return 0

    def read(self, name: str, index: int, window: Window | None = None) -> np.ndarray:
        """Read a variable. A scalar that the store holds as 0 is estimated from the frames."""
        if not self.dims[name] and not self._is_outline and not self.whole(name)[index]:
            return self._number(name, index)
        return super().read(name, index, window)

    def digests(self) -> np.ndarray:
        return self._store.digests()

    def write_coordinates(
        self, store: Store, names: Collection[str], sizes: Mapping[str, int]
    ) -> list[str]:
        return self._store.write_coordinates(store, names, sizes)

    def _names(self) -> list[str]:
        return self._store.names

    def _part(self, name: str, index: int, region: Region) -> np.ndarray:
        return self._instance(index).arrays[name][region].copy()

    def _all(self, name: str) -> np.ndarray:
        return self._store.whole(name)

    def _number(self, name: str, index: int) -> np.ndarray:
        """Return a scalar of an instance. Estimating it is slow, so that waits until this call."""
        with self._lock:
            if not (instance := self._instance(index)).arrays[name]:
                maker = self._cache[index][1]
                instance = self._layout.typed(maker.completed(instance))
                self._cache[index] = instance, maker
            return instance.arrays[name]

    def _instance(self, index: int) -> Instance:
        with self._lock:
            instance, maker = self._cache.pop(index) if index in self._cache else self._make(index)
            size = sum(values.nbytes for values in instance.arrays.values())
            others = min(KEPT, KEPT_BYTES // max(size, 1)) - 1
            recent = list(self._cache.items())[-others:] if others > 0 else []
            self._cache = dict([*recent, (index, (instance, maker))])
            return instance

    def _make(self, index: int) -> tuple[Instance, Maker]:
        if not (text := self._index.link(index)):
            raise InputError(f"the index of {self} is missing: ingest again, with --overwrite")
        link = Link.parsed(text)
        if link.recipe not in self._makers:
            self._makers = {link.recipe: self._new_maker(self._index.recipes[link.recipe])}
        maker = self._makers[link.recipe]
        frames = {role: a._replace(path=self._locate(a.path)) for role, a in link.frames.items()}
        try:
            instance = self._layout.typed(maker.outline(Entry(self.names[index], frames)))
        except SourceError as error:
            raise InputError(
                f"{error} since it was linked. Put it back, or repeat the command that linked it "
                "with the files as they are now (an ingest also needs --append)"
            ) from error
        self._check_fits(instance, maker)
        return instance, maker

    def _locate(self, path: str) -> str:
        """Return where a file is, also if it was moved together with the store."""
        bases = self._index.base or "", str(Path(self._store.folder.root).parent)
        places = [os.path.normpath(Path(base, path)) for base in bases]
        return next(filter(os.path.exists, places), places[0])

    def _check_fits(self, instance: Instance, maker: Maker) -> None:
        """Refuse an instance that is larger than the sizes for which the results have room."""
        for name, (dims, _) in self._layout.variables.items():
            for dim, size in zip(dims, instance.arrays[name].shape, strict=True):
                if size > self.sizes[dim] and (dim != "channel" or maker.results_have_channels):
                    raise InputError(
                        f"its {name} has length {size} along {dim}, where {self.sizes[dim]} was "
                        "expected from the frames before it: ingest these files without --link"
                    )

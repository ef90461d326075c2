"""A corpus: the instances of an input store, each of which becomes a Problem on demand."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.location import Location, absolute
from hstcut.solver.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hstcut.solver.energy.problem import Problem

Solve: TypeAlias = Callable[["Problem"], np.ndarray]
# A model's name in a store, which is also its module in `models`, and its class there.
MODELS = {
    "arrays": "ArrayCorpus",
    "stereo": "StereoCorpus",
    "denoise": "DenoiseCorpus",
    "register": "RegisterCorpus",
    "segment": "SegmentCorpus",
}


@dataclass(frozen=True)
class Output:
    """A variable that a model adds to the results. `dims` and `shape` leave out `instance`."""

    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    dtype: str = "float64"
    fill: float = math.nan


class Corpus(ABC):
    """What every model offers. Only `problem`, `interpret` and `preview` read bulk data."""

    label_dims: tuple[str, ...] = ("y", "x")
    shared_distance = True

    def __init__(self, source: Source) -> None:
        self.source = source
        self.location = source.location  # None for a dataset in memory
        self.model, self.parameters = _model_of(source)

    def __len__(self) -> int:
        return self.source.count

    @property
    def names(self) -> list[str]:
        return self.source.names

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(self.source.sizes[dim] for dim in self.label_dims)

    @property
    def max_labels(self) -> int:
        return self.label_count(0)

    @property
    def outputs(self) -> dict[str, Output]:
        return {}

    def shape(self, index: int) -> tuple[int, ...]:
        """The shape of one instance's labels."""
        return tuple(self.source.extent(dim, index) for dim in self.label_dims)

    def size(self, index: int) -> tuple[int, int, int]:
        """The numbers of nodes, edges and labels."""
        return math.prod(self.shape(index)), self.edge_count(index), self.label_count(index)

    def edge_count(self, index: int) -> int:
        shape = self.shape(index)
        return sum(math.prod(shape) // length * (length - 1) for length in shape)

    @abstractmethod
    def label_count(self, index: int) -> int: ...

    @abstractmethod
    def distance(self, index: int) -> np.ndarray:
        """(label, label)."""

    @abstractmethod
    def problem(self, index: int) -> Problem: ...

    def offset(self, index: int) -> float:
        """The constant that turns the problem's energy into the energy of the original model."""
        return float(self.source.read("offset", index)) if "offset" in self.source.dims else 0.0

    def fingerprints(self) -> np.ndarray:
        """A uint64 for each instance. Appending instances leaves the earlier ones unchanged."""
        return self.source.fingerprints()

    def interpret(self, index: int, labels: np.ndarray, solve: Solve) -> dict[str, np.ndarray]:
        """The unpadded value of each of `outputs`. `solve` labels any further problem needed."""
        return {}

    def preview(self, index: int) -> np.ndarray | None:
        """The input picture as uint8, (y, x) or (y, x, 3), if the instance has one."""
        if "hstcut_kind" not in self.source.attrs:
            return None
        for name in ("left", "first", "image"):
            if name in self.source.dims:
                image = self.source.read(name, index)
                return image[..., 0] if image.shape[2] == 1 else image
        return None

    def _grid(self, index: int, unary: np.ndarray, weights: Any) -> Problem:
        """Adopts `unary`. The solver is imported late, as a driver that only counts needs none."""
        from hstcut.solver.energy.problem import Problem

        return Problem.grid(unary, self.distance(index), weights, copy=False)

    def _picture(self, dtype: str, fill: float = math.nan, **more: int) -> Output:
        """An output with a value at each pixel, and along any further dimensions."""
        sizes = {"y": self.source.sizes["y"], "x": self.source.sizes["x"], **more}
        return Output(tuple(sizes), tuple(sizes.values()), dtype, fill)


def open_corpus(source: Location | xr.Dataset) -> Corpus:
    """Open a path, an fsspec URL or a dataset in memory, and check its layout."""
    opened = _open_source(source)
    if opened.count == 0:
        raise InputError(f"{opened} has no instances: its `instance` dimension is empty")
    model, _ = _model_of(opened)
    if model not in MODELS:
        raise InputError(
            f"{opened} holds the model {model!r}, but this hstcut knows only "
            f"{', '.join(MODELS)}: upgrade hstcut"
        )
    return getattr(import_module(f"hstcut.applications.{model}.model"), MODELS[model])(opened)


def _model_of(source: Source) -> tuple[str, dict[str, Any]]:
    attrs = source.attrs if "hstcut_kind" in source.attrs else {}
    return attrs.get("model", "arrays"), attrs.get("parameters", {})


def _open_source(source: Location | xr.Dataset) -> Source:
    if isinstance(source, str | os.PathLike) and (native := open_native(absolute(source))):
        return native
    # Importing xarray takes a second, which workers on hstcut's own stores are spared.
    import xarray as xr

    from hstcut.datasets.inputs.foreign import XarraySource, open_xarray

    if isinstance(source, xr.Dataset):
        return XarraySource(source)
    if isinstance(source, str | os.PathLike):
        return open_xarray(absolute(source))
    raise InputError(f"the input is a {type(source).__name__}: give a path, a URL or a Dataset")

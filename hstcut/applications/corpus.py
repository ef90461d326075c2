"""A corpus: the instances of an input store, each of which becomes a Problem on demand."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from hstcut.applications.adjusting import Adjustable, Span, regions_of
from hstcut.applications.measures import Measure
from hstcut.applications.user_functions import UserFunction
from hstcut.datasets.chunks import corner
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.errors import InputError
from hstcut.formats.times import playing_order
from hstcut.solver.energy.metric import Distance
from hstcut.solver.energy.problem import Problem
from hstcut.solver.kernels.helpers import WarmUp
from hstcut.solver.kernels.warmup import cut_kernels
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.tiling import Box

Solve: TypeAlias = Callable[[Problem], np.ndarray]
Drawing: TypeAlias = Literal[
    "labels", "classes", "shades", "flow", "image", "mask", "depth", "share"
]


class Posed(NamedTuple):
    problem: Problem
    notes: dict[str, np.ndarray]  # small findings on the way to it, which `interpret` needs


class Context(NamedTuple):
    """What `interpret` has besides the labels."""

    settings: Settings
    solve: Solve  # labels any further problem
    notes: Mapping[str, np.ndarray]


class Corpus(ABC):
    """What every model offers. Only `problem`, `interpret` and `preview` read bulk data."""

    label_dims: tuple[str, ...] = ("y", "x")
    shared_distance = True
    # What can be exported and how it is drawn. The first is the default.
    pictures: ClassVar[dict[str, Drawing]] = {"labels": "labels"}
    # Figures against truth. A report ranks the instances by the first.
    measures: ClassVar[dict[str, Measure]] = {}
    # The input variable that shows an instance to a person.
    shown: ClassVar[str | None] = None
    # Where the model chooses its own candidates, what solving takes for each variable.
    pixel_bytes = 0
    # Of the kernels that a solve needs late, so that idle cores can compile them meanwhile.
    warm_ups: ClassVar[tuple[WarmUp, ...]] = (cut_kernels,)
    # The parameters that a run may replace, what tuning goes by, and what switches smoothing off.
    adjustable: ClassVar[dict[str, Adjustable]] = {}
    objective = Measure("right labels (%)", larger_is_better=True)
    unsmoothed: ClassVar[dict[str, Any] | None] = {"weight": 0.0}
    function: UserFunction | None = None  # that poses the problems, in place of a model
    _model: Any  # the parameters, as a dataclass

    def __init__(self, source: Source) -> None:
        self.source = source
        self.location = source.location  # None for a dataset in memory
        self.model, self.parameters = source.model, source.parameters

    def __len__(self) -> int:
        return self.source.count

    @property
    def names(self) -> list[str]:
        return self.source.names

    def outlined(self) -> Self:
        """Return the corpus for planning. Of a linked store, it decodes no frame to tell a size."""
        return type(self)(self.source.outlined()) if self.source.is_linked else self

    @cached_property
    def order(self) -> list[int]:
        """The indices in the order of playing. Instances that are not frames keep their own."""
        if self.shown is None:
            return list(range(len(self)))
        return playing_order(self.names, self.source.times.tolist())

    def neighbours(self, count: int) -> np.ndarray | None:
        """Return the (instance, 2) others that each of the first `count` draws on, or -1 for none.

        Only those count as there. Most models draw on no other instance, and return None.
        """
        return None

    def knows_distance(self, index: int) -> bool:
        """Whether an outlined corpus can give this instance's distance without decoding it."""
        return True

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(self.source.sizes[dim] for dim in self.label_dims)

    @property
    def max_labels(self) -> int:
        return self.label_count(0)

    @property
    def labels(self) -> Output:
        return Output(self.label_dims, self.padded_shape, "int32", -1)

    @property
    def outputs(self) -> dict[str, Output]:
        return {}

    def shape(self, index: int) -> tuple[int, ...]:
        """The shape of one instance's labels."""
        return tuple(self.source.extent(dim, index) for dim in self.label_dims)

    def size(self, index: int) -> tuple[int, int, int]:
        """The numbers of nodes and edges, and the most labels that one node chooses among."""
        return math.prod(self.shape(index)), self.edge_count(index), self.choice_count(index)

    def general_values(self, index: int) -> int:
        """How many entries of tables and label costs it stores."""
        return 0

    def choice_count(self, index: int) -> int:
        return self.label_count(index)

    def edge_count(self, index: int) -> int:
        shape = self.shape(index)
        return sum(math.prod(shape) // length * (length - 1) for length in shape)

    @abstractmethod
    def label_count(self, index: int) -> int: ...

    @abstractmethod
    def distance(self, index: int) -> np.ndarray | Distance:
        """(label, label), unless that would be too large."""

    @abstractmethod
    def problem(self, index: int) -> Problem: ...

    def pose(self, index: int) -> Posed:
        return Posed(self.problem(index), {})

    def suited(self, settings: Settings) -> Settings:
        """The settings with which this model's problems are solved."""
        return settings

    def energy(self, index: int, answer: Mapping[str, Any]) -> float:
        """Of the stored answer's labels, without solving anything, and without the offset."""
        return self.problem(index).energy(answer["labels"])

    def offset(self, index: int) -> float:
        """The constant that turns the problem's energy into the energy of the original model."""
        return float(self.source.read("offset", index)) if "offset" in self.source.dims else 0.0

    def fingerprints(self) -> np.ndarray:
        """A uint64 for each instance. Appending instances leaves the earlier ones unchanged."""
        return self.source.fingerprints()

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, Any]:
        """The unpadded value of each of `outputs`."""
        return {}

    def search_space(self) -> dict[str, Span]:
        return {name: each.searched for name, each in self.adjustable.items() if each.searched}

    def value_of(self, name: str) -> Any:
        """Return the present value of something that can be searched."""
        return getattr(self._model, name)

    def parameters_at(self, point: dict[str, Any], unsmoothed: np.ndarray) -> dict[str, Any]:
        """Return the parameters that a point of the search stands for, given a sum of `tallies`."""
        return point

    def tallies(self, index: int, answer: Mapping[str, Any], regions: int) -> np.ndarray:
        """Return (region, ...) counts against the truth. They add up over regions and instances."""
        scores = self._scores(index, answer)
        is_known = np.isfinite(scores)
        region = regions_of(scores.shape, regions)[is_known]
        return np.column_stack([np.bincount(region, v, regions) for v in (scores[is_known], None)])

    def score(self, tally: np.ndarray) -> float:
        """Return the `objective` of a sum of `tallies`."""
        return float(tally[0] / tally[1]) if tally[1] else math.nan

    def _scores(self, index: int, answer: Mapping[str, Any]) -> np.ndarray:
        """Return what each variable adds to the objective's mean, or NaN where it has no truth."""
        raise NotImplementedError

    def truth(self, index: int) -> np.ndarray | None:
        """What the first of `pictures` should be, if that is known and is a number by pixel."""
        return None

    def points(self, index: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (point, 3) places and uint8 (point, channel) colours of the pixels with a depth."""
        raise InputError("it was ingested without a calibration, so it has no points")

    def preview(self, index: int) -> np.ndarray | None:
        """The input picture as uint8, (y, x) or (y, x, 3), if the instance has one."""
        if self.shown is None or self.shown not in self.source.dims:
            return None
        image = self.source.read(self.shown, index)
        image = image[len(image) // 2] if image.ndim > 3 else image
        return image[..., 0] if image.shape[2] < 3 else image[..., :3]

    def describe(self) -> str:
        """The instances' sizes, labels and truth, in a line."""
        shapes = sorted({self.shape(index) for index in range(len(self))}, key=math.prod)
        sizes = dict.fromkeys(" x ".join(map(str, each[::-1])) for each in (shapes[0], shapes[-1]))
        unit = (
            "variables" if self.label_dims == ("node",) else f"({', '.join(self.label_dims[::-1])})"
        )
        counts = {self.label_count(index) for index in range(len(self))}
        parts = [f"{' to '.join(sizes)} {unit}", self._label_range(min(counts), max(counts))]
        if self.measures:
            parts.append("with truth" if "truth" in self.source.dims else "no truth")
        return ", ".join(parts)

    def _label_range(self, fewest: int, most: int) -> str:
        return f"{most} labels" if fewest == most else f"{fewest} to {most} labels"

    def geometry(self, index: int) -> dict[str, Any]:
        """What the instance's file said of its place and scale, for writing a result like it."""
        stored = self.source.has("geometry", index)
        return json.loads(self.source.read("geometry", index).tobytes()) if stored else {}

    def _missing(self, index: int) -> np.ndarray | None:
        """(view, y, x) bool, if the instance's images lack any pixel."""
        return self.source.read("missing", index) > 0 if self.source.has("missing", index) else None

    def _measured(self) -> dict[str, Output]:
        return dict.fromkeys(self.measures if "truth" in self.source.dims else (), Output())

    def _grid(self, index: int, unary: np.ndarray, weights: Any) -> Problem:
        """Adopts `unary`."""
        return Problem.grid(unary, self.distance(index), weights, copy=False)

    def _picture(self, dtype: str, fill: float = math.nan, **more: int) -> Output:
        """An output with a value at each pixel, and along any further dimensions."""
        sizes = {"y": self.source.sizes["y"], "x": self.source.sizes["x"], **more}
        return Output(tuple(sizes), tuple(sizes.values()), dtype, fill)


class GridCorpus(Corpus):
    """One whose instances can be read a box at a time, if `is_grid`."""

    is_grid = True
    # Bytes for each variable, for statistics of a whole instance and for its `interpret`.
    whole_bytes = 0
    margin = 0  # pixels around a box that are read with it, and worked on

    def problem(self, index: int) -> Problem:
        return self._part(index, corner(self.shape(index)))

    def part(self, index: int, box: Box) -> Problem:
        """The variables in the box and the edges between them, as `problem` has them."""
        try:
            return self._part(index, box)
        except InputError as error:
            start = ", ".join(f"{dim} = {span.start}" for dim, span in self._window(box).items())
            raise InputError(f"counting from {start}: {error}") from error

    @abstractmethod
    def _part(self, index: int, box: Box) -> Problem: ...

    def _window(self, box: Box) -> dict[str, slice]:
        return dict(zip(self.label_dims, box, strict=True))


def as_grids(corpus: Corpus) -> GridCorpus | None:
    """The corpus, if it can be solved in tiles."""
    return corpus if isinstance(corpus, GridCorpus) and corpus.is_grid else None

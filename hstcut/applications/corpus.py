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
from hstcut.solver.kernels.parallel_compile import WarmUp
from hstcut.solver.kernels.warmup import cut_kernels
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.tiling import Box

Solve: TypeAlias = Callable[[Problem], np.ndarray]
Drawing: TypeAlias = Literal[
    "labels", "classes", "shades", "flow", "image", "mask", "depth", "share"
]


class Posed(NamedTuple):
    """An instance's problem, with the notes that were taken while building it."""

    problem: Problem
    notes: dict[str, np.ndarray]  # small intermediate results that `interpret` needs


class Context(NamedTuple):
    """The inputs of `Corpus.interpret` besides the labels."""

    settings: Settings
    solve: Solve  # labels any further problem
    notes: Mapping[str, np.ndarray]


class Corpus(ABC):
    """The base class of every model. Only `problem`, `interpret` and `preview` read bulk data."""

    label_dims: tuple[str, ...] = ("y", "x")
    shared_distance = True
    # What can be exported and how it is drawn. The first is the default.
    pictures: ClassVar[dict[str, Drawing]] = {"labels": "labels"}
    # Measures of accuracy against the truth. A report ranks the instances by the first.
    measures: ClassVar[dict[str, Measure]] = {}
    # The input variable that shows an instance to a person.
    shown: ClassVar[str | None] = None
    # The bytes per variable that a solve takes, if the model chooses its own candidates.
    pixel_bytes = 0
    # Warm-ups of the kernels that a solve needs late, which idle cores can compile meanwhile.
    warm_ups: ClassVar[tuple[WarmUp, ...]] = (cut_kernels,)
    # For tuning: the parameters, the objective, and the values that switch smoothing off.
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
        """Return the corpus for planning, which reports sizes without decoding linked frames."""
        return type(self)(self.source.outlined()) if self.source.is_linked else self

    @cached_property
    def order(self) -> list[int]:
        """Return the indices in playback order, or in stored order if they are not frames."""
        if self.shown is None:
            return list(range(len(self)))
        return playing_order(self.names, self.source.times.tolist())

    def neighbours(self, count: int) -> np.ndarray | None:
        """Return the (instance, 2) indices of the instances that each depends on, or -1 for none.

        Only the first `count` instances are considered. Models without dependencies return None.
        """
        return None

    def knows_distance(self, index: int) -> bool:
        """Return whether an outlined corpus has this instance's distance without decoding it."""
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
        """Return the shape of one instance's labels."""
        return tuple(self.source.extent(dim, index) for dim in self.label_dims)

    def size(self, index: int) -> tuple[int, int, int]:
        """Return the numbers of nodes and edges, and the most labels that a node chooses among."""
        return math.prod(self.shape(index)), self.edge_count(index), self.choice_count(index)

    def general_values(self, index: int) -> int:
        """Return how many entries of pairwise tables and label costs an instance stores."""
        return 0

    def choice_count(self, index: int) -> int:
        """Return the most labels that one variable of an instance chooses among."""
        return self.label_count(index)

    def edge_count(self, index: int) -> int:
        shape = self.shape(index)
        return sum(math.prod(shape) // length * (length - 1) for length in shape)

    @abstractmethod
    def label_count(self, index: int) -> int: ...

    @abstractmethod
    def distance(self, index: int) -> np.ndarray | Distance:
        """Return the (label, label) distances, or a `Distance` if a matrix would be too large."""

    @abstractmethod
    def problem(self, index: int) -> Problem: ...

    def pose(self, index: int) -> Posed:
        """Return an instance's problem, with the notes that `interpret` needs."""
        return Posed(self.problem(index), {})

    def adapted_settings(self, settings: Settings) -> Settings:
        """Return the settings, adapted to this model's problems."""
        return settings

    def energy(self, index: int, answer: Mapping[str, Any]) -> float:
        """Return the energy of a stored answer's labels, without the offset. Nothing is solved."""
        return self.problem(index).energy(answer["labels"])

    def offset(self, index: int) -> float:
        """Return the constant that turns the problem's energy into that of the original model."""
        return float(self.source.read("offset", index)) if "offset" in self.source.dims else 0.0

    def fingerprints(self) -> np.ndarray:
        """Return a uint64 hash of each instance. An append leaves the earlier ones unchanged."""
        return self.source.fingerprints()

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, Any]:
        """Turn an instance's labels into the unpadded value of each of `outputs`."""
        return {}

    def search_space(self) -> dict[str, Span]:
        return {
            name: parameter.searched
            for name, parameter in self.adjustable.items()
            if parameter.searched
        }

    def value_of(self, name: str) -> Any:
        """Return the current value of a parameter of the search space."""
        return getattr(self._model, name)

    def parameters_at(self, point: dict[str, Any], unsmoothed: np.ndarray) -> dict[str, Any]:
        """Return the model parameters that a point of the search space stands for.

        `unsmoothed` is the sum of the `tallies` of the labels without smoothing.
        """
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
        """Return the truth of the first of `pictures`, if it is known and one number per pixel."""
        return None

    def points(self, index: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (point, 3) positions and uint8 (point, channel) colours of a depth map."""
        raise InputError("it was ingested without a calibration, so it has no points")

    def preview(self, index: int) -> np.ndarray | None:
        """Return the input image as uint8 (y, x) or (y, x, 3), if the instance has one."""
        if self.shown is None or self.shown not in self.source.dims:
            return None
        image = self.source.read(self.shown, index)
        image = image[len(image) // 2] if image.ndim > 3 else image
        return image[..., 0] if image.shape[2] < 3 else image[..., :3]

    def describe(self) -> str:
        """Return one line that describes the instances' sizes, labels and truth."""
        shapes = sorted({self.shape(index) for index in range(len(self))}, key=math.prod)
        sizes = dict.fromkeys(" x ".join(map(str, size[::-1])) for size in (shapes[0], shapes[-1]))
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
        """Return an instance's georeference, voxel size or camera projection, if it has any."""
        stored = self.source.has("geometry", index)
        return json.loads(self.source.read("geometry", index).tobytes()) if stored else {}

    def _missing(self, index: int) -> np.ndarray | None:
        """Return the (view, y, x) mask of missing pixels, or None if no pixel is missing."""
        return self.source.read("missing", index) > 0 if self.source.has("missing", index) else None

    def _measured(self) -> dict[str, Output]:
        """Return an output for each measure, if the store has truth."""
        return dict.fromkeys(self.measures if "truth" in self.source.dims else (), Output())

    def _grid(self, index: int, unary: np.ndarray, weights: Any) -> Problem:
        """Return an instance's grid problem, which takes over `unary` without a copy."""
        return Problem.grid(unary, self.distance(index), weights, copy=False)

    def _picture(self, dtype: str, fill: float = math.nan, **extra_sizes: int) -> Output:
        """Return an output with a value at each pixel, and along any further dimensions."""
        sizes = {"y": self.source.sizes["y"], "x": self.source.sizes["x"], **extra_sizes}
        return Output(tuple(sizes), tuple(sizes.values()), dtype, fill)


class GridCorpus(Corpus):
    """A corpus whose instances can be read a box at a time, if `is_grid` is true."""

    is_grid = True
    # The bytes per variable that statistics of a whole instance and its `interpret` take.
    whole_bytes = 0
    margin = 0  # pixels around a box that are read and processed with it

    def problem(self, index: int) -> Problem:
        return self._part(index, corner(self.shape(index)))

    def part(self, index: int, box: Box) -> Problem:
        """Return the part of `problem` in a box: its variables and the edges between them."""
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
    """Return the corpus if it can be solved in tiles, and otherwise None."""
    return corpus if isinstance(corpus, GridCorpus) and corpus.is_grid else None

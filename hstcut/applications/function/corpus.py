"""A corpus whose problems come from a user's function, which is given one instance at a time."""

import inspect
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from hstcut.applications.adjusting import refuse_unknown_names
from hstcut.applications.corpus import Context, Corpus
from hstcut.applications.function.instances import instance_of, other_digests
from hstcut.applications.measures import Measure, mean
from hstcut.applications.outline import Outline
from hstcut.applications.posing import FUNCTION, Posing
from hstcut.applications.user_functions import UserFunction
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.results.layout import Output
from hstcut.errors import InputError
from hstcut.solver.energy.metric import Distance
from hstcut.solver.energy.problem import Problem

DIMS = {1: ("node",), 2: ("y", "x"), 3: ("z", "y", "x")}


class FunctionCorpus(Corpus):
    """A corpus that calls a user's function for each problem.

    The driver is given the problems' outlines in advance. A worker calls the function for them.
    """

    measures: ClassVar[dict[str, Measure]] = {"accuracy": Corpus.objective}
    unsmoothed = None
    label_dims: tuple[str, ...] = ()  # until there are outlines
    shared_distance = False

    def __init__(self, source: Source, posing: Posing) -> None:
        super().__init__(source)
        self.model, self.parameters, self.function = (
            FUNCTION,
            dict(posing.parameters),
            posing.function,
        )
        self._outlines: Sequence[Outline] = ()
        self._posed = lru_cache(maxsize=1)(lambda index: Outline.of(self.problem(index)))

    def check_parameters(self, names: Sequence[str]) -> None:
        """Refuse names that the function does not take, or that leave out one which it needs."""
        assert self.function is not None
        parameters = list(self.function.signature.parameters.values())
        if not any(p.kind == p.VAR_KEYWORD for p in parameters):
            refuse_unknown_names(names, (p.name for p in parameters[1:]), self.function.name)
        try:
            self.function.signature.bind(None, **dict.fromkeys(names))
        except TypeError as error:
            raise InputError(
                f"{self.function.name} cannot take an instance and these parameters: {error}"
            ) from None

    def take_outlines(self, outlines: Sequence[Outline]) -> None:
        self._outlines, axes = outlines, len(outlines[0].shape)
        self.label_dims = DIMS.get(axes) or tuple(f"axis_{axis}" for axis in range(axes))
        self.shared_distance = len({id(outline.distance) for outline in outlines}) == 1

    def outlined(self) -> Self:
        """Return the corpus itself: the function needs whole instances, even for planning."""
        return self

    def sizes_of(self, index: int) -> tuple[int, ...]:
        """Return the sizes of an instance's input. Equal sizes suggest problems of equal size."""
        source = self.source.outlined() if self.source.is_linked else self.source
        names = (name for name in source.content if name not in source.optional)
        dims = {dim for name in names for dim in source.dims[name]}
        return tuple(source.extent(dim, index) for dim in sorted(dims))

    def instance(self, index: int) -> xr.Dataset:
        return instance_of(self.source, index)

    def problem(self, index: int) -> Problem:
        if self.function is None:
            raise InputError("its costs come from your function, which no store holds")
        return posed(self.function, self.instance(index), self.parameters)

    def fingerprints(self) -> np.ndarray:
        return super().fingerprints() ^ other_digests(self.source)

    def offset(self, index: int) -> float:
        return 0.0

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(map(max, zip(*{outline.shape for outline in self._outlines}, strict=True)))

    @property
    def max_labels(self) -> int:
        return max(map(self.label_count, range(len(self))))

    @property
    def outputs(self) -> dict[str, Output]:
        return self._measured()

    def shape(self, index: int) -> tuple[int, ...]:
        return self._outline(index).shape

    def edge_count(self, index: int) -> int:
        return self._outline(index).edges

    def choice_count(self, index: int) -> int:
        return self._outline(index).choices

    def general_values(self, index: int) -> int:
        return self._outline(index).general_values

    def label_count(self, index: int) -> int:
        return len(self.distance(index).row)

    def distance(self, index: int) -> Distance:
        return self._outline(index).distance

    def knows_distance(self, index: int) -> bool:
        return self.shared_distance

    def interpret(self, index: int, labels: np.ndarray, context: Context) -> dict[str, Any]:
        """Return the accuracy, which is NaN if the truth has another shape than the labels."""
        if "truth" not in self.source.dims:
            return {}
        if self.source.shape("truth", index) != labels.shape:
            return {"accuracy": np.asarray(np.nan)}
        scores = self._scores(index, {"labels": labels})
        return {"accuracy": np.asarray(mean(scores[np.isfinite(scores)]))}

    def value_of(self, name: str) -> Any:
        assert self.function is not None
        parameter = self.function.signature.parameters.get(name)
        default = parameter.default if parameter else inspect.Parameter.empty
        return self.parameters.get(name, None if default is inspect.Parameter.empty else default)

    def _scores(self, index: int, answer: Mapping[str, Any]) -> np.ndarray:
        """Return 100 for a right label, 0 for a wrong one, and NaN for negative or NaN truth."""
        labels, truth = answer["labels"], self.source.read("truth", index)
        if truth.shape != labels.shape:
            raise InputError(
                f"its truth has the shape {truth.shape} but its labels {labels.shape}: give a "
                "measure that compares them"
            )
        return np.where(truth >= 0, 100.0 * (labels == truth), np.nan)

    def _outline(self, index: int) -> Outline:
        return self._outlines[index] if self._outlines else self._posed(index)


def posed(function: UserFunction, instance: xr.Dataset, parameters: Mapping[str, Any]) -> Problem:
    """Call a user's function on an instance, and check that it returns a `Problem`."""
    problem = function(instance, **parameters)
    if not isinstance(problem, Problem):
        raise InputError(
            f"{function.name} returned a {type(problem).__name__}: it must return an hstcut.Problem"
        )
    return problem

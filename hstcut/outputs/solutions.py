"""A results store, read one checked and unpadded instance at a time."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hstcut.datasets.inputs.corpus import Corpus, open_corpus
from hstcut.datasets.location import Location
from hstcut.datasets.results.store import DONE, FAILED, Results, input_location
from hstcut.datasets.results.summary import SOLVER_FIGURES
from hstcut.solver.errors import InputError

# What the labels mean, in order of preference; then what else a model may give for each pixel.
VARIABLES = ("disparity", "flow", "restored", "labels", "warped", "occluded")
Choice = Iterable[str | int] | str | int | None


class Solutions:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._results = Results(location)
        self.attrs = self._results.attrs
        # Status first: during a run, what it calls done is complete in the others.
        self.status = self._results.read("status")
        self.done = np.flatnonzero(self.status == DONE)
        self.names: list[str] = self._results.read("instance").tolist()
        self.variables = [name for name in VARIABLES if name in self._results.dims]

    def sizes(self, variable: str) -> dict[str, int]:
        """The padded length of each dimension but `instance`, in order."""
        dims, shape = self._results.dims[variable], self._results[variable].shape
        return dict(zip(dims[1:], shape[1:], strict=True))

    @cached_property
    def figures(self) -> dict[str, np.ndarray]:
        """Energy, bound, gap, time and the measures against truth: (instance,), NaN unless done."""
        scalars = sorted(name for name in self._results.answers if not self.sizes(name))
        return {
            name: np.where(self.status == DONE, self._results.read(name), np.nan)
            for name in dict.fromkeys([*SOLVER_FIGURES, *scalars])
        }

    @cached_property
    def errors(self) -> list[str]:
        causes = zip(self._results.read("error").tolist(), self.status, strict=True)
        return [cause if status == FAILED else "" for cause, status in causes]

    @cached_property
    def corpus(self) -> Corpus:
        return open_corpus(input_location(self.location))

    def select(self, instances: Choice) -> list[int]:
        """The places of instances, each given by name or else by its number from 0. None is all."""
        if instances is None:
            return list(range(len(self.names)))
        given = instances if isinstance(instances, Iterable) else [instances]
        return list(dict.fromkeys(map(self._index, [given] if isinstance(given, str) else given)))

    def _index(self, instance: str | int) -> int:
        if isinstance(instance, str) and instance in self.names:
            return self.names.index(instance)
        if str(instance).isdecimal() and int(instance) < len(self.names):
            return int(instance)
        raise InputError(
            f"{self.location} has no instance {instance!r}: give a name such as "
            f"{self.names[0]!r}, or a number from 0 to {len(self.names) - 1}"
        )

    def read(self, variable: str, index: int) -> np.ndarray:
        """One solved instance's values, without the padding."""
        answer = {name: self._results.read(name, index) for name in self._results.pictures}
        answer |= {name: values[index] for name, values in self._tables.items()}
        # A lost chunk reads as its fill value, which would pass for a black or unknown picture.
        if self._results.checksum(answer) != answer["checksum"]:
            raise InputError(
                f"instance {self.names[index]} of {self.location} was changed or partly lost "
                f"since it was solved: run `hstcut verify {self.location} --reset` and resume"
            )
        used, dims = answer["labels"] >= 0, list(self.sizes("labels"))
        extents = {
            dim: used.any(tuple(set(range(used.ndim)) - {axis})).sum()
            for axis, dim in enumerate(dims)
        }
        return answer[variable][tuple(slice(extents.get(dim)) for dim in self.sizes(variable))]

    def check_input(self, index: int) -> None:
        """Refuse an input store whose instance is no longer the one that was solved."""
        recorded = self._results.read("fingerprint", index)
        if index >= len(self.corpus) or self._fingerprints[index] != recorded:
            raise InputError(
                f"instance {self.names[index]} of {self.corpus.location} has changed since it "
                "was solved: run it again with --overwrite"
            )

    @cached_property
    def _tables(self) -> dict[str, np.ndarray]:
        names = {*self._results.answers, "checksum"} - set(self._results.pictures)
        return {name: self._results.read(name) for name in names}

    @cached_property
    def _fingerprints(self) -> np.ndarray:
        return self.corpus.fingerprints()

"""A results store, read one checked and unpadded instance at a time."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from hstcut.applications.corpus import Corpus
from hstcut.applications.posing import Posing
from hstcut.applications.registry import corpus_class, open_corpus
from hstcut.datasets.chunks import corner
from hstcut.datasets.location import Location
from hstcut.datasets.results.dataset import location_of, rows_of
from hstcut.datasets.results.store import (
    CHECKED_BOOKKEEPING,
    DONE,
    FAILED,
    UNRECORDED_BUILD,
    WARNING,
    Results,
    input_location,
)
from hstcut.datasets.results.summary import SOLVER_FIGURES
from hstcut.errors import InputError
from hstcut.formats.times import playing_order
from hstcut.outputs.limits import Limits

Choice = Iterable[str | int] | str | int | None


class Solutions:
    """The instances of a results store, or only those in a dataset that was opened on one."""

    def __init__(self, results: Location | xr.Dataset, rows: np.ndarray | None = None) -> None:
        self.location = location_of(results)
        self._results = Results(self.location)
        self._dataset = results if isinstance(results, xr.Dataset) else None
        self.attrs = self._results.attrs
        self.model = corpus_class(self.attrs["model"], self.location)
        self.variables = [name for name in self.model.pictures if name in self._results.dims]
        self._input: dict[str, Any] = {}  # opened on first use, and shared with its parts
        if rows is None:
            rows = np.arange(len(self._results))
        if self._dataset is not None:
            rows = rows_of(self._dataset, self._results.read("instance").tolist(), self.location)
        self._load_status(rows)

    def part(self, rows: np.ndarray) -> Self:
        """Return these rows of the store as they are now."""
        part = copy.copy(self)
        for name in (
            "figures",
            "errors",
            "warnings",
            "names",
            "times",
            "order",
            "checksums",
            "_places",
            "_tables",
        ):
            vars(part).pop(name, None)
        part._dataset = None
        part._load_status(rows)
        return part

    def _load_status(self, rows: np.ndarray) -> None:
        # Status is read first: during a run, an instance marked done is complete in the rest.
        self.rows, self.status = rows, self._results.read("status", rows)
        self.done = np.flatnonzero(self.status == DONE)

    @cached_property
    def names(self) -> list[str]:
        return self._results.read("instance", self.rows).tolist()

    @cached_property
    def times(self) -> np.ndarray:
        """Return the (instance,) times in seconds. NaN where an instance is no timed frame."""
        return (
            self._results.times()[self.rows]
            if self.model.shown
            else np.full(len(self.rows), np.nan)
        )

    @cached_property
    def order(self) -> list[int]:
        """Return the instances' indices in playback order, unless a dataset has reordered them."""
        is_chosen = self._dataset is not None and (np.diff(self.rows) < 0).any()
        if is_chosen or not self.model.shown:
            return list(range(len(self.rows)))
        return playing_order(self.names, self.times.tolist())

    @cached_property
    def checksums(self) -> list[int]:
        """Return the checksum of each instance's answer, or 0 if the instance is not done."""
        return np.where(self.status == DONE, self._results.read("checksum", self.rows), 0).tolist()

    @property
    def is_from_earlier_release(self) -> bool:
        return UNRECORDED_BUILD in self._results.builds(self.rows[self.done])

    def sizes(self, variable: str) -> dict[str, int]:
        """Return the padded length of each of a variable's dimensions but `instance`, in order."""
        dims, shape = self._results.dims[variable], self._results[variable].shape
        return dict(zip(dims[1:], shape[1:], strict=True))

    @cached_property
    def figures(self) -> dict[str, np.ndarray]:
        """Return energy, bound, gap, time and the measures, each (instance,); NaN unless done."""
        return {
            name: np.where(self.status == DONE, self._results.read(name, self.rows), np.nan)
            for name in dict.fromkeys([*SOLVER_FIGURES, *self._results.figures])
        }

    @cached_property
    def errors(self) -> list[str]:
        causes = zip(self._results.read("error", self.rows).tolist(), self.status, strict=True)
        return [cause if status == FAILED else "" for cause, status in causes]

    @cached_property
    def warnings(self) -> list[str]:
        texts = zip(self._results.warnings(self.rows), self.status == DONE, strict=True)
        return [text if is_done else "" for text, is_done in texts]

    @property
    def may_warn(self) -> bool:
        return WARNING in self._results.dims

    @property
    def corpus(self) -> Corpus:
        if "corpus" not in self._input:
            self._input["corpus"] = open_corpus(
                input_location(self.location), Posing.of_results(self.attrs)
            )
        return self._input["corpus"]

    def select(self, instances: Choice) -> list[int]:
        """Return the indices of instances, each given by its name or else by its number from 0.

        None selects all of them, in playback order.
        """
        if instances is None:
            return self.order
        wanted = instances if isinstance(instances, Iterable) else [instances]
        return list(
            dict.fromkeys(map(self._index, [wanted] if isinstance(wanted, str) else wanted))
        )

    def _index(self, instance: str | int) -> int:
        if isinstance(instance, str) and instance in self._places:
            return self._places[instance]
        if str(instance).isdecimal() and int(instance) < len(self.names):
            return int(instance)
        raise InputError(
            f"{self.location} has no instance {instance!r}: give a name such as "
            f"{self.names[0]!r}, or a number from 0 to {len(self.names) - 1}"
        )

    def read(self, variable: str, index: int) -> np.ndarray:
        """Return one solved instance's values of a variable, without the padding."""
        values = self.answer(index)[variable]
        self._check_unchanged(variable, index, values)
        return values

    def within(self, limits: Limits, variable: str, index: int) -> np.ndarray:
        """Return one solved instance's values, with NaN at the pixels beyond the limits."""
        answer = self.answer(index)
        mask = limits.within(answer)
        return answer[variable] if mask.all() else np.where(mask, answer[variable], np.nan)

    def answer(self, index: int) -> dict[str, np.ndarray]:
        """Return all that is stored of one solved instance, after checking its checksum."""
        row = int(self.rows[index])
        answer = self._results.read_pictures(row)
        answer |= {name: values[index] for name, values in self._tables.items()}
        # A lost chunk reads as its fill value, which would pass for a black or unknown picture.
        if self._results.checksum(answer) != answer["checksum"]:
            raise InputError(
                f"instance {self.names[index]} of {self.location} was changed or partly lost "
                f"since it was solved: run `hstcut verify {self.location} --reset` and resume"
            )
        return answer

    def check_unedited(self, variable: str, indices: Iterable[int]) -> None:
        """Refuse a dataset whose values are no longer the store's, which is what workers read."""
        for index in indices if self._dataset is not None and variable in self._dataset else ():
            self.read(variable, index)

    def _check_unchanged(self, variable: str, index: int, stored: np.ndarray) -> None:
        """Refuse a dataset whose values were edited, since the store's values are exported."""
        if self._dataset is None or variable not in self._dataset:
            return
        in_dataset = self._dataset[variable].isel({"instance": index}, missing_dims="ignore")
        is_whole = in_dataset.shape == tuple(self.sizes(variable).values())
        if not is_whole or not np.array_equal(
            in_dataset[corner(stored.shape)], stored, equal_nan=True
        ):
            raise InputError(
                f"{variable} of the dataset differs from that in {self.location}: only instances "
                "may be selected. To save values of your own, use xarray or NumPy"
            )

    def check_input(self, index: int) -> None:
        """Refuse an input store whose instance is no longer the one that was solved."""
        row = int(self.rows[index])
        recorded = self._results.read("fingerprint", row)
        if row >= len(self.corpus) or self._fingerprints[row] != recorded:
            raise InputError(
                f"instance {self.names[index]} of {self.corpus.location} has changed since it "
                "was solved: run it again with --overwrite"
            )

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: index for index, name in reversed(list(enumerate(self.names)))}

    @cached_property
    def _tables(self) -> dict[str, np.ndarray]:
        names = (
            {*self._results.answers, "checksum", *CHECKED_BOOKKEEPING} & set(self._results.dims)
        ) - set(self._results.pictures)
        return {name: self._results.read(name, self.rows) for name in names}

    @property
    def _fingerprints(self) -> np.ndarray:
        if "fingerprints" not in self._input:
            self._input["fingerprints"] = self.corpus.fingerprints()
        return self._input["fingerprints"]

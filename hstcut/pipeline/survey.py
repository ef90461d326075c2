"""Finding the sizes of the problems that a user's function poses, by calling it on the workers.

A few instances of each input size are posed. If their labels have one shape, the others are assumed
to have it too; if not, all are posed.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.applications.function.corpus import FunctionCorpus, posed
from hstcut.applications.outline import Outline
from hstcut.applications.posing import Posing
from hstcut.applications.registry import open_corpus
from hstcut.datasets.inputs.source import digest
from hstcut.errors import InputError, opening_on_worker
from hstcut.pipeline.chores import Chore, ThisProcess
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.crew import worker_crew
from hstcut.pipeline.progress import Progress

SAMPLED, MOST_TRIED = 3, 24  # instances of each size; and in all, if those all fail


@dataclass(frozen=True)
class Survey(Chore[Corpus]):
    """The chore that poses one instance at a time and returns its outline."""

    name = "survey"
    source: str | None  # None if the dataset is in memory, so that instances travel with the tasks
    posing: Posing
    token: str

    def check(self) -> None:
        assert self.posing.function is not None
        _ = self.posing.function.signature
        with opening_on_worker("the input"):
            _ = self.source and self.opened()

    def do(self, batch: Any) -> Outline | str:
        """Take an index or an instance, and return its outline or else the cause of its failure."""
        assert self.posing.function is not None
        try:
            if isinstance(batch, int):
                return Outline.of(self.opened().problem(batch))
            return Outline.of(posed(self.posing.function, batch, self.posing.parameters))
        except InputError as error:
            return str(error)

    def _open(self) -> Corpus:
        assert self.source is not None
        return open_corpus(self.source, self.posing)


def survey(
    corpus: Corpus, cluster: Cluster | None, progress: Progress, also: Iterable[int] = ()
) -> None:
    """Give a function's corpus the outlines of its problems. `also` are posed in any case.

    Without a cluster, this process calls the function.
    """
    if not isinstance(corpus, FunctionCorpus):
        return
    corpus.check_parameters(list(corpus.parameters))
    groups = defaultdict[tuple[int, ...], list[int]](list)
    for index in range(len(corpus)):
        groups[corpus.sizes_of(index)].append(index)
    surveyor = _Surveyor(corpus, cluster, progress)
    surveyor.pose(
        [*also, *(index for group in groups.values() for index in _evenly_spaced(group, SAMPLED))]
    )
    if not surveyor.outlines:
        surveyor.pose(_evenly_spaced(list(range(len(corpus))), MOST_TRIED))
    if not (outlines := surveyor.outlines):
        index, cause = min(surveyor.causes.items())
        raise InputError(
            f"the function failed on every instance that was tried ({len(surveyor.causes)}), such "
            f"as {corpus.names[index]}: {cause}"
        )
    for group in groups.values():
        if len({outlines[index].shape for index in group if index in outlines}) != 1:
            surveyor.pose(group)
    first, planned = outlines[min(outlines)], dict[int, Outline]()
    for group in groups.values():
        known = [outlines[index] for index in group if index in outlines] or [first]
        largest = max(known, key=lambda outline: (outline.edges * outline.choices, outline.shape))
        planned |= {index: outlines.get(index, largest) for index in group}
    # An instance with another number of axes fails with a clear error when it is solved.
    alike = {
        index: outline if len(outline.shape) == len(first.shape) else first
        for index, outline in planned.items()
    }
    corpus.take_outlines([alike[index] for index in range(len(corpus))])


def _evenly_spaced(indices: list[int], count: int) -> list[int]:
    return [indices[round(place)] for place in np.linspace(0, len(indices) - 1, count)]


class _Surveyor:
    """The outlines and the failures of the instances that have been posed so far."""

    def __init__(self, corpus: FunctionCorpus, cluster: Cluster | None, progress: Progress) -> None:
        self._corpus, self._cluster, self._progress = corpus, cluster, progress
        posing = Posing(corpus.function, corpus.parameters)
        self._chore = Survey(corpus.location, posing, uuid.uuid4().hex)
        self.outlines: dict[int, Outline] = {}
        self.causes: dict[int, str] = {}
        self._distances: dict[int, Any] = {}  # by digest, so that equal ones are one object

    def pose(self, indices: Iterable[int]) -> None:
        if not (due := sorted(set(indices) - self.outlines.keys() - self.causes.keys())):
            return
        batch_of = int if self._corpus.location else self._corpus.instance
        crew = (
            worker_crew(self._cluster, self._chore, batch_of, self._progress, len(due), 0, 1)
            if self._cluster
            else ThisProcess(self._chore, batch_of)
        )
        with closing(crew):
            crew.add(due)
            while len(crew):
                for outcome in crew.step():
                    self._note(outcome.index, outcome.error or outcome.value)

    def _note(self, index: int, value: Outline | str) -> None:
        if isinstance(value, str):
            self.causes[index] = value
            return
        key = digest({"values": value.distance.values, "rows": value.distance.row})
        distance = self._distances.setdefault(key, value.distance)
        self.outlines[index] = value._replace(distance=distance)

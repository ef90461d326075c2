"""What workers do: `mixture`, and for each instance `prepare`, `component` and `fuse`.

An instance in tiles has instead `box` for each box of each pass, and then `assemble`.

Tasks carry a job and indices, never arrays. A worker opens the stores on its first task, and
fetches a shared mixture from the results on first use and keeps it. So one that joins late or
restarts needs nothing from the driver, and receives each mixture once.
"""

import json
import threading
from collections import OrderedDict
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from hstcut.applications.corpus import Context, as_grids
from hstcut.applications.registry import open_corpus
from hstcut.build import this_build
from hstcut.datasets.claim import read_claim
from hstcut.datasets.results.mixtures import read_mixture
from hstcut.datasets.results.records import Records
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import write_pictures
from hstcut.errors import RunError, writing
from hstcut.pipeline.answers import answer_of, plain_context
from hstcut.solver import steps
from hstcut.solver.energy import metric
from hstcut.solver.energy.metric import matrix_of
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.result import Result
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.passes import Tiled
from hstcut.solver.tiles.tiling import Tiling
from hstcut.solver.trees.mixture import Mixture

MIXTURE_CACHE_BYTES = 128 << 20
_opening = threading.Lock()


def describe_job(source: str, results: str, settings: Settings, token: str) -> str:
    """All that a worker must know of a run, as text, which any release can read and refuse."""
    job = {"input": source, "results": results, "token": token, "settings": asdict(settings)}
    return json.dumps(job | {"version": this_build()})


class OpenJob:
    """A worker's open stores and mixtures for one run."""

    def __init__(self, description: str) -> None:
        fields = json.loads(description)
        if fields["version"] != this_build():
            raise RunError(
                f"a worker has hstcut {this_build()} but this run has {fields['version']}, where "
                "the part after + stands for the source code: install the same everywhere"
            )
        self.token = fields["token"]
        try:
            self.corpus = open_corpus(fields["input"])
            self.results = Results(fields["results"], writable=True)
        except Exception as error:  # each file system raises its own kinds
            raise RunError(
                f"a worker cannot see the stores ({error}). Put both where every worker reads and "
                "writes them under the same name, and give workers any credentials they need"
            ) from error
        self.settings = self.corpus.suited(Settings(**fields["settings"]))
        self.check_claim()
        self._mixtures: OrderedDict[int, tuple[Mixture, int]] = OrderedDict()
        self._fetching = threading.Lock()

    def check_claim(self) -> None:
        """A task of a dead run must not write over its successor's results."""
        claim = read_claim(self.results.folder)
        if claim is None or claim["token"] != self.token:
            raise RunError(
                f"a worker sees {self.results.location} without this run's claim: it is another "
                "folder on that machine, or the store was deleted or taken over"
            )

    def mixture(self, slot: int, labels: int) -> Mixture:
        with self._fetching:
            if slot not in self._mixtures:
                arrays = read_mixture(self.results, slot, labels)
                size = sum(values.nbytes for values in arrays.values())
                while sum(size for _, size in self._mixtures.values()) > MIXTURE_CACHE_BYTES:
                    self._mixtures.popitem(last=False)
                self._mixtures[slot] = Mixture.from_arrays(arrays), size
            self._mixtures.move_to_end(slot)
            return self._mixtures[slot][0]


_open_jobs = lru_cache(maxsize=4)(OpenJob)


def open_job(description: str) -> OpenJob:
    with _opening:
        return _open_jobs(description)


@dataclass(frozen=True)
class PreparedInstance:
    """A prepared instance, with the slot of its shared mixture or else a mixture of its own."""

    description: str
    index: int
    prepared: steps.Prepared
    slot: int | None
    own: Mixture | None
    notes: dict[str, np.ndarray]

    def __sizeof__(self) -> int:
        # Dask weighs this against the wait before it moves a component to an idle worker.
        return self.prepared.nbytes

    def mixture(self) -> Mixture:
        if self.own is not None:
            return self.own
        assert self.slot is not None
        job = open_job(self.description)
        return job.mixture(self.slot, job.corpus.label_count(self.index))


@dataclass(frozen=True)
class Solved:
    """What the driver stores of an instance: its numbers, and the arrays of any own mixture."""

    row: dict[str, Any]
    mixture: dict[str, np.ndarray] | None


def mixture(description: str, index: int) -> dict[str, np.ndarray]:
    """Learn the mixture for the distance of instance `index`, which others share."""
    job = open_job(description)
    return job.settings.learn(metric.checked(job.corpus.distance(index))).to_arrays()


def prepare(description: str, index: int, slot: int | None) -> PreparedInstance:
    """Read the instance and build its costs. With no `slot`, also learn its own mixture."""
    job = open_job(description)
    problem, notes = job.corpus.pose(index)
    prepared = steps.prepare(problem, job.settings)
    learns = slot is None and job.settings.components > 0
    own = job.settings.learn(model_of(problem).distance) if learns else None
    return PreparedInstance(description, index, prepared, slot, own, notes)


def component(instance: PreparedInstance, tree: int) -> steps.Component:
    return steps.component(instance.prepared, instance.mixture(), tree)


def fuse(instance: PreparedInstance, *parts: steps.Component) -> Solved:
    """Reduce, and store the labels and the model's pictures."""
    job, index = open_job(instance.description), instance.index
    result = steps.fuse(instance.prepared, list(parts))
    context = Context(job.settings, partial(_label, instance), instance.notes)
    return _stored(job, index, result, instance.own, context)


def box(description: str, records: Records, slot: int | None, step: int, number: int) -> None:
    """Work on one box of a tiled instance, and store what was found."""
    job = open_job(description)
    record = _tiled(job, records, slot).work(step, number)
    with writing(job.results.location):
        job.check_claim()
        records.put(job.results.folder, step, number, record)


def assemble(description: str, records: Records, slot: int | None) -> Solved:
    """Put the boxes together, and store the labels and the model's pictures."""
    job = open_job(description)
    tiled = _tiled(job, records, slot)
    own = tiled.mixture if slot is None else None
    context = plain_context(job.settings, {})
    return _stored(job, records.instance, tiled.result(), own, context, records.side)


def _tiled(job: OpenJob, records: Records, slot: int | None) -> Tiled:
    corpus, index, trees = as_grids(job.corpus), records.instance, None
    assert corpus is not None
    if slot is not None:
        trees = job.mixture(slot, corpus.label_count(index))
    elif job.settings.components:
        trees = job.settings.learn(metric.checked(corpus.distance(index)))
    read, recall = partial(corpus.part, index), partial(records.get, job.results.folder)
    return Tiled(Tiling(corpus.shape(index), records.side), job.settings, read, recall, trees)


def _stored(
    job: OpenJob, index: int, result: Result, own: Mixture | None, context: Context, tile: int = 0
) -> Solved:
    answer = answer_of(job.corpus, index, result, context) | {"tile": tile}
    with writing(job.results.location):
        job.check_claim()
        row = write_pictures(job.results, index, answer)
    return Solved(row, None if own is None else own.to_arrays())


def _label(instance: PreparedInstance, problem: Problem) -> np.ndarray:
    """Solve a model's further problem, such as stereo's other view, with the same mixture."""
    job = open_job(instance.description)
    own = matrix_of(metric.checked(job.corpus.distance(instance.index)))
    same = np.array_equal(problem.distance, own)
    known = instance.mixture() if same and job.settings.components else None
    return steps.solve_with(problem, job.settings, mixture=known).labels

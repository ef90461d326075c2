"""What workers do: `mixture`, and for each instance `prepare`, `component` and `fuse`.

Small instances go many to one `batch`. An instance in tiles has instead `box` for each box of
each pass, and then `assemble`.

Tasks carry a job and indices, never arrays. A worker opens the stores on its first task, and
fetches a shared mixture from the results on first use and keeps it. So one that joins late or
restarts needs nothing from the driver, and receives each mixture once.
"""

import json
import math
import threading
import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from hstcut.applications.corpus import Context, as_grids
from hstcut.applications.posing import Posing
from hstcut.applications.registry import open_corpus
from hstcut.build import this_build
from hstcut.datasets.claim import Claim, is_claimed_by
from hstcut.datasets.inputs.source import digest
from hstcut.datasets.results.layout import UNSTORED_MIXTURE
from hstcut.datasets.results.mixtures import read_mixture
from hstcut.datasets.results.records import Records
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import write_pictures
from hstcut.errors import InputError, RunError, opening_on_worker, writing
from hstcut.pipeline.answers import answer_of, plain_context
from hstcut.pipeline.outcome import Outcome, cause_of
from hstcut.pipeline.plan import distance_key
from hstcut.solver import steps
from hstcut.solver.energy import metric
from hstcut.solver.energy.metric import Distance, matrix_of
from hstcut.solver.energy.problem import Problem, model_of
from hstcut.solver.settings import Settings
from hstcut.solver.threads import allowing
from hstcut.solver.tiles.passes import Tiled
from hstcut.solver.tiles.tiling import Tiling
from hstcut.solver.trees.mixture import Mixture

MIXTURE_CACHE_BYTES = 128 << 20
KEPT_UNSTORED = 16
PICTURE_SECONDS = 2.0
Answer: TypeAlias = tuple[dict[str, Any], Mixture | None]  # with any mixture that is to be stored
_opening = threading.Lock()


def describe_job(
    source: str, posing: Posing, claim: Claim, settings: Settings, threads: int, is_watched: bool
) -> str:
    """Describe a run for its workers as JSON, which even another release can read and refuse."""
    job: dict[str, Any] = {
        "input": source,
        "posing": vars(posing),
        "results": claim.folder.location,
        "settings": asdict(settings),
        "threads": threads,
    }
    job |= {"claim": claim.name, "token": claim.token, "is_watched": is_watched}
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
        self._claim, self.token = fields["claim"], fields["token"]
        self.threads: int = fields["threads"]  # that one instance may use
        self._picture_due = 0.0 if fields["is_watched"] else math.inf
        posing = Posing.from_json(fields["posing"])
        _ = posing.function and posing.function.signature  # loads the function, to fail early
        cure = (
            "Put both where every worker reads and writes them under the same name, and give "
            "workers any credentials they need"
        )
        with opening_on_worker("the stores", cure):
            self.corpus = open_corpus(fields["input"], posing)
            self.results = Results(fields["results"], writable=True)
        self.corpus.label_dims = self.results.dims["labels"][1:]  # unknown for a user's function
        self.settings = self.corpus.adapted_settings(Settings(**fields["settings"]))
        self.check_claim()
        self._mixtures: OrderedDict[int, tuple[Mixture, int]] = OrderedDict()
        self._unstored: dict[int, Mixture] = {}  # by the digest of the distance
        self._fetching = threading.Lock()

    def check_claim(self) -> None:
        """Raise if the run's claim is gone, so that a dead run cannot overwrite its successor."""
        if not is_claimed_by(self.results.folder, self.token, self._claim):
            raise RunError(
                f"a worker sees {self.results.location} without this run's claim: it is another "
                "folder on that machine, or the store was deleted or taken over"
            )

    def check_room(self, problem: Problem) -> None:
        """Refuse a function's problem whose shape does not fit the results.

        The results were sized from only some of the instances.
        """
        room = self.results["labels"].shape[1:]
        if len(problem.shape) != len(room):
            raise InputError(
                f"its labels have the shape {problem.shape}, but those of other instances have "
                f"{len(room)} axes: solve them in separate runs"
            )
        if any(length > most for length, most in zip(problem.shape, room, strict=True)):
            raise InputError(
                f"its labels have the shape {problem.shape}, and the results have room for {room}: "
                "repeat the run, which makes room"
            )

    def is_planned(self, index: int, distance: Distance) -> bool:
        """Return whether an instance has the planned distance. A user's function may vary it."""
        if self.corpus.function is None:
            return True
        slot = int(self._slots[index])
        return slot >= 0 and int(self._keys[slot]) == distance_key(distance)

    @cached_property
    def _slots(self) -> np.ndarray:
        return self.results.read("mixture_index")

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.results.read("mixture_key")

    def picture(self, answer: Mapping[str, Any]) -> bytes | None:
        """Return a JPEG of an answer for the dashboard, or None if no picture is due."""
        if time.monotonic() < self._picture_due:
            return None
        self._picture_due = time.monotonic() + PICTURE_SECONDS
        from hstcut.outputs.thumbnails import glimpse

        return glimpse(self.corpus, answer)

    def learned(self, distance: Distance) -> Mixture:
        """Return a mixture that the results do not store. A worker learns each once."""
        key = digest({"values": distance.values, "rows": distance.row})
        with self._fetching:
            mixture = self._unstored.pop(key, None) or self.settings.learn(distance)
            self._unstored = dict(list(self._unstored.items())[-KEPT_UNSTORED:]) | {key: mixture}
            return mixture

    def mixture(self, slot: int, labels: int) -> Mixture:
        """Return the stored mixture in `slot`, through a cache of the most recently used."""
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
    """Return this worker's OpenJob for a run, which is opened on first use."""
    with _opening:
        return _open_jobs(description)


@dataclass(frozen=True)
class PreparedInstance:
    """A prepared instance, with the slot of its shared mixture or else the mixture it learned."""

    description: str
    index: int
    prepared: steps.Prepared
    slot: int | None
    learned: Mixture | None
    notes: dict[str, np.ndarray]
    labels: int

    def __sizeof__(self) -> int:
        # Dask weighs this against the wait before it moves a component to an idle worker.
        return self.prepared.nbytes

    def mixture(self) -> Mixture:
        if self.learned is not None:
            return self.learned
        assert self.slot is not None
        return open_job(self.description).mixture(self.slot, self.labels)


@dataclass(frozen=True)
class Solved:
    """What the driver stores of an instance: its numbers, and any mixture that it learned."""

    row: dict[str, Any]
    mixture: dict[str, np.ndarray] | None
    picture: bytes | None = None  # for the dashboard


def mixture(description: str, index: int) -> dict[str, np.ndarray]:
    """Learn the mixture for the distance of instance `index`, which others share."""
    job = open_job(description)
    if not job.is_planned(index, distance := metric.checked(job.corpus.distance(index))):
        raise InputError("its distance is not the one that other instances share")
    return job.settings.learn(distance).to_arrays()


def prepare(description: str, index: int, slot: int | None) -> PreparedInstance:
    """Read the instance and build its costs. With no `slot`, also learn its own mixture."""
    job = open_job(description)
    with allowing(job.threads):
        problem, notes = job.corpus.pose(index)
        if job.corpus.function:
            job.check_room(problem)
        prepared = steps.prepare(problem, job.settings)
    distance, learned = model_of(problem).distance, None
    slot = slot if job.is_planned(index, distance) else UNSTORED_MIXTURE
    if job.settings.components and slot in (None, UNSTORED_MIXTURE):
        learned = job.settings.learn(distance) if slot is None else job.learned(distance)
    return PreparedInstance(description, index, prepared, slot, learned, notes, len(distance.row))


def component(instance: PreparedInstance, tree: int) -> steps.Component:
    """Solve the instance's open region over one tree of its mixture."""
    return steps.component(instance.prepared, instance.mixture(), tree)


def fuse(instance: PreparedInstance, *parts: steps.Component) -> Solved:
    """Fuse the components, and store the labels and the model's pictures."""
    answers = {instance.index: _answer(instance, parts)}
    return _stored(open_job(instance.description), answers)[instance.index]


def batch(description: str, slots: dict[int, int | None]) -> tuple[list[Outcome], float]:
    """Solve these instances, and store them together. Return their outcomes and the seconds."""
    job, started, answers, failures = open_job(description), time.perf_counter(), {}, []
    for index, slot in slots.items():
        try:
            instance = prepare(description, index, slot)
            parts = [component(instance, tree) for tree in range(job.settings.components)]
            answers[index] = _answer(instance, parts)
        except RunError:
            raise
        except Exception as error:  # it fails alone, as it would in a task of its own
            failures.append(Outcome(index, error=cause_of(error)))
    solved = [Outcome(index, value) for index, value in _stored(job, answers).items()]
    return solved + failures, time.perf_counter() - started


def _answer(instance: PreparedInstance, parts: Sequence[steps.Component]) -> Answer:
    job = open_job(instance.description)
    context = Context(job.settings, partial(_label, instance), instance.notes)
    with allowing(job.threads):
        result = steps.fuse(instance.prepared, parts)
        answer = answer_of(job.corpus, instance.index, result, context) | {"tile": 0}
    return answer, instance.learned if instance.slot is None else None


def box(description: str, records: Records, slot: int | None, step: int, number: int) -> None:
    """Solve one box of a tiled instance, and store its record."""
    job = open_job(description)
    record = _tiled(job, records, slot).work(step, number)
    with writing(job.results.location):
        job.check_claim()
        records.put(job.results.folder, step, number, record)


def assemble(description: str, records: Records, slot: int | None) -> Solved:
    """Put the boxes together, and store the labels and the model's pictures."""
    job = open_job(description)
    tiled = _tiled(job, records, slot)
    index, context = records.instance, plain_context(job.settings, {})
    answer = answer_of(job.corpus, index, tiled.result(), context) | {"tile": records.side}
    return _stored(job, {index: (answer, tiled.mixture if slot is None else None)})[index]


def _tiled(job: OpenJob, records: Records, slot: int | None) -> Tiled:
    corpus, index, trees = as_grids(job.corpus), records.instance, None
    assert corpus is not None
    if slot is not None and slot != UNSTORED_MIXTURE:
        trees = job.mixture(slot, corpus.label_count(index))
    elif job.settings.components:
        trees = job.learned(metric.checked(corpus.distance(index)))
    read, recall = partial(corpus.part, index), partial(records.get, job.results.folder)
    return Tiled(Tiling(corpus.shape(index), records.side), job.settings, read, recall, trees)


def _stored(job: OpenJob, answers: dict[int, Answer]) -> dict[int, Solved]:
    """Write the answers' pictures, and return what is left for the driver to store."""
    with writing(job.results.location):
        job.check_claim()
        rows = write_pictures(job.results, {index: pair[0] for index, pair in answers.items()})
    return {
        index: Solved(rows[index], learned.to_arrays() if learned else None, job.picture(answer))
        for index, (answer, learned) in answers.items()
    }


def _label(instance: PreparedInstance, problem: Problem) -> np.ndarray:
    """Solve a model's further problem, such as stereo's other view, with the same mixture."""
    job = open_job(instance.description)
    distance = matrix_of(metric.checked(job.corpus.distance(instance.index)))
    is_same = np.array_equal(problem.distance, distance)
    shared = instance.mixture() if is_same and job.settings.components else None
    return steps.solve_with(problem, job.settings, mixture=shared).labels

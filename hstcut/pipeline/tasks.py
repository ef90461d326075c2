"""What workers do: `prepare`, `component` and `fuse` for each instance, and `mixture`.

Tasks carry a job and indices, never arrays. A worker opens the stores on its first task, and
fetches a shared mixture from the results on first use and keeps it. So one that joins late or
restarts needs nothing from the driver, and receives each mixture once.

The driver and the scheduler import this module too, and are spared numba.
"""

from __future__ import annotations

import json
import threading
from collections import OrderedDict
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

import hstcut
from hstcut.datasets.inputs.corpus import open_corpus
from hstcut.datasets.results.claim import read_claim
from hstcut.datasets.results.mixtures import read_mixture
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import write_pictures
from hstcut.pipeline.errors import RunError, writing
from hstcut.solver.result import relative_gap
from hstcut.solver.settings import Settings

if TYPE_CHECKING:
    from hstcut.solver.energy.problem import Problem
    from hstcut.solver.trees.mixture import Mixture

MIXTURE_CACHE_BYTES = 128 << 20
_opening = threading.Lock()


def describe_job(source: str, results: str, settings: Settings, token: str) -> str:
    """All that a worker must know of a run, as text, which any release can read and refuse."""
    job = {"input": source, "results": results, "token": token, "settings": asdict(settings)}
    return json.dumps(job | {"version": hstcut.__version__})


class Workplace:
    """A worker's open stores and mixtures for one run."""

    def __init__(self, job: str) -> None:
        fields = json.loads(job)
        if fields["version"] != hstcut.__version__:
            raise RunError(
                f"a worker has hstcut {hstcut.__version__} but the run has {fields['version']}: "
                "install the same version everywhere"
            )
        self.settings = Settings(**fields["settings"])
        self.token = fields["token"]
        try:
            self.corpus = open_corpus(fields["input"])
            self.results = Results(fields["results"], writable=True)
        except Exception as error:  # each file system raises its own kinds
            raise RunError(
                f"a worker cannot see the stores ({error}). Put both where every worker reads and "
                "writes them under the same name, and give workers any credentials they need"
            ) from error
        self.check_claim()
        self._mixtures: OrderedDict[int, tuple[Mixture, int]] = OrderedDict()
        self._fetching = threading.Lock()

    def check_claim(self) -> None:
        """A task of a dead run must not write over its successor's results."""
        claim = read_claim(self.results.location)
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
                self._mixtures[slot] = hstcut.Mixture.from_arrays(arrays), size
            self._mixtures.move_to_end(slot)
            return self._mixtures[slot][0]


_workplaces = lru_cache(maxsize=4)(Workplace)


def workplace(job: str) -> Workplace:
    with _opening:
        return _workplaces(job)


@dataclass(frozen=True)
class Staged:
    """A prepared instance, with the slot of its shared mixture or else a mixture of its own."""

    job: str
    index: int
    prepared: Any
    slot: int | None
    own: Mixture | None

    def __sizeof__(self) -> int:
        # Dask weighs this against the wait before it moves a component to an idle worker.
        return self.prepared.nbytes

    def mixture(self) -> Mixture:
        if self.own is not None:
            return self.own
        assert self.slot is not None
        place = workplace(self.job)
        return place.mixture(self.slot, place.corpus.label_count(self.index))


@dataclass(frozen=True)
class Solved:
    """What the driver stores of an instance: its numbers, and the arrays of any own mixture."""

    row: dict[str, Any]
    mixture: dict[str, np.ndarray] | None


def mixture(job: str, index: int) -> dict[str, np.ndarray]:
    """Learn the mixture for the distance of instance `index`, which others share."""
    place = workplace(job)
    return place.settings.learn(place.corpus.distance(index)).to_arrays()


def prepare(job: str, index: int, slot: int | None) -> Staged:
    """Read the instance and build its costs. With no `slot`, also learn its own mixture."""
    from hstcut.solver import steps

    place = workplace(job)
    problem = place.corpus.problem(index)
    prepared = steps.prepare(problem, place.settings)
    learns = slot is None and place.settings.components > 0
    own = place.settings.learn(problem.distance) if learns else None
    return Staged(job, index, prepared, slot, own)


def component(staged: Staged, tree: int) -> Any:
    from hstcut.solver import steps

    return steps.component(staged.prepared, staged.mixture(), tree)


def fuse(staged: Staged, *parts: Any) -> Solved:
    """Reduce, and store the labels and the model's pictures."""
    from hstcut.solver import steps

    place, index = workplace(staged.job), staged.index
    result = steps.fuse(staged.prepared, list(parts))
    offset = place.corpus.offset(index)
    energy, bound = result.energy + offset, result.lower_bound + offset
    answer = {
        "labels": result.labels,
        "energy": energy,
        "lower_bound": bound,
        "gap": relative_gap(energy, bound),
        "seconds": result.seconds,
        "component_energy": np.asarray(result.component_energy) + offset,
        **place.corpus.interpret(index, result.labels, lambda other: _label(staged, other)),
    }
    with writing(place.results.location):
        place.check_claim()
        row = write_pictures(place.results, index, answer)
    return Solved(row, None if staged.own is None else staged.own.to_arrays())


def _label(staged: Staged, problem: Problem) -> np.ndarray:
    """Solve a model's further problem, such as stereo's other view, with the same mixture."""
    from hstcut.solver import steps

    place = workplace(staged.job)
    same = np.array_equal(problem.distance, place.corpus.distance(staged.index))
    known = staged.mixture() if same and place.settings.components else None
    return steps.solve_with(problem, place.settings, mixture=known).labels

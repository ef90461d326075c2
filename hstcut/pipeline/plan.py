"""Everything about a run that can be known before a worker starts."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.datasets.inputs.source import digest
from hstcut.datasets.location import is_local
from hstcut.datasets.results.layout import NO_MIXTURE
from hstcut.datasets.results.mixtures import stored_mixtures
from hstcut.datasets.results.store import DONE, Results
from hstcut.pipeline.memory import Need, estimate, too_large
from hstcut.solver.energy import metric
from hstcut.solver.errors import InputError
from hstcut.solver.settings import Settings

REMOTE_READERS = 16


@dataclass(frozen=True)
class Mixtures:
    """One slot for each distinct distance."""

    keys: np.ndarray  # (mixture,) digest of the distance
    slots: np.ndarray  # (instance,)
    stored: np.ndarray  # (mixture,) whether the results have it already
    shared: list[int]  # for each missing mixture that several instances need, one of them

    def stored_slot(self, index: int) -> int | None:
        slot = int(self.slots[index])
        return slot if slot != NO_MIXTURE and self.stored[slot] else None


@dataclass(frozen=True)
class Plan:
    corpus: Corpus
    settings: Settings
    status: np.ndarray  # (instance,) as the run finds it
    needs: dict[int, Need]  # the instances to solve, in order
    refused: dict[int, str]  # the instances that fit on no worker, and why
    mixtures: Mixtures

    @property
    def largest(self) -> int:
        """The bytes of a worker that has only the largest instance."""
        return max(self.needs.values(), default=Need(0, 0)).alone

    @property
    def parallel_tasks(self) -> int:
        return len(self.needs) * max(self.settings.components, 1)


def make_plan(
    corpus: Corpus, settings: Settings, status: np.ndarray, old: Results | None, limit: float
) -> Plan:
    """Plan the instances that are not done, for workers of `limit` bytes."""
    needs = estimate(corpus, settings, np.flatnonzero(status != DONE).tolist())
    check_any_fits(corpus, needs, limit)
    refused = {i: too_large(need, limit) for i, need in needs.items() if need.alone > limit}
    for index in refused:
        del needs[index]
    if corpus.shared_distance:
        # One refusal says more than the same failure for every instance.
        settings.check(metric.checked(corpus.distance(0)))
    wanted = list(needs) if settings.components else []
    return Plan(corpus, settings, status, needs, refused, _assign_mixtures(corpus, wanted, old))


def check_any_fits(corpus: Corpus, needs: dict[int, Need], limit: float) -> None:
    """Refuse the run outright if it could solve nothing."""
    if needs and min(needs.values()).alone > limit:
        smallest = min(needs, key=needs.__getitem__)
        others = f" (the smallest of {len(needs)} to solve)" if len(needs) > 1 else ""
        raise InputError(
            f"instance {corpus.names[smallest]}{others} {too_large(needs[smallest], limit)}"
        )


def _assign_mixtures(corpus: Corpus, indices: list[int], old: Results | None) -> Mixtures:
    slots = np.full(len(corpus), NO_MIXTURE, np.int64)
    keys: list[int] = []
    if old is not None:
        slots[: len(old)] = old.read("mixture_index")
        keys = old.read("mixture_key").tolist()
    known = {key: slot for slot, key in enumerate(keys)}
    for index, key in zip(indices, _distance_keys(corpus, indices), strict=True):
        if key is not None and key not in known:
            known[key] = len(keys)
            keys.append(key)
        slots[index] = NO_MIXTURE if key is None else known[key]
    stored = np.zeros(len(keys), bool)
    if old is not None:
        found = stored_mixtures(old)
        stored[: len(found)] = found
    users = {int(slots[index]): index for index in reversed(indices)}
    counts = Counter(slots[indices].tolist())
    missing = (slot for slot in counts if slot != NO_MIXTURE and not stored[slot])
    shared = [users[slot] for slot in missing if counts[slot] > 1]
    return Mixtures(np.array(keys, np.uint64), slots, stored, shared)


def _distance_keys(corpus: Corpus, indices: list[int]) -> list[int | None]:
    def key(index: int) -> int | None:
        try:
            return digest({"distance": np.asarray(corpus.distance(index), np.float64)})
        except InputError:
            return None  # its own task will fail, and say why

    if corpus.shared_distance:
        return [key(0)] * len(indices)
    if corpus.location is None or is_local(corpus.location):
        return [key(index) for index in indices]
    with ThreadPoolExecutor(REMOTE_READERS) as readers:
        return list(readers.map(key, indices))

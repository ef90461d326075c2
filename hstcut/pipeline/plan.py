"""Everything about a run that can be known before a worker starts."""

import math
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hstcut.applications.corpus import Corpus, as_grids
from hstcut.datasets.inputs.source import digest
from hstcut.datasets.location import is_local
from hstcut.datasets.results.layout import MANY_INSTANCES, NO_MIXTURE, UNSTORED_MIXTURE
from hstcut.datasets.results.mixtures import stored_mixtures
from hstcut.datasets.results.records import stored_records
from hstcut.datasets.results.store import DONE, Results
from hstcut.errors import InputError
from hstcut.pipeline.memory import Need, estimate, fitted, too_large
from hstcut.solver.energy import metric
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.tiling import Tiling

REMOTE_READERS = 16
SMALL_COSTS = 50_000  # unary costs that are solved in milliseconds: a quarter of the paper's
QUESTIONED_TASKS = 1_000_000  # a tile side that makes this many tasks draws a warning


@dataclass(frozen=True)
class Mixtures:
    """The mixtures of a run. The results have one slot for each distinct distance."""

    keys: np.ndarray  # (mixture,) digest of the distance
    slots: np.ndarray  # (instance,)
    stored: np.ndarray  # (mixture,) whether the results have it already

    def stored_slot(self, index: int) -> int | None:
        """Return an instance's slot, or None if it must learn its mixture and send it back."""
        slot = int(self.slots[index])
        return slot if slot == UNSTORED_MIXTURE or (slot >= 0 and self.stored[slot]) else None


@dataclass(frozen=True)
class Plan:
    """The instances that a run will solve, with their memory, tiles and mixtures."""

    corpus: Corpus
    settings: Settings
    status: np.ndarray  # (instance,) as the run finds it
    chosen: np.ndarray  # the instances that the run is for, in playback order
    needs: dict[int, Need]  # of the instances to solve, in order
    refused: dict[int, str]  # the instances that fit on no worker, and why
    mixtures: Mixtures
    begun: dict[int, int]  # the side of the tiles that an earlier run left unfinished

    @property
    def largest(self) -> int:
        """Return the bytes of a worker that has only the largest instance."""
        return max(self.needs.values(), default=Need(0, 0)).alone

    @property
    def tilings(self) -> dict[int, Tiling]:
        tiled = ((index, need.tile) for index, need in self.needs.items() if need.tile)
        return {index: Tiling(self.corpus.shape(index), side) for index, side in tiled}

    @property
    def units(self) -> int:
        """Return the number of whole instances and tiles to dispatch."""
        return len(self.needs) + sum(tiling.tiles.size - 1 for tiling in self.tilings.values())

    @cached_property
    def batched(self) -> list[int]:
        """Return the instances that go many to a task, as a task costs more than solving one."""
        corpus = self.corpus

        def is_small(index: int) -> bool:
            return math.prod(corpus.shape(index)) * corpus.choice_count(index) <= SMALL_COSTS

        small = [index for index, need in self.needs.items() if not need.tile and is_small(index)]
        return small if len(small) >= MANY_INSTANCES else []

    @property
    def parallel_tasks(self) -> int:
        """Return the most tasks that could run at the same time."""
        whole = sum(not need.tile for need in self.needs.values()) - len(self.batched)
        return self.units + whole * max(self.settings.components - 1, 0)

    @property
    def shared_mixtures(self) -> list[int]:
        """Return one instance for each missing mixture that several instances or tiles need."""
        slots, users = self.mixtures.slots, Counter[int]()
        for index, need in self.needs.items():
            users[int(slots[index])] += 2 if need.tile else 1
        first = {int(slots[index]): index for index in reversed(self.needs)}
        missing = (slot for slot in users if slot >= 0 and not self.mixtures.stored[slot])
        return [first[slot] for slot in missing if users[slot] > 1 and self.settings.components]

    def for_workers(self, limit: float) -> "Plan":
        """Return this plan with tiles for the instances that do not fit in `limit` bytes."""
        needs = _fitted(self.corpus, self.settings, self.needs, self.begun, limit)
        check_any_fits(self.corpus, needs, limit)
        return replace(self, needs=needs)


def make_plan(
    corpus: Corpus,
    settings: Settings,
    status: np.ndarray,
    chosen: np.ndarray,
    old: Results | None,
    limit: float,
    *,
    is_shard: bool = False,
) -> Plan:
    """Plan the `chosen` instances that are not done, for workers of `limit` bytes."""
    if settings.tile and not as_grids(corpus):
        kind = "graphs or label costs" if corpus.model == "arrays" else f"the model {corpus.model}"
        raise InputError(
            f"tile is for grids of costs, segmentation and denoising, not for {kind}: leave it out"
        )
    begun = (
        {}
        if old is None
        else {records.instance: records.side for records in stored_records(old.folder)}
    )
    needs = estimate(corpus, settings, chosen[status[chosen] != DONE].tolist())
    _question_tiles(corpus, settings, needs)
    needs = _fitted(corpus, settings, needs, begun, limit)
    check_any_fits(corpus, needs, limit)
    refused = {i: too_large(need, limit) for i, need in needs.items() if need.alone > limit}
    for index in refused:
        del needs[index]
    if corpus.shared_distance and corpus.knows_distance(0):
        # One refusal says more than the same failure for every instance.
        settings.check(metric.checked(corpus.distance(0)))
    mixtures = _assign_mixtures(corpus, list(needs) if settings.components else [], old, is_shard)
    return Plan(corpus, settings, status, chosen, needs, refused, mixtures, begun)


def _question_tiles(corpus: Corpus, settings: Settings, needs: dict[int, Need]) -> None:
    """Warn if the tiles are so small that their side was probably meant as their number."""
    shapes = Counter(corpus.shape(index) for index, need in needs.items() if need.tile)
    tasks = sum(count * Tiling(shape, settings.tile or 1).boxes for shape, count in shapes.items())
    if tasks >= QUESTIONED_TASKS:
        warnings.warn(
            f"tile is {settings.tile}, which is the side of a tile and makes {tasks:,} tasks. Give "
            "a few hundred, or leave it out: what fits no worker is tiled anyway",
            stacklevel=1,
        )


def _fitted(
    corpus: Corpus, settings: Settings, needs: dict[int, Need], begun: dict[int, int], limit: float
) -> dict[int, Need]:
    """Tile the instances that exceed `limit` bytes, unless the user has chosen the tiles."""
    if settings.tile or (grids := as_grids(corpus)) is None:
        return needs
    tiled = {
        index: fitted(grids, settings, index, limit, [begun[index]] if index in begun else [])
        for index, need in needs.items()
        if need.alone > limit
    }
    return needs | {index: min(need, needs[index]) for index, need in tiled.items()}


def check_any_fits(corpus: Corpus, needs: dict[int, Need], limit: float) -> None:
    """Refuse the run outright if it could solve nothing."""
    if needs and min(needs.values()).alone > limit:
        smallest = min(needs, key=needs.__getitem__)
        others = f" (the smallest of {len(needs)} to solve)" if len(needs) > 1 else ""
        raise InputError(
            f"instance {corpus.names[smallest]}{others} {too_large(needs[smallest], limit)}"
        )


def _assign_mixtures(
    corpus: Corpus, indices: list[int], old: Results | None, is_shard: bool
) -> Mixtures:
    """Give each instance the slot of its distance's mixture.

    A mixture stays unstored if its distance is not known yet, or if a shard may not write it.
    """
    slots = np.full(len(corpus), NO_MIXTURE, np.int64)
    keys: list[int] = []
    if old is not None:
        slots[: len(old)] = old.read("mixture_index")
        keys = old.read("mixture_key").tolist()
    existing, known = len(keys), {key: slot for slot, key in enumerate(keys)}
    slots[indices] = UNSTORED_MIXTURE
    planned = list(filter(corpus.knows_distance, indices))
    for index, key in zip(planned, _distance_keys(corpus, planned), strict=True):
        if key is not None and key not in known and not is_shard:
            known[key] = len(keys)
            keys.append(key)
        slots[index] = NO_MIXTURE if key is None else known.get(key, UNSTORED_MIXTURE)
    stored, used = np.zeros(len(keys), bool), np.unique(slots[indices])
    if old is not None:
        used = used[(used >= 0) & (used < existing)]
        stored[used] = stored_mixtures(old, used)
        if is_shard and old["mixture_distortion"].chunks[0] > 1:
            missing = np.isin(slots[indices], used[~stored[used]])
            slots[np.compress(missing, indices).astype(np.intp)] = UNSTORED_MIXTURE
    return Mixtures(np.array(keys, np.uint64), slots, stored)


def distance_key(distance: np.ndarray | metric.Distance) -> int:
    values = distance.values if isinstance(distance, metric.Distance) else distance
    return digest({"distance": np.asarray(values, np.float64)})


def _distance_keys(corpus: Corpus, indices: list[int]) -> list[int | None]:
    def key(index: int) -> int | None:
        try:
            return distance_key(corpus.distance(index))
        except InputError:
            return None  # its own task will fail, and say why

    if corpus.shared_distance:
        return [key(0)] * len(indices) if indices else []
    if corpus.location is None or is_local(corpus.location):
        return [key(index) for index in indices]
    with ThreadPoolExecutor(REMOTE_READERS) as readers:
        return list(readers.map(key, indices))

"""Instances that are solved in tiles: each pass is dispatched once the one before is stored."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task

from hstcut.datasets.folder import Folder
from hstcut.datasets.results.records import Records, delete_records, stored_records
from hstcut.datasets.results.store import Results
from hstcut.errors import writing
from hstcut.pipeline.dispatch.dispatcher import Dispatcher
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.outcome import Outcome
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Progress

NOTICE_SECONDS = 15.0
NAMED = 3


class Part(NamedTuple):
    """One box of a tiled instance. The step after the last pass has one part: the assembly."""

    instance: int
    step: int
    number: int


class TiledInstances:
    """The progress of a plan's tiled instances through their passes."""

    def __init__(self, plan: Plan, folder: Folder, progress: Progress) -> None:
        self._plan, self._folder, self._progress = plan, folder, progress
        self._tilings = plan.tilings
        fingerprints = (
            Results(folder.location).read("fingerprint") if self._tilings else np.empty(0)
        )
        self._records = {
            index: Records(index, int(fingerprints[index]), tiling.side)
            for index, tiling in self._tilings.items()
        }
        stored = stored_records(folder) if self._records else {}
        self._stored = {
            index: stored.get(records, set()) for index, records in self._records.items()
        }
        self._awaited: dict[int, set[Part]] = {}
        self._due = time.monotonic() + NOTICE_SECONDS

    def start(self, dispatcher: Dispatcher) -> None:
        self._announce()
        for index in reversed(self._tilings):
            self._advance(index, dispatcher)

    def tasks(self, graphs: Graphs, part: Part, attempt: int) -> list[Task]:
        index, step, number = part
        records, passes = self._records[index], self._tilings[index].passes
        slot = self._plan.mixtures.stored_slot(index)
        if step == len(passes):
            return graphs.assemble(records, slot, attempt)
        return graphs.box(passes[step].kind, records, slot, step, number, attempt)

    def of_instances(
        self, outcomes: Sequence[Outcome], dispatcher: Dispatcher
    ) -> Iterator[Outcome]:
        """Turn outcomes of boxes into those of instances. A failed box fails its instance."""
        for outcome in outcomes:
            if not isinstance(part := outcome.index, Part):
                yield outcome
            elif part.instance not in self._awaited:
                continue
            elif outcome.error is not None or part.step == len(self._tilings[part.instance].passes):
                self._end(part.instance, dispatcher)
                yield Outcome(part.instance, outcome.value, outcome.error)
            else:
                self._note(part, dispatcher)

    def forget(self, saved: Sequence[int]) -> None:
        """Delete the records of instances whose outcome is in the store."""
        if tiled := self._records.keys() & saved:
            with writing(self._folder.location):
                delete_records(self._folder, lambda records: records.instance in tiled)

    def _note(self, part: Part, dispatcher: Dispatcher) -> None:
        index, tiling = part.instance, self._tilings[part.instance]
        self._stored[index].add((part.step, part.number))
        self._awaited[index].discard(part)
        if time.monotonic() >= self._due:
            self._due, pass_ = time.monotonic() + NOTICE_SECONDS, tiling.passes[part.step]
            name, done = self._plan.corpus.names[index], pass_.size - len(self._awaited[index])
            where = f"in pass {part.step + 1} of {len(tiling.passes)}"
            self._progress.notice(f"{name}: {pass_.kind} {done} of {pass_.size}, {where}")
        if not self._awaited[index]:
            self._advance(index, dispatcher)

    def _advance(self, index: int, dispatcher: Dispatcher) -> None:
        """Dispatch the missing boxes of the instance's first unfinished pass."""
        sizes = [*(pass_.size for pass_ in self._tilings[index].passes), 1]
        missing = (
            [Part(index, step, n) for n in range(size) if (step, n) not in self._stored[index]]
            for step, size in enumerate(sizes)
        )
        parts = next(filter(None, missing))
        self._awaited[index] = set(parts)
        dispatcher.add(dict.fromkeys(parts, self._plan.needs[index]))

    def _end(self, index: int, dispatcher: Dispatcher) -> None:
        awaited = self._awaited.pop(index)
        dispatcher.withdraw(awaited.__contains__)

    def later(self) -> int:
        """Count the boxes that have not been given to the dispatcher yet."""
        return sum(
            self._tilings[index].boxes + 1 - len(self._stored[index]) - len(parts)
            for index, parts in self._awaited.items()
        )

    def _announce(self) -> None:
        why = "" if self._plan.settings.tile else " fits no worker whole, so it"
        for index, tiling in list(self._tilings.items())[:NAMED]:
            done = len(self._stored[index])
            earlier = f" ({done} of its {tiling.boxes} tasks were done earlier)" if done else ""
            self._progress.notice(
                f"{self._plan.corpus.names[index]}{why} is solved in {tiling.tiles.size} tiles of "
                f"{tiling.side}{earlier}"
            )
        if len(self._tilings) > NAMED:
            self._progress.notice(f"and {len(self._tilings) - NAMED} more are solved in tiles")

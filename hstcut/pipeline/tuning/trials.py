"""Running trials on a cluster. A journal keeps their results, so a stopped search resumes."""

import json
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, TypeAlias

from hstcut.datasets.journal import Journal
from hstcut.errors import writing
from hstcut.pipeline.chores import Crew
from hstcut.pipeline.outcome import Unit
from hstcut.pipeline.tuning.chore import Batch

Tried: TypeAlias = dict[int, list[Any] | str]  # by instance: its tallies, or why it failed
BATCHES, MOST_IN_A_BATCH = 4, 16  # the batches to split a trial into; the most instances in one


class Trials(ExitStack):
    """A context that runs trials. `hire` is called only once something has to be solved."""

    def __init__(self, journal: Journal, hire: Callable[[Callable[[Unit], Batch]], Crew]) -> None:
        super().__init__()
        self._journal, self._hire = journal, hire
        self._crew: Crew | None = None
        self._batches: list[Batch] = []
        self.callback(journal.save)

    def run(self, round_: list[dict[str, Any] | None], indices: list[int]) -> list[Tried]:
        """Solve these instances with each set of parameters."""
        size = min(-(-len(indices) // BATCHES), MOST_IN_A_BATCH)
        parts = [indices[start : start + size] for start in range(0, len(indices), size)]
        batches = {
            _key(batch): batch
            for batch in (Batch(parameters, part) for parameters in round_ for part in parts)
        }
        self._do([batch for key, batch in batches.items() if key not in self._journal.entries])
        return [
            {
                int(index): value
                for part in parts
                for index, value in self._from_journal(parameters, part)
            }
            for parameters in round_
        ]

    def _from_journal(self, parameters: dict[str, Any] | None, part: list[int]) -> Any:
        return self._journal.entries[_key(Batch(parameters, part))].items()

    def _do(self, batches: list[Batch]) -> None:
        if not batches:
            return
        if self._crew is None:
            self._crew = self.enter_context(closing(self._hire(self._batches.__getitem__)))
        self._batches += batches
        self._crew.add(range(len(self._batches) - len(batches), len(self._batches)))
        while len(self._crew):
            for outcome in self._crew.step():
                batch = self._batches[outcome.index]
                values = outcome.value or dict.fromkeys(batch.indices, outcome.error)
                with writing("the trials"):
                    self._journal.add({_key(batch): {str(k): v for k, v in values.items()}})


def _key(batch: Batch) -> str:
    return json.dumps(batch, sort_keys=True)

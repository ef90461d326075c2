"""A worker's part of tuning: solving some instances with one set of parameters."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.applications.function.instances import instance_of
from hstcut.applications.posing import Posing
from hstcut.applications.registry import corpus_on, open_corpus
from hstcut.applications.user_functions import UserFunction
from hstcut.errors import InputError, RunError, opening_on_worker
from hstcut.pipeline.answers import plain_context
from hstcut.pipeline.chores import Chore
from hstcut.pipeline.outcome import cause_of
from hstcut.solver.energy.model import cheapest_labels
from hstcut.solver.energy.problem import model_of
from hstcut.solver.settings import Settings
from hstcut.solver.steps import solve_with


class Batch(NamedTuple):
    """Some instances to solve with one set of parameters."""

    parameters: dict[str, Any] | None  # None takes each variable's cheapest label, unsolved
    indices: list[int]


@dataclass(frozen=True)
class TrialChore(Chore[Corpus]):
    """The chore that solves instances and tallies their labels against the truth or a measure."""

    name = "tune"
    source: str
    posing: Posing
    measure: UserFunction | None
    settings: Settings
    regions: int
    token: str

    def check(self) -> None:
        _ = [function.signature for function in (self.posing.function, self.measure) if function]
        with opening_on_worker("the input"):
            self.opened()

    def do(self, batch: Batch) -> dict[int, list[Any] | str]:
        """Return each instance's tallies by region, or else the cause of its failure."""
        parameters = {**self.posing.parameters, **(batch.parameters or {})}
        corpus = corpus_on(self.opened().source, replace(self.posing, parameters=parameters))
        outcomes: dict[int, list[Any] | str] = {}
        for index in batch.indices:
            try:
                outcomes[index] = self._tallies(corpus, index, batch.parameters is None).tolist()
            except RunError:
                raise
            except Exception as error:  # it fails alone, as in a run
                outcomes[index] = cause_of(error)
        return outcomes

    def _tallies(self, corpus: Corpus, index: int, is_unsolved: bool) -> np.ndarray:
        settings, (problem, notes) = corpus.adapted_settings(self.settings), corpus.pose(index)
        if is_unsolved:
            labels = cheapest_labels(model_of(problem)).reshape(problem.shape)
        else:
            labels = solve_with(problem, settings).labels
        del problem
        if self.measure:
            value = self.measure(labels, instance_of(corpus.source, index))
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf" or np.isinf(value):
                raise InputError(f"{self.measure.name} returned {value!r}: give one finite number")
            return np.array([[0.0, 0.0] if np.isnan(value) else [float(value), 1.0]])
        answer = corpus.interpret(index, labels, plain_context(settings, notes))
        return corpus.tallies(index, answer | {"labels": labels}, self.regions)

    def _open(self) -> Corpus:
        return open_corpus(self.source, self.posing)

"""The answer of a solved instance: all that is stored of it, keyed by the results' variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hstcut.applications.corpus import Context, Corpus
from hstcut.solver.result import Result, relative_gap
from hstcut.solver.settings import Settings
from hstcut.solver.steps import solve_with


def answer_of(corpus: Corpus, index: int, result: Result, context: Context) -> dict[str, Any]:
    """Return the solver's result with the instance's energy offset and the model's outputs."""
    offset = corpus.offset(index)
    energy, bound = result.energy + offset, result.lower_bound + offset
    return {
        "labels": result.labels,
        "energy": energy,
        "lower_bound": bound,
        "gap": relative_gap(energy, bound),
        "seconds": result.seconds,
        "component_energy": np.asarray(result.component_energy) + offset,
        **corpus.interpret(index, result.labels, context),
    }


def plain_context(settings: Settings, notes: Mapping[str, np.ndarray]) -> Context:
    """Return a context that solves a model's further problems with no shared mixture."""
    return Context(settings, lambda other: solve_with(other, settings).labels, notes)


def solve_instance(corpus: Corpus, index: int, settings: Settings) -> dict[str, Any]:
    """Solve one instance in this process, and return the answer that a run's tasks give."""
    settings, (problem, notes) = corpus.adapted_settings(settings), corpus.pose(index)
    result = solve_with(problem, settings)
    del problem
    return answer_of(corpus, index, result, plain_context(settings, notes))

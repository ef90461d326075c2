"""One problem in three tasks: prepare, one component for each tree, and fuse.

Each task runs its part of the settings' stages. `solve` calls them in turn and the pipeline as Dask
tasks, so both give the same labels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver.cuts.moves import Limits
from hstcut.solver.energy.checks import LARGEST_COST
from hstcut.solver.energy.metric import Distance, of_matrix
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    cheapest_labels,
    costs_of,
    energy_parts,
)
from hstcut.solver.energy.problem import Problem, checked_labeling, model_of
from hstcut.solver.kernels import clock
from hstcut.solver.kernels.warmup import compile_kernels_for
from hstcut.solver.memory import SUBTREE_BYTES
from hstcut.solver.reduce.region import Region, whole_region
from hstcut.solver.result import Result, StageRecord
from hstcut.solver.search import RegionSearch, Search
from hstcut.solver.settings import Settings
from hstcut.solver.stages.stage import Stage, Task
from hstcut.solver.stages.trees import Trees, TreeSearch
from hstcut.solver.terms import terms_of
from hstcut.solver.threads import for_each
from hstcut.solver.trees.hierarchy import Subtrees
from hstcut.solver.trees.mixture import Mixture

# The shares of a time limit by which `prepare` and then the components must be done.
PREPARE_END, COMPONENTS_END = 0.6, 0.85
REMEMBERED_VALUES = 1024  # the most entries of a distance whose mixture is cached


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the trees need of a problem, without the costs of its settled variables."""

    settings: Settings
    labels: np.ndarray  # the best so far, in the problem's shape
    energy: float
    lower_bound: float
    seconds: float
    history: tuple[StageRecord, ...]
    region: Region | None = None  # None where nothing is left to do
    outside: tuple[float, ...] = ()  # terms that sum to the energy beyond the region
    ceiling: float = math.inf  # an energy above this has a forbidden pair of labels
    # Seconds of the components that ran in this process, which share one time limit.
    spent: list[float] = field(default_factory=list)
    subtrees: Subtrees = field(default_factory=lambda: Subtrees(SUBTREE_BYTES))

    @property
    def nbytes(self) -> int:
        arrays = [self.labels]
        if self.region:
            costs, floor, distance, graph, tables, _ = self.region.model
            arrays += [
                *costs,
                floor,
                distance.values,
                *tables[:2],
                *graph,
                self.region.nodes,
                *self.region.takers,
            ]
        return sum({id(array): array.nbytes for array in arrays}.values())


@dataclass(frozen=True, eq=False)
class Component:
    """One tree's labelings of the open region: the plain one, then any refined or annealed one."""

    labelings: tuple[np.ndarray, ...]
    energy: float  # of the whole problem, under the last labeling
    seconds: float
    history: tuple[StageRecord, ...] = ()


def run_stages(search: Search, stages: Sequence[Stage[Any]], task: Task) -> None:
    """Run those of the task's stages that apply, until one solves or stops the search."""
    for stage in stages:
        if (
            stage.task == task
            and not (search.stopped or search.is_solved())
            and stage.applies(search)
        ):
            started = clock.now()
            stage.run(search)
            search.raise_bound(search.bound)
            seconds = clock.now() - started
            search.history.append(StageRecord(stage.name, seconds, search.energy, search.bound))


def prepare(problem: Problem, settings: Settings, init: ArrayLike | None = None) -> Prepared:
    """Bound the problem and find its open region. A method without trees finishes here."""
    model = model_of(problem)
    settings.check(model.distance, not terms_of(model).is_semi_metric)
    if settings.time_limit is not None:  # which is not to be spent on compiling
        compile_kernels_for(model, settings)
    started = clock.now()
    deadline = started + _allowance(settings, PREPARE_END if settings.components else 1.0)
    labels = np.zeros(len(model.floor), LABEL)
    search = Search(model, settings.request, Limits(deadline=deadline), labels, math.inf)
    if init is not None:
        search.take(allowed(model, checked_labeling(problem, "init", init)))
    elif not settings.passes_messages:
        search.take(allowed(model, labels))  # the paper's constant labeling
    run_stages(search, settings.stages, "prepare")
    region, outside = None, tuple[float, ...]()
    if settings.components and not (search.stopped or search.is_solved()):
        region = search.region or whole_region(search.model)
        inside = energy_parts(region.model, search.labels[region.nodes])
        outside = (*energy_parts(search.model, search.labels), -inside[0], -inside[1])
    return Prepared(
        settings,
        search.labels.reshape(problem.shape),
        search.energy,
        search.bound,
        clock.now() - started,
        tuple(search.history),
        region,
        outside,
        model.tables.ceiling,
    )


def allowed(model: Model, labels: np.ndarray) -> np.ndarray:
    """Replace each forbidden label, in place, by its variable's cheapest."""
    if (forbidden := costs_of(model, labels) > LARGEST_COST).any():
        labels[forbidden] = cheapest_labels(model)[forbidden]
    return labels


def component(prepared: Prepared, mixture: Mixture, index: int) -> Component:
    """Solve the open region with the mixture's tree number `index`."""
    if prepared.region is None:
        return Component((), prepared.energy, 0.0)
    started, settings = clock.now(), prepared.settings
    left = _allowance(settings, COMPONENTS_END) - prepared.seconds - sum(prepared.spent)
    shared, trees = _region_fields(prepared, started + left), settings.stage(Trees)
    assert trees is not None
    search = TreeSearch(
        **shared,
        tree=mixture.trees[index],
        start=shared["labels"],
        rng=np.random.default_rng([settings.seed, index]),
        subtrees=prepared.subtrees,
        trees=trees,
    )
    run_stages(search, settings.stages, "component")
    prepared.spent.append(seconds := clock.now() - started)
    return Component(tuple(search.proposals), search.energy, seconds, tuple(search.history))


def fuse(prepared: Prepared, components: Sequence[Component]) -> Result:
    """Fuse the components' labelings into one, and return the result."""
    started, settings = clock.now(), prepared.settings
    labels, reached = prepared.labels.astype(np.int32, order="C"), prepared.energy
    seconds = prepared.seconds + sum(part.seconds for part in components)
    history = [*prepared.history, *_summed(prepared, components)]
    if prepared.region:
        deadline = started + _allowance(settings, 1.0) - seconds
        search = RegionSearch(**_region_fields(prepared, deadline), history=history)
        # The plain labelings go first and alone, so that refinement can only lower the result.
        rounds = list(zip_longest(*(part.labelings for part in components)))
        for proposals in rounds:
            search.is_last = proposals is rounds[-1]
            search.rank([labeling for labeling in proposals if labeling is not None])
            run_stages(search, settings.stages, "fuse")
        labels.ravel()[prepared.region.nodes], reached = search.labels, search.energy

    def reported(value: float) -> float:
        """Return inf for an energy with a forbidden pair, which the search priced finitely."""
        return math.inf if value > prepared.ceiling else value

    def bounded(bound: float) -> float:
        """Return the bound, lowered to the final energy if rounding left it above that."""
        return reported(reached if reached < bound else bound)

    return Result(
        labels,
        reported(reached),
        bounded(prepared.lower_bound),
        seconds + clock.now() - started,
        np.array([reported(part.energy) for part in components]),
        tuple(
            StageRecord(stage, spent, reported(value), bounded(bound))
            for stage, spent, value, bound in history
        ),
    )


def _region_fields(prepared: Prepared, deadline: float) -> dict[str, Any]:
    """Return the fields with which a search of the open region begins."""
    region = prepared.region
    assert region is not None
    return {
        "model": region.model,
        "request": prepared.settings.request,
        "limits": Limits(deadline=deadline),
        "labels": prepared.labels.ravel()[region.nodes],
        "energy": prepared.energy,
        "bound": prepared.lower_bound,
        "takers": region.takers,
        "outside": prepared.outside,
    }


def _summed(prepared: Prepared, components: Sequence[Component]) -> list[StageRecord]:
    """Return a row for each stage of the components, with its total time and its best energy."""
    rows: dict[str, StageRecord] = {}
    for stage, seconds, reached, bound in (row for part in components for row in part.history):
        total = rows.get(stage, StageRecord(stage, 0.0, prepared.energy, bound))
        rows[stage] = StageRecord(stage, total.seconds + seconds, min(total.energy, reached), bound)
    return list(rows.values())


def _allowance(settings: Settings, share: float) -> float:
    """Return this share of the time limit in seconds, or inf without a limit."""
    return math.inf if settings.time_limit is None else share * settings.time_limit


def solve_with(
    problem: Problem,
    settings: Settings,
    init: ArrayLike | None = None,
    mixture: Mixture | None = None,
) -> Result:
    """Run the three tasks in this process. Without a `mixture`, learn one if it is needed."""
    prepared = prepare(problem, settings, init)
    if prepared.region is None:
        return fuse(prepared, [Component((), prepared.energy, 0.0)] * settings.components)
    started = clock.now()
    mixture = mixture or _mixture_for(settings, model_of(problem).distance)
    prepared = replace(prepared, seconds=prepared.seconds + clock.now() - started)
    started = clock.now()
    parts = for_each(partial(component, prepared, mixture), range(settings.components))
    # Trees that were solved side by side count for the time that they took together.
    share = min((clock.now() - started) / (sum(part.seconds for part in parts) or 1), 1)
    return fuse(prepared, [replace(part, seconds=share * part.seconds) for part in parts])


def _mixture_for(settings: Settings, distance: Distance) -> Mixture:
    if distance.values.size > REMEMBERED_VALUES or distance.step_axes:
        return settings.learn(distance)
    return _remembered(settings, len(distance.row), distance.values.tobytes())


@lru_cache(maxsize=8)
def _remembered(settings: Settings, labels: int, values: bytes) -> Mixture:
    """Learn the mixture of a small distance once, for a loop over problems that share it."""
    return settings.learn(of_matrix(np.frombuffer(values).reshape(labels, labels).copy()))

"""One problem in three steps: prepare, one component for each tree, and fuse.

`solve` runs them in a loop and the pipeline as Dask tasks, so both give the same labels.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hstcut.solver import bounding, exactly, multilevel
from hstcut.solver.annealing import annealed
from hstcut.solver.cuts import moves, ranges
from hstcut.solver.cuts.moves import Engine, Limits, engine_for
from hstcut.solver.energy.checks import LARGEST_COST
from hstcut.solver.energy.metric import Distance, of_matrix
from hstcut.solver.energy.model import (
    LABEL,
    Model,
    cheapest_labels,
    costs_of,
    energy,
    energy_parts,
    is_general,
    label_count,
    paid_for_labels,
)
from hstcut.solver.energy.problem import Problem, checked_labeling, model_of
from hstcut.solver.memory import SUBTREE_BYTES
from hstcut.solver.messages.general import passing_for
from hstcut.solver.reduce.region import (
    Region,
    boundary_region,
    open_region,
    whole_region,
    without_forbidden_labels,
    without_hopeless_labels,
)
from hstcut.solver.result import Result
from hstcut.solver.search import Search
from hstcut.solver.settings import Settings
from hstcut.solver.trees.hierarchy import Subtrees, solve_tree
from hstcut.solver.trees.hst import Tree
from hstcut.solver.trees.mixture import MOST_LEARNED, Mixture
from hstcut.solver.trees.refine import refine
from hstcut.solver.warmup import compile_kernels_for

# Of a time limit, the shares by which the messages and then the trees must be done.
MESSAGES_END, TREES_END = 0.6, 0.85
REMEMBERED_VALUES = 1024
_MOVES = {
    "expansion": moves.expansion,
    "swap": moves.swap,
    "range-swap": ranges.range_swap,
    "range-expansion": ranges.range_expansion,
}


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the trees need of a problem, without the costs of its settled variables."""

    settings: Settings
    labels: np.ndarray  # the best so far, in the problem's shape
    energy: float
    lower_bound: float
    seconds: float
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
    """One tree's labelings of the open region: the plain one, then the one that EM made of it."""

    labelings: tuple[np.ndarray, ...]
    energy: float  # of the whole problem, under the last labeling
    seconds: float


def prepare(problem: Problem, settings: Settings, init: ArrayLike | None = None) -> Prepared:
    """Bound the problem and find its open region. Methods without trees finish here."""
    model = model_of(problem)
    settings.check(model.distance, is_general(model))
    compile_kernels_for(model, settings)
    started = time.perf_counter()
    if is_general(model):
        model = without_forbidden_labels(model)
    elif settings.components and settings.message_iterations:
        model = without_hopeless_labels(model)
    limits = Limits(
        deadline=started + _allowance(settings, MESSAGES_END if settings.components else 1.0)
    )
    if init is None and settings.message_iterations and label_count(model) > 2:
        # The messages bring the first labeling.
        search = Search(model, settings, limits, np.zeros(len(model.floor), LABEL), math.inf)
    else:
        labels = _start(model, None if init is None else checked_labeling(problem, "init", init))
        search = Search(model, settings, limits, labels, energy(model, labels))
    region = _search(search)
    outside: tuple[float, ...] = ()
    if region:
        inside = energy_parts(region.model, search.labels[region.nodes])
        outside = (*energy_parts(model, search.labels), -inside[0], -inside[1])
    labels, seconds = search.labels.reshape(problem.shape), time.perf_counter() - started
    return Prepared(
        settings,
        labels,
        search.energy,
        search.bound,
        seconds,
        region,
        outside,
        model.tables.ceiling,
    )


def _start(model: Model, init: np.ndarray | None) -> np.ndarray:
    """The caller's labeling or the paper's constant one, with any forbidden label replaced."""
    labels = np.zeros(len(model.floor), LABEL) if init is None else init
    if (forbidden := costs_of(model, labels) > LARGEST_COST).any():
        labels[forbidden] = cheapest_labels(model)[forbidden]
    return labels


def _search(search: Search) -> Region | None:
    settings, model = search.settings, search.model
    if settings.method in _MOVES:
        _MOVES[settings.method](search.engine, search.labels, search.limits)
        search.energy = energy(model, search.labels)
        return None
    if not settings.message_iterations:
        return whole_region(model)
    if not settings.components:
        bounding.pass_plain_messages(search)
        return None
    if label_count(model) <= 2 and not is_general(model):
        # One swap between the only two labels is the exact minimum.
        moves.swap(search.engine, search.labels, moves.UNLIMITED)
        search.energy = search.bound = energy(model, search.labels)
        return None
    if bounding.is_tiny(model):
        if bounding.settle_tiny(search):
            return None
        if settings.gap is None and not settings.effort.exact_seconds:
            if settings.effort.tiny_trees:
                return whole_region(model)
            moves.expansion(search.engine, search.labels, search.limits)
            search.energy = energy(model, search.labels)
            return None
    region = _open_by_messages(search)
    return region if region and len(region.nodes) else None


def _open_by_messages(search: Search) -> Region | None:
    """Coarse to fine takes over where messages find no data, or leave much smoothness open."""
    settings, effort, model = search.settings, search.settings.effort, search.model
    passing, coarsened = passing_for(model), False
    wants_bound = settings.gap is not None or settings.iterations or not effort.gap
    for _ in bounding.pass_messages(search, passing):
        multilevel.improve(search)
        coarsened = True
        if search.is_enough():
            return None
        if not (wants_bound or bounding.is_cheap(search, settings.message_iterations)):
            return boundary_region(model, search.labels, _widening(search))
    if search.is_enough():
        return None
    near = bounding.near_slots(search, passing)
    cheap = bounding.is_cheap(search, passing.sweeps // 2)
    if effort.exact_seconds:
        exactly.finish(search, passing)
    del passing
    if not cheap and bounding.needs_no_trees(search):
        return None
    # Messages that the caller cut short leave a gap that says nothing of the data.
    cut_short = settings.message_iterations < effort.iterations
    gap = search.energy - search.bound
    helps = not (coarsened or cut_short) and effort.unsure < math.inf
    if helps and gap > effort.unsure * search.smoothness() > 0:
        multilevel.improve(search)
    return (
        None if search.is_enough() else open_region(model, search.labels, near, _widening(search))
    )


def _widening(search: Search) -> int:
    effort, degree = search.settings.effort, len(search.model.graph.edge) / len(search.labels)
    return sum(degree**edges <= effort.most_reached for edges in range(1, effort.widen + 1))


def component(prepared: Prepared, mixture: Mixture, index: int) -> Component:
    """Solve the open region bottom-up over the mixture's tree `index`."""
    started = time.perf_counter()
    settings, region = prepared.settings, prepared.region
    if region is None:
        return Component((), prepared.energy, 0.0)
    left = _allowance(settings, TREES_END) - prepared.seconds - sum(prepared.spent)
    limits = Limits(settings.effort.node_sweeps, started + left)
    start = prepared.labels.ravel()[region.nodes]

    rng = np.random.default_rng([settings.seed, index])

    def solved(tree: Tree) -> np.ndarray:
        model = region.model
        if settings.tree_distance:
            model = model._replace(distance=of_matrix(tree.distance()))
        engine = engine_for(model, settings.engine)
        if settings.effort.shuffled:
            return solve_tree(engine, tree, region.takers, start, limits, Subtrees(0), rng)
        return solve_tree(engine, tree, region.takers, start, limits, prepared.subtrees, None)

    labelings = [solved(mixture.trees[index])]
    if is_general(region.model):
        if not limits.late():
            labelings.append(annealed(region.model, labelings[0], settings.effort.annealing, rng))
    elif (
        settings.refined
        and not limits.late()
        and (label_count(region.model) <= MOST_LEARNED or not settings.message_iterations)
    ):
        labelings.append(refine(region.model, labelings[0], solved, settings.r, rng))
    reached = _whole_energy(prepared, region, labelings[-1])
    seconds = time.perf_counter() - started
    prepared.spent.append(seconds)
    return Component(tuple(labelings), reached, seconds)


def fuse(prepared: Prepared, components: Sequence[Component]) -> Result:
    """Expansion over the components' labelings, from the best (section 5.2), then a polish."""
    started = time.perf_counter()
    settings, region = prepared.settings, prepared.region
    labels, reached = prepared.labels.astype(np.int32, order="C"), prepared.energy
    seconds = prepared.seconds + sum(part.seconds for part in components)
    if region:
        limits = Limits(deadline=started + _allowance(settings, 1.0) - seconds)
        engine = engine_for(region.model, settings.engine)
        best = prepared.labels.ravel()[region.nodes]
        # The plain labelings go first and alone, so that refinement can only lower the result.
        for stage in range(max((len(part.labelings) for part in components), default=0)):
            offers = [part.labelings[stage] for part in components if stage < len(part.labelings)]
            best = _fuse_labelings(engine, [best, *offers], limits)
            if not settings.gap_reached(
                _whole_energy(prepared, region, best), prepared.lower_bound
            ):
                polish = replace(limits, sweeps=settings.effort.polish_sweeps)
                moves.expansion(engine, best, polish, region.takers)
        labels.ravel()[region.nodes] = best
        reached = _whole_energy(prepared, region, best)
    bound = reached if reached < prepared.lower_bound else prepared.lower_bound
    energies = np.array([part.energy for part in components])
    energies[energies > prepared.ceiling] = math.inf
    reached, bound = (math.inf if each > prepared.ceiling else each for each in (reached, bound))
    return Result(labels, reached, bound, seconds + time.perf_counter() - started, energies)


def _fuse_labelings(engine: Engine, labelings: list[np.ndarray], limits: Limits) -> np.ndarray:
    distinct = {labels.tobytes(): labels for labels in labelings}.values()
    ranked = sorted(distinct, key=lambda labels: energy(engine.model, labels))
    best = ranked[0].copy()
    offers = [moves.whole(labels) for labels in ranked]
    moves.descend(lambda k: engine.fuse(best, offers[k]), len(offers), limits, done=1)
    return best


def _whole_energy(prepared: Prepared, region: Region, labels: np.ndarray) -> float:
    return math.fsum(
        [
            *prepared.outside,
            *energy_parts(region.model, labels),
            paid_for_labels(region.model, labels),
        ]
    )


def _allowance(settings: Settings, share: float) -> float:
    return math.inf if settings.time_limit is None else share * settings.time_limit


def solve_with(
    problem: Problem,
    settings: Settings,
    init: ArrayLike | None = None,
    mixture: Mixture | None = None,
) -> Result:
    """The three steps in a loop. `mixture` spares learning it again for the same distance."""
    prepared = prepare(problem, settings, init)
    if prepared.region is None:
        return fuse(prepared, [Component((), prepared.energy, 0.0)] * settings.components)
    started = time.perf_counter()
    mixture = mixture or _mixture_for(settings, model_of(problem).distance)
    prepared = replace(prepared, seconds=prepared.seconds + time.perf_counter() - started)
    return fuse(prepared, [component(prepared, mixture, k) for k in range(settings.components)])


def _mixture_for(settings: Settings, distance: Distance) -> Mixture:
    if distance.values.size > REMEMBERED_VALUES or distance.step_axes:
        return settings.learn(distance)
    return _remembered(settings, len(distance.row), distance.values.tobytes())


@lru_cache(maxsize=8)
def _remembered(settings: Settings, labels: int, values: bytes) -> Mixture:
    """A loop over small problems would otherwise learn the same trees for each."""
    return settings.learn(of_matrix(np.frombuffer(values).reshape(labels, labels).copy()))

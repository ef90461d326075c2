"""Passing messages until the bound is good enough: for TRW-S and BP, and to open a region."""

import math
from collections.abc import Iterator

import numpy as np

from hstcut.solver.energy.model import (
    LABEL,
    Model,
    has_tables,
    is_general,
    label_count,
    mean_paid_edge,
    values_of,
)
from hstcut.solver.messages.general import Passing, passing_for
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_sweep import PLAIN, settle
from hstcut.solver.messages.trws import rising_momentum
from hstcut.solver.presets import STANDSTILL
from hstcut.solver.search import Search

# Momentum rises toward the first figure, and its ceiling shrinks each time that the bound falls.
MOST_MOMENTUM, LEAST_MOMENTUM, BRAKE = 0.9, 0.3, 0.9
# Where the relaxation is loose, beliefs say little: the margin is this many gaps per variable.
DOUBT = 10.0
CHEAP_MARGIN = 0.4  # in place of a preset's narrower one, where the work is cheap
# After two iterations a gap above this share says that most variables have no data to pass on.
NO_DATA = 0.5
# Within this share of the preset's `enough`, trees take little time, and often reach the optimum.
LITTLE_OPEN = 0.25
PLAIN_SLOWNESS = 10  # of the sweep for tables, besides that it tries every pair of labels
NEARLY = 1.5  # within this many times the preset's gap, every iteration is decoded
# Below this many edges times labels squared, setting up the vector code would take the most time.
TINY = 20_000


def pass_plain_messages(search: Search) -> None:
    """TRW-S or BP as published: the best of each iteration's labeling."""
    passing = passing_for(search.model, search.settings.method != "bp")
    for _ in range(search.settings.message_iterations):
        passing.sweep()
        search.offer(passing.decode())
        if search.finished(passing) or search.limits.late():
            return


def is_tiny(model: Model) -> bool:
    return not is_general(model) and len(model.graph.weight) * label_count(model) ** 2 <= TINY


def settle_tiny(search: Search) -> bool:
    """Whether one call of the plain sweep was enough, as it is for most tiny problems."""
    model = search.model
    labels, iterations = np.empty(len(model.floor), LABEL), search.settings.message_iterations
    reached, search.bound = settle(model, layout_of(model, pad=False), iterations, labels, PLAIN)
    if reached <= search.energy:
        search.labels, search.energy = labels, reached
    return search.is_enough()


def pass_messages(search: Search, passing: Passing) -> Iterator[None]:
    """TRW-S with momentum, each labeling fused with the best so far, until it is worth no more.

    It pauses once if messages turn out to find no data, for the caller to help or to stop.
    """
    settings, ceiling, due = search.settings, MOST_MOMENTUM, 2
    gaps: dict[int, float] = {}
    for iteration in range(1, settings.message_iterations + 1):
        before = passing.latest_bound
        passing.momentum = min(ceiling, rising_momentum(iteration))
        passing.sweep()
        if iteration == settings.message_iterations or search.limits.late():
            return
        if iteration < due:
            passing.sweep()
        else:
            search.fuse(passing.decode())
            if search.finished(passing):
                return
            if iteration == 2 and not search.within(NO_DATA):
                yield
            due += 1 if search.within(NEARLY * settings.effort.gap) else max(2, iteration // 32)
            gaps[iteration] = search.energy - passing.bound
            if settings.gap is None and _worth_no_more(search, gaps, iteration):
                return
        if passing.latest_bound < before:
            ceiling = max(LEAST_MOMENTUM, BRAKE * passing.momentum)


def near_slots(search: Search, passing: Passing) -> np.ndarray:
    """One more sweep, which gives a labeling, and the bits of the slots that stay open."""
    passing.momentum = None
    labels, near = passing.decode_with_near(_margin(search, passing.sweeps // 2))
    search.fuse(labels)
    search.finished(passing)
    return near


def is_cheap(search: Search, iteration: int) -> bool:
    """Whether so many iterations take too little time to be worth saving."""
    model = search.model
    work = len(model.graph.weight) * len(values_of(model.costs)) / len(model.floor)
    if is_general(model):
        work *= PLAIN_SLOWNESS + len(values_of(model.costs)) / len(model.floor)
    return iteration * work < search.settings.effort.cheap_work


def needs_no_trees(search: Search) -> bool:
    """Whether the gap is as small as the preset asks, yet not so small that little is open."""
    enough = search.settings.effort.enough
    if search.settings.gap is not None or search.within(LITTLE_OPEN * enough):
        return False
    return enough > 0 and search.is_near(enough)


def _margin(search: Search, iterations: int) -> float:
    """How far above the best a belief may be, for its label to stay open."""
    if search.energy == math.inf:
        return 0.0
    if has_tables(search.model):
        edge = 2 * search.smoothness() / len(search.model.graph.weight)
    else:
        edge = mean_paid_edge(search.model, search.labels)
    gap = (search.energy - search.bound) / len(search.labels)
    least = CHEAP_MARGIN if is_cheap(search, iterations) else 0.0
    return max(max(search.settings.effort.margin, least) * edge, DOUBT * gap)


def _worth_no_more(search: Search, gaps: dict[int, float], iteration: int) -> bool:
    """Whether the preset's gap is reached, or the gaps by iteration have stopped falling."""
    effort, cheap = search.settings.effort, is_cheap(search, iteration)
    earlier = [gap for when, gap in gaps.items() if 2 * when <= iteration]
    fall = earlier[-1] - gaps[iteration] if earlier else math.inf
    stalled = fall < (STANDSTILL if cheap else effort.stall) * search.size
    return stalled or (not cheap and effort.gap > 0 and search.is_near(effort.gap))

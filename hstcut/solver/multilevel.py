"""Coarse to fine, for problems in which smoothness outweighs the data.

Messages cross a stretch without data only as fast as they diffuse, and one cut over all of it is
slow. Groups of variables are labeled at little cost, and then only their boundaries need moving.
"""

import numpy as np

from hstcut.solver.cuts.moves import Limits, engine_for, expansion, whole
from hstcut.solver.energy.metric import is_potts
from hstcut.solver.energy.model import (
    Model,
    cheapest_labels,
    energy,
    has_tables,
    is_general,
    label_count,
)
from hstcut.solver.messages.general import passing_for
from hstcut.solver.messages.trws import rising_momentum
from hstcut.solver.reduce.coarsen import coarsened
from hstcut.solver.reduce.region import boundary_region
from hstcut.solver.search import Search

COARSEST = 300  # variables
STALLED = 0.7  # coarsening ends once two rounds of it leave this share of the variables
SMALL = 0.1  # a level with at most this share of the variables gets whole cuts
BAND, BAND_ROUNDS = 3, 8  # edges that a boundary may move in a round
MOST_ENTRIES = 1 << 22  # of summed tables, unless the problem's own have more
ITERATIONS = 32  # of messages, at the coarsest level


def improve(search: Search) -> None:
    """Fuse coarse-to-fine labelings into the search's, and then expand where that may pay."""
    model, effort, limits = search.model, search.settings.effort, search.limits
    rng = np.random.default_rng(search.settings.seed)
    energies, mispriced = [], 0.0
    # Under tables a start costs as much as a whole sweep, and takes the place of one.
    starts = -(-effort.coarse_starts // 3) if has_tables(model) else effort.coarse_starts
    for start in range(starts if _can_coarsen(model) else 0):
        if limits.late() or (start > 1 and not mispriced):
            break
        labels, gain = _solved(model, search, rng if start else None)
        energies.append(energy(model, labels))
        # Fusing in a far worse labeling would take a large cut, for nothing.
        (search.offer if energies[-1] - search.offset < search.size / 2 else search.fuse)(labels)
        mispriced = max(mispriced, gain, max(energies) - min(energies))
    # If boundaries had to move, or groupings disagree, the coarse levels may have missed others.
    # A graded distance leaves wide areas a step off, with no boundary that would show it.
    unsure = mispriced > effort.mispriced * search.smoothness()
    if unsure or is_general(model) or not is_potts(model.distance):
        sweeps = max(1, effort.whole_sweeps - len(energies) * has_tables(model))
        expansion(search.engine, search.labels, Limits(sweeps, limits.deadline))
        search.energy = energy(model, search.labels)


def _can_coarsen(model: Model) -> bool:
    """Each edge between groups needs a table of its own, and label costs know no boundaries."""
    if len(model.label_costs):
        return False
    if not has_tables(model):
        return True
    entries = len(model.graph.weight) * label_count(model) ** 2
    fits = entries <= max(MOST_ENTRIES, len(model.tables.values))
    return fits and len(model.floor) * SMALL >= COARSEST


def _solved(
    model: Model, search: Search, rng: np.random.Generator | None
) -> tuple[np.ndarray, float]:
    """A labeling, and how much lower its energy is than that of the coarser level's."""
    name, limits = search.settings.engine, Limits(2, search.limits.deadline)
    half, first = coarsened(model, rng)
    quarter, second = coarsened(half, rng)
    del half
    if len(model.floor) < COARSEST or len(quarter.floor) > STALLED * len(model.floor):
        labels = _by_messages(model, name, limits)
    else:
        labels = _solved(quarter, search, rng)[0][second[first]]
    before = energy(model, labels)
    if len(model.floor) <= max(SMALL * len(search.labels), COARSEST):
        expansion(engine_for(model, name), labels, limits)
    else:
        _move_boundaries(model, labels, name, limits)
    return labels, before - energy(model, labels)


def _by_messages(model: Model, engine: str, limits: Limits) -> np.ndarray:
    passing = passing_for(model)
    fusing = engine_for(model, engine)
    labels = cheapest_labels(model)
    for iteration in range(1, ITERATIONS + 1):
        passing.momentum = rising_momentum(iteration)
        passing.sweep()
        if iteration % 8 and not limits.late():
            passing.sweep()
            continue
        fusing.fuse(found := passing.decode(), whole(labels))
        labels = found
        if limits.late():
            break
    return labels


def _move_boundaries(model: Model, labels: np.ndarray, engine: str, limits: Limits) -> None:
    for _ in range(BAND_ROUNDS):
        region = boundary_region(model, labels, BAND)
        inside = labels[region.nodes]
        if len(inside):
            expansion(engine_for(region.model, engine), inside, limits, region.takers)
        if (inside == labels[region.nodes]).all():
            return
        labels[region.nodes] = inside

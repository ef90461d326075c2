"""Coarse to fine, for problems in which smoothness outweighs the data.

Messages cross a stretch without data only as fast as they diffuse, and one cut over all of it is
slow. Groups of variables are labeled at little cost, and then only their boundaries need moving.
"""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.cuts.moves import Limits, expansion, whole
from hstcut.solver.energy.model import Model, cheapest_labels, energy
from hstcut.solver.reduce.region import boundary_region
from hstcut.solver.search import Search
from hstcut.solver.stages.stage import Stage
from hstcut.solver.terms import terms_of

# Data is scarce if the first messages leave a gap of this share of the energy. On stereo and
# denoising they leave under 0.3, and on scribbles and holes over 0.9.
SCARCE = 0.5
COARSEST = 300  # variables
STALLED = 0.7  # coarsening ends once two rounds of it leave this share of the variables
# A level with at most this share of the variables gets whole cuts. They settle its boundaries,
# which saves the finer levels a quarter of their time on scribbles.
SMALL = 0.1
BAND, BAND_ROUNDS = 3, 8  # edges that a boundary may move in a round, and the most rounds
ITERATIONS = 32  # of messages, at the coarsest level


def is_scarce(search: Search) -> bool:
    """Return whether the gap is so wide that the unary costs must say little."""
    return not search.within(SCARCE)


@dataclass(frozen=True)
class CoarseToFine(Stage[Search]):
    """Fuse coarse-to-fine labelings into the search's, and then expand where that may pay."""

    name = "coarse to fine"
    starts: int  # groupings of the variables. A third is tried only if the first two disagree
    sweeps: float  # of expansion over the whole problem
    # Those sweeps are left out if boundaries moved by at most this share of what the edges cost.
    # That saves `fast` a third of its time on scribbles.
    tolerance: float = 0.0

    def applies(self, search: Search) -> bool:
        return search.passing is not None and is_scarce(search)

    def run(self, search: Search) -> None:
        model, terms, limits = search.model, search.terms, search.limits
        rng = np.random.default_rng(search.request.seed)
        energies, coarse_error = [], 0.0
        starts = -(-self.starts // 3) if terms.sweeps_per_coarsening else self.starts
        for start in range(starts if terms.can_coarsen else 0):
            if limits.late() or (start > 1 and not coarse_error):
                break
            labels, gain = _solved(model, search, rng if start else None)
            energies.append(energy(model, labels))
            # Fusing in a far worse labeling would take a large cut, for nothing.
            is_far_better = energies[-1] - search.offset < search.size / 2
            (search.offer if is_far_better else search.fuse)(labels)
            coarse_error = max(coarse_error, gain, max(energies) - min(energies))
        # If boundaries had to move, or groupings disagree, coarse levels may have missed others.
        if coarse_error > self.tolerance * search.smoothness() or not terms.errs_at_boundaries:
            sweeps = max(1, self.sweeps - len(energies) * terms.sweeps_per_coarsening)
            expansion(search.engine, search.labels, Limits(sweeps, limits.deadline))
            search.take(search.labels)


def _solved(
    model: Model, search: Search, rng: np.random.Generator | None
) -> tuple[np.ndarray, float]:
    """Label the model coarse to fine. Also return what this level's cuts took off the energy."""
    name, limits = search.request.engine, Limits(2, search.limits.deadline)
    half, first = terms_of(model).coarsened(rng)
    quarter, second = terms_of(half).coarsened(rng)
    del half
    if len(model.floor) < COARSEST or len(quarter.floor) > STALLED * len(model.floor):
        labels = _by_messages(model, name, limits)
    else:
        labels = _solved(quarter, search, rng)[0][second[first]]
    before = energy(model, labels)
    if len(model.floor) <= max(SMALL * len(search.labels), COARSEST):
        expansion(terms_of(model).engine(name), labels, limits)
    else:
        _move_boundaries(model, labels, name, limits)
    return labels, before - energy(model, labels)


def _by_messages(model: Model, engine: str, limits: Limits) -> np.ndarray:
    passing, fusing = terms_of(model).passing(), terms_of(model).engine(engine)
    labels = cheapest_labels(model)
    for iteration in passing.iterate(ITERATIONS):
        if iteration % 8 == 0 or limits.late():
            fusing.fuse(decoded := passing.decode(), whole(labels))
            labels = decoded
        if limits.late():
            break
    return labels


def _move_boundaries(model: Model, labels: np.ndarray, engine: str, limits: Limits) -> None:
    for _ in range(BAND_ROUNDS):
        region = boundary_region(model, labels, BAND)
        inside = labels[region.nodes]
        if len(inside):
            expansion(terms_of(region.model).engine(engine), inside, limits, region.takers)
        if (inside == labels[region.nodes]).all():
            return
        labels[region.nodes] = inside

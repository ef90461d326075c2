"""Annealing each tree's labeling of the open region."""

from dataclasses import dataclass

from hstcut.solver.annealing.cooling import SLOT_WORK, Cooling, cool_by_sites, typical_rise
from hstcut.solver.annealing.walk import walk_from
from hstcut.solver.energy.model import values_of
from hstcut.solver.stages.stage import Stage
from hstcut.solver.stages.trees import TreeSearch

FEWEST_SWEEPS, MOST_SWEEPS = 40, 10_000  # over every slot; fewer would not be worth the start
HOTTEST, COLDEST = (0.5, 3.0), 0.03  # temperatures, in units of `typical_rise`


@dataclass(frozen=True)
class Annealing(Stage[TreeSearch]):
    """Anneal a tree's labeling, in place of `Refine`, under tables or label costs."""

    name, task = "annealing", "component"
    work: float

    def applies(self, search: TreeSearch) -> bool:
        if search.terms.is_semi_metric or search.limits.late():
            return False
        return FEWEST_SWEEPS * _sweep_work(search) <= self.work

    def run(self, search: TreeSearch) -> None:
        walk = walk_from(search.model, search.labels, search.rng)
        rise, work = typical_rise(search.model, walk), MOST_SWEEPS * _sweep_work(search)
        heats = search.rng.uniform(*HOTTEST) * rise, COLDEST * rise
        cool_by_sites(search.model, walk, Cooling(*heats, min(self.work, work)))
        search.propose(walk.best if walk.tally[0]["lowest"] < 0 else search.labels)


def _sweep_work(search: TreeSearch) -> float:
    return float(SLOT_WORK * len(values_of(search.model.costs)))

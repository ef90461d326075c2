"""The stages that fuse the trees' labelings into one (section 5.2)."""

from dataclasses import dataclass

from hstcut.solver.cuts.moves import Limits, descend, expansion, whole
from hstcut.solver.search import RegionSearch
from hstcut.solver.stages.stage import Stage


@dataclass(frozen=True)
class Fusion(Stage[RegionSearch]):
    """Run expansion over the proposals, starting from the first, which is the best."""

    name, task = "fusion", "fuse"

    def run(self, search: RegionSearch) -> None:
        labels, proposals = search.labels.copy(), [whole(labeling) for labeling in search.proposals]
        descend(
            lambda k: search.engine.fuse(labels, proposals[k]),
            len(proposals),
            search.limits,
            done=1,
        )
        search.take(labels)


@dataclass(frozen=True)
class Polish(Stage[RegionSearch]):
    """Run expansion over the open labels, which finds moves that no tree proposed."""

    name, task = "polish", "fuse"
    sweeps: float

    def run(self, search: RegionSearch) -> None:
        limits = Limits(self.sweeps, search.limits.deadline)
        expansion(search.engine, search.labels, limits, search.takers)
        search.take(search.labels)

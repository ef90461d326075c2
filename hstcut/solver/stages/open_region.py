"""Choosing the variables and labels on which the trees work."""

import math
from dataclasses import dataclass

from hstcut.solver.reduce.region import boundary_region, open_region
from hstcut.solver.search import Search
from hstcut.solver.stages.stage import Stage


@dataclass(frozen=True)
class OpenRegion(Stage[Search]):
    """Open the labels that the beliefs leave in doubt or, without beliefs, the boundaries."""

    name = "open region"
    widen: int  # open labels spread this many edges
    # They spread less far if that would reach more variables than this from each one. On a point
    # cloud, spreading would take `fast` four times as long for the same energy.
    most_reached: float = math.inf

    def applies(self, search: Search) -> bool:
        return search.region is None or search.passing is not None

    def run(self, search: Search) -> None:
        model, labels, search.passing = search.model, search.labels, None
        degree = len(model.graph.edge) / len(labels)
        widen = sum(degree**edges <= self.most_reached for edges in range(1, self.widen + 1))
        if search.near is None:
            search.region = boundary_region(model, labels, widen)
        else:
            search.region = open_region(model, labels, search.near, widen)
        search.stopped = not len(search.region.nodes)

"""Two labels under a semi-metric, where one minimum cut gives the proved optimum."""

from dataclasses import dataclass

from hstcut.solver.cuts.binary import minimum_of
from hstcut.solver.cuts.moves import UNLIMITED, swap
from hstcut.solver.energy.model import cheapest_labels, label_count
from hstcut.solver.search import Search
from hstcut.solver.stages.stage import Stage


@dataclass(frozen=True)
class TwoLabels(Stage[Search]):
    name = "two labels"

    def applies(self, search: Search) -> bool:
        return label_count(search.model) <= 2 and search.terms.is_semi_metric

    def run(self, search: Search) -> None:
        if search.request.engine == "native":
            search.offer(minimum_of(search.model))
        else:
            swap(search.engine, labels := cheapest_labels(search.model), UNLIMITED)
            search.offer(labels)
        search.bound = search.energy

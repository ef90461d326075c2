"""Dropping the labels that cannot be in an optimum, so that later stages have fewer to try."""

from dataclasses import dataclass

from hstcut.solver.search import Search
from hstcut.solver.stages.stage import Stage


@dataclass(frozen=True)
class Prune(Stage[Search]):
    """Drop the labels that are in no optimum, unless a sample shows that they are few."""

    name = "prune"
    only_forbidden: bool = False  # for the published methods, which try every label

    def applies(self, search: Search) -> bool:
        return not (self.only_forbidden and search.terms.is_semi_metric)

    def run(self, search: Search) -> None:
        search.model = search.terms.pruned()

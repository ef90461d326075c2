"""The methods that hierarchical graph cuts is compared with, each as it was published."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hstcut.solver.cuts import moves, ranges
from hstcut.solver.cuts.moves import Engine, Limits
from hstcut.solver.search import Search
from hstcut.solver.stages.messages import Certifier
from hstcut.solver.stages.stage import Stage

MOVES: dict[str, Callable[[Engine, np.ndarray, Limits], None]] = {
    "expansion": moves.expansion,
    "swap": moves.swap,
    "range-swap": ranges.range_swap,
    "range-expansion": ranges.range_expansion,
}


@dataclass(frozen=True)
class Moves(Stage[Search]):
    """Make moves of one kind until none lowers the energy."""

    name = "moves"
    kind: str

    def run(self, search: Search) -> None:
        MOVES[self.kind](search.engine, search.labels, search.limits)
        search.take(search.labels)


@dataclass(frozen=True)
class PlainMessages(Stage[Search]):
    """Run TRW-S, or BP unless `reweighted`, without momentum, and keep the best labeling."""

    name = "messages"
    reweighted: bool
    iterations: int = 100

    def run(self, search: Search) -> None:
        passing = search.terms.passing(reweighted=self.reweighted)
        certifier = Certifier(search, passing)
        for _ in range(self.iterations):
            passing.sweep()
            search.offer(passing.decode())
            if certifier.certify() or search.limits.late():
                return

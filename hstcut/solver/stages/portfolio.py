"""A budget of counted work, shared among three strategies. Most goes to the one that gains most.

No one strategy serves all tables. Messages solve those whose relaxation is tight, but may show no
gain until they have almost converged. Annealing suits frustrated tables, and annealing trees of
variables suits hard constraints. So no strategy is ever dropped, and the stage ends early only if
the gap is closed.

Work is counted in costs that are read, which take about a nanosecond each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hstcut.solver.annealing.cooling import (
    Cooling,
    Forest,
    cool_by_sites,
    cool_by_trees,
    forest_for,
    typical_rise,
)
from hstcut.solver.annealing.walk import Walk, walk_from
from hstcut.solver.search import Search
from hstcut.solver.stages.coarse_to_fine import is_scarce
from hstcut.solver.stages.messages import Certifier, mark_doubts
from hstcut.solver.stages.stage import Stage

TURNS = 24  # in a budget
SHORTEST_TURN, LONGEST_TURN = 8, 1e8  # in sweeps of messages, and in work
LEAD = 6  # the strategy that gained most for its work gets this many times another's share
CALL_WORK = 3e4  # the work of any call from Python
FUSION_WORK = 40  # for each edge
SWEEPS_FOR_A_DECODING = 4
HOT, COLD = (1.0, 20.0), (0.1, 1.0)  # the ranges of temperature, in a variable's share of the gap


@dataclass(frozen=True)
class Portfolio(Stage[Search]):
    """Run the strategies on tables or label costs. A small problem gets more sweeps' worth."""

    name = "portfolio"
    sweeps: float  # the budget, in sweeps of messages, unless data is scarce
    more_sweeps: float  # further sweeps, as far as they fit in `more_work`
    more_work: float
    margin: float  # as in `Messages`
    gap: float = 0.0  # the gap that counts as closed, as a share of `Search.size`
    iterations: float = math.inf  # the most iterations of messages

    def applies(self, search: Search) -> bool:
        if search.terms.is_semi_metric:
            return False
        sweep = search.sweep_work + CALL_WORK
        return self._budget(search, sweep) >= SHORTEST_TURN * sweep

    def run(self, search: Search) -> None:
        strategies = _Strategies(search, self.iterations)
        budget = self._budget(search, strategies.sweep)
        turn = max(min(budget / TURNS, LONGEST_TURN), SHORTEST_TURN * strategies.sweep)
        gap = self.gap if search.request.gap is None else 0.0
        strategies.take_turns(budget, turn, lambda: search.within(gap))
        if not search.is_solved():
            mark_doubts(search, strategies.passing, self.margin)

    def _budget(self, search: Search, sweep: float) -> float:
        is_slow = is_scarce(search) and search.request.gap is None and self.iterations == math.inf
        return min(self.more_sweeps * sweep, self.more_work) + self.sweeps * sweep * (not is_slow)


@dataclass(frozen=True)
class Overtime(Stage[Search]):
    """Under a time limit, run the portfolio on any problem until the task's time is up."""

    name = "overtime"
    iterations: float = math.inf

    def applies(self, search: Search) -> bool:
        return search.is_last and search.limits.deadline < math.inf and not search.limits.late()

    def run(self, search: Search) -> None:
        strategies = _Strategies(search, self.iterations)
        turn = max(LONGEST_TURN / 2, SHORTEST_TURN * strategies.sweep)
        strategies.take_turns(math.inf, turn, lambda: False)


@dataclass(frozen=True)
class FinalOvertime(Overtime):
    """Run overtime on the open region, after the trees are fused."""

    task = "fuse"


class _Strategies:
    """The three strategies. Each is given an amount of work, and returns the work that it took."""

    def __init__(self, search: Search, iterations: float) -> None:
        self._search, self._iterations = search, iterations
        self.passing = search.passing = search.passing or search.terms.passing()
        self._certifier = Certifier(search, self.passing)
        self._rng = np.random.default_rng([search.request.seed, len(search.history)])
        self.sweep = search.sweep_work + CALL_WORK
        self._fusion = FUSION_WORK * len(search.model.graph.weight) + 4 * CALL_WORK

    def take_turns(self, budget: float, turn: float, is_closed: Callable[[], bool]) -> None:
        """Give turns of work to the strategies until the budget is spent or the gap is closed."""
        search, strategies = self._search, (self._messages, self._sites, self._trees)
        # Messages go first, and keep their lead until they have had a quarter of the budget.
        spent, gains = np.zeros(len(strategies)), np.zeros(len(strategies))
        owed = np.array([min(budget, TURNS * turn) / 4, 0, 0])
        while spent.sum() < budget and not (self._is_over() or is_closed()):
            chosen, before = int(owed.argmax()), (search.energy, search.bound)
            work = strategies[chosen](turn)
            gain = np.nan_to_num([before[0] - search.energy, search.bound - before[1]]).sum()
            spent[chosen], gains[chosen] = spent[chosen] + work, gain / max(work, 1)
            shares = np.where((gains == gains.max()) & (gains > 0), LEAD, 1)
            owed += work * shares / shares.sum()
            owed[chosen] -= work
            owed[0] = owed[0] if self.passing.iteration < self._iterations else -math.inf

    def _is_over(self) -> bool:
        return self._search.is_solved() or self._search.limits.late()

    def _messages(self, work: float) -> float:
        passing, begun = self.passing, self.passing.sweeps
        per_sweep = self.sweep + self._fusion / SWEEPS_FOR_A_DECODING
        last = int(min(passing.iteration + math.ceil(work / per_sweep / 2), self._iterations))
        for iteration in passing.iterate(last):
            if iteration == last or 2 * iteration % SWEEPS_FOR_A_DECODING == 0:
                self._search.fuse(passing.decode())
                if self._certifier.certify():
                    break
            if self._search.limits.late():
                break
        return (passing.sweeps - begun) * per_sweep

    def _sites(self, work: float) -> float:
        return self._anneal(work, partial(cool_by_sites, self._search.model))

    def _trees(self, work: float) -> float:
        model, forest = self._search.model, self._forest
        return self._anneal(work, lambda walk, heats: cool_by_trees(model, walk, heats, forest))

    @cached_property
    def _forest(self) -> Forest:
        return forest_for(self._search.model, self._rng)

    def _anneal(self, work: float, cool: Callable[[Walk, Cooling], None]) -> float:
        """Anneal in runs of random length and temperature, since no schedule suits all problems."""
        search, rng, spent = self._search, self._rng, 0.0
        while spent < work and not self._is_over():
            walk = walk_from(search.model, search.labels, rng)
            share = (search.energy - search.bound) / len(search.labels)
            if rng.random() < 0.5 or not 0 < share < math.inf:
                share = typical_rise(search.model, walk) / 4
            heats = (share * math.exp(rng.uniform(*np.log(ends))) for ends in (HOT, COLD))
            length = max(work * 0.5 ** rng.integers(4), 4 * self._fusion)
            cool(walk, Cooling(next(heats), next(heats), float(length)))
            search.fuse(walk.best)
            spent += walk.tally[0]["work"] + self._fusion
        return spent

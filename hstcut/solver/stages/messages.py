"""TRW-S with momentum. It gives the first labeling, the bound, and the labels that stay open."""

import math
from dataclasses import dataclass

import numpy as np

from hstcut.solver.cuts.moves import expansion
from hstcut.solver.energy.model import LABEL, label_count
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_sweep import PLAIN, settle
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.reduce.region import whole_region
from hstcut.solver.search import NEAR_PROOF, Search
from hstcut.solver.stages.stage import Stage

STANDSTILL = 1e-5
DOUBT = 10.0
CHEAP_MARGIN = 0.4
NO_DATA = 0.5
LITTLE_OPEN = 0.25
NEARLY = 1.5
TINY = 20_000
SHARPEN_AGAIN = 1.25


class Certifier:
    """Hands the messages' bound to a search, sharpened once the gap is mostly rounding."""

    def __init__(self, search: Search, passing: MessagePassing) -> None:
        self._search, self._passing = search, passing
        self._energy, self._sweeps = math.inf, 0  # at the last sharpening

    def certify(self) -> bool:
        """Return whether the search is solved."""
        search, passing = self._search, self._passing
        search.raise_bound(passing.bound)
        is_due = search.energy < self._energy or passing.sweeps >= SHARPEN_AGAIN * self._sweeps
        if is_due and search.within(NEAR_PROOF) and not search.is_solved():
            self._energy, self._sweeps = search.energy, passing.sweeps
            passing.sharpen()
            search.raise_bound(passing.bound)
        return search.is_solved()


@dataclass(frozen=True)
class TinyMessages(Stage[Search]):
    name = "messages"
    iterations: int
    then: str

    def applies(self, search: Search) -> bool:
        work = len(search.model.graph.weight) * label_count(search.model) ** 2
        return search.terms.is_semi_metric and work <= TINY

    def run(self, search: Search) -> None:
        model, labels = search.model, np.empty(len(search.labels), LABEL)
        layout = layout_of(model, pad=False)
        reached, search.bound = settle(model, layout, self.iterations, labels, PLAIN)
        if reached <= search.energy:
            search.labels, search.energy = labels, reached
        if search.is_solved() or search.request.gap is not None:
            return
        if self.then == "expansion":
            expansion(search.engine, search.labels, search.limits)
            search.take(search.labels)
            search.stopped = True
        elif self.then == "trees":
            search.region = whole_region(model)


@dataclass(frozen=True)
class Messages(Stage[Search]):
    name = "messages"
    iterations: int
    margin: float
    gap: float = 0.0
    stall: float = 0.0
    enough: float = 0.0
    roughest: float = math.inf
    cheap_work: float = 0.0
    insist: bool = False
    resumes: bool = False

    def applies(self, search: Search) -> bool:
        if not self.resumes:
            return search.region is None
        wanted = self.insist or search.request.gap is not None or not self.gap
        return search.starved and (wanted or self._is_cheap(search, self.iterations))

    def run(self, search: Search) -> None:
        passing = search.passing = search.passing or search.terms.passing()
        certifier, due, gaps = Certifier(search, passing), 2, dict[int, float]()

        def is_spent() -> bool:
            nonlocal due
            due += 1 if search.within(NEARLY * self.gap) else max(2, passing.iteration // 32)
            gaps[passing.iteration] = search.energy - passing.bound
            return search.request.gap is None and self._is_spent(search, gaps, passing.iteration)

        for iteration in () if self.resumes and is_spent() else passing.iterate(self.iterations):
            if iteration == self.iterations or search.limits.late():
                break
            if iteration < due:
                continue
            search.fuse(passing.decode())
            if certifier.certify():
                return
            if iteration == 2 and not search.within(NO_DATA):
                search.starved = True
                return
            if is_spent():
                break
        labels, search.near = passing.decode_with_near(self._margin(search, passing.sweeps // 2))
        search.fuse(labels)
        certifier.certify()
        search.stopped = (
            not self._is_cheap(search, passing.sweeps // 2)
            and search.request.gap is None
            and not search.within(LITTLE_OPEN * self.enough)
            and self._is_near(search, self.enough)
        )

    def _is_cheap(self, search: Search, iterations: int) -> bool:
        return iterations * search.terms.sweep_work < self.cheap_work

    def _is_near(self, search: Search, share: float) -> bool:
        rough = self.roughest * share
        return (
            share > 0
            and search.within(share)
            and (rough == math.inf or search.energy - search.bound <= rough * search.smoothness())
        )

    def _margin(self, search: Search, iterations: int) -> float:
        if search.energy == math.inf:
            return 0.0
        edge = search.terms.typical_edge(search.labels)
        gap = (search.energy - search.bound) / len(search.labels)
        least = CHEAP_MARGIN if self._is_cheap(search, iterations) else 0.0
        return max(max(self.margin, least) * edge, DOUBT * gap)

    def _is_spent(self, search: Search, gaps: dict[int, float], iteration: int) -> bool:
        cheap = self._is_cheap(search, iteration)
        earlier = [gap for when, gap in gaps.items() if 2 * when <= iteration]
        fall = earlier[-1] - gaps[iteration] if earlier else math.inf
        stalled = fall < (STANDSTILL if cheap else self.stall) * search.size
        return stalled or (not cheap and self._is_near(search, self.gap))

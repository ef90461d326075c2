"""The state of one solve, with its best labeling and bound, which the stages hand on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hstcut.solver.cuts.fusion import Proposal
from hstcut.solver.cuts.moves import Engine, Limits
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import (
    Model,
    costs_of,
    energy,
    energy_parts,
    is_integral,
    paid_for_labels,
)
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.reduce.region import Region
from hstcut.solver.result import StageRecord, relative_gap
from hstcut.solver.terms import Terms, terms_of

# Gaps, as shares of `Search.size`. Below NEAR_PROOF, the gap may be only the allowance for float32
# rounding. Below PROOF, the labeling counts as optimal.
NEAR_PROOF, PROOF = 2e-5, 1e-6
ROUNDING = 0.01  # more than float64 may have added to a bound below 2**40


class Request(NamedTuple):
    """The caller's options that concern every stage."""

    seed: int = 0
    engine: str = "native"
    gap: float | None = None
    r: float = 2.0  # of the trees that hard EM fits
    tree_distance: bool = False  # whether moves go by a tree's own distance (equation 2)

    def is_met(self, energy: float, bound: float) -> bool:
        """Return whether the caller asked for a gap, and this energy and bound are within it."""
        return self.gap is not None and bool(relative_gap(energy, bound) <= self.gap)


@dataclass(eq=False)
class Search:
    """The best labeling and lower bound of one problem so far, and the work that stages share."""

    model: Model
    request: Request
    limits: Limits
    labels: np.ndarray
    energy: float  # inf until there is a labeling
    bound: float = math.nan  # until messages give one
    history: list[StageRecord] = field(default_factory=list)
    stopped: bool = False  # by a stage that finds the later ones not worth their time
    is_last: bool = True  # unless the task will run its stages again, on other proposals
    passing: MessagePassing | None = None  # the messages, for as long as a stage may need them
    near: np.ndarray | None = None  # a bit for each slot that the beliefs do not rule out
    region: Region | None = None  # what is left to the trees, unless that is everything

    @property
    def terms(self) -> Terms:
        return terms_of(self.model)

    @cached_property
    def engine(self) -> Engine:
        return self.terms.engine(self.request.engine)

    @cached_property
    def sweep_work(self) -> float:
        """Return `Terms.sweep_work`, which under tables takes a pass over all edges to count."""
        return self.terms.sweep_work

    def has_run(self, stage: str) -> bool:
        return any(record.stage == stage for record in self.history)

    def energy_of(self, labels: np.ndarray) -> float:
        return energy(self.model, labels)

    def take(self, labels: np.ndarray) -> None:
        """Adopt these labels, whatever their energy. They may be `self.labels`, moved in place."""
        self.labels, self.energy = labels, self.energy_of(labels)

    def offer(self, labels: np.ndarray) -> None:
        """Adopt these labels unless their energy is higher."""
        if (reached := self.energy_of(labels)) <= self.energy:
            self.labels, self.energy = labels, reached

    def fuse(self, labels: np.ndarray) -> None:
        """Fuse the current labeling into `labels`, in place, and adopt the result unless worse."""
        if self.energy < math.inf:
            self.engine.fuse(labels, Proposal(self._nodes, self.labels))
        self.offer(labels)

    def raise_bound(self, bound: float) -> None:
        """Keep the higher bound. If all energies are whole numbers, round a close bound up."""
        self.bound = max(bound, self.bound)  # in this order, max drops the initial NaN
        is_close = self.energy - self.bound < 1 or self.within(NEAR_PROOF)
        if is_close and self.bound != self.energy and self._is_integral:
            self.bound = float(math.ceil(self.bound - ROUNDING))

    def is_solved(self) -> bool:
        """Return whether the labeling is proved optimal, or is within the caller's gap."""
        self.raise_bound(self.bound)  # the energy may have come close to it since
        return self.request.is_met(self.energy, self.bound) or self.within(PROOF)

    def within(self, share: float) -> bool:
        """Return whether the energy exceeds the bound by at most this share of `size`."""
        return self.energy - self.bound <= share * max(self.size, 0) < math.inf

    @cached_property
    def offset(self) -> float:
        """Return the sum of each term's least cost."""
        return float(self.model.floor.sum()) + self.model.tables.least

    @property
    def size(self) -> float:
        """Return the energy above `offset`, which no constant shift of the costs can change."""
        return self.energy - self.offset

    def smoothness(self) -> float:
        """Return the energy without the unary costs, whose noise adds to every energy alike."""
        unary = float(costs_of(self.model, self.labels).sum())
        return self.energy - unary - self.model.tables.least

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.arange(len(self.labels), dtype=INDEX)

    @cached_property
    def _is_integral(self) -> bool:
        return abs(self.energy) < 2**40 and is_integral(self.model)


@dataclass(eq=False, kw_only=True)
class RegionSearch(Search):
    """A search of the open region. Its energy and its bound are those of the whole problem."""

    takers: list[np.ndarray]  # for each label, the variables that may take it
    outside: tuple[float, ...]  # terms that sum to the energy beyond the region
    proposals: list[np.ndarray] = field(default_factory=list)  # labelings that are to be fused

    def energy_of(self, labels: np.ndarray) -> float:
        inside = *energy_parts(self.model, labels), paid_for_labels(self.model, labels)
        return math.fsum([*self.outside, *inside])

    def is_solved(self) -> bool:
        return self.request.is_met(self.energy, self.bound)

    def raise_bound(self, bound: float) -> None:
        """Do nothing, since a bound on the open region is no bound on the whole problem."""

    def rank(self, labelings: Iterable[np.ndarray]) -> None:
        """Sort these labelings and the current one into `proposals`, and adopt the best."""
        distinct = {labels.tobytes(): labels for labels in (self.labels, *labelings)}
        self.proposals = sorted(distinct.values(), key=lambda labels: energy(self.model, labels))
        self.take(self.proposals[0])

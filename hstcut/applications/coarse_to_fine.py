"""Coarse to fine: a quick solve at half size chooses the candidate labels of the full size."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.pyramid import Beliefs, Candidates
from hstcut.solver.energy.problem import Problem


class Level(ABC):
    """The MRF of a pair of images at one size. Stereo and registration each have a subclass."""

    iterations: ClassVar[int]  # of TRW-S, in a solve that only guides the next size
    reach: ClassVar[int] = 1  # a pixel takes the labels of the coarse pixels this near it
    most_candidates: ClassVar[int | None] = None  # None leaves it to `pyramid.finer`

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def margin(self) -> float:
        """Return how near the best belief a label must be to be passed on to the next size."""

    @property
    @abstractmethod
    def takes_every_label(self) -> bool:
        """Return whether the level is small enough to need no candidates. Halving ends there."""

    @abstractmethod
    def halved(self) -> Self: ...

    @abstractmethod
    def children(self) -> np.ndarray:
        """Return the (coarse label, child) labels of this level that each coarse one stands for."""

    @abstractmethod
    def dense_problem(self) -> Problem: ...

    @abstractmethod
    def listed_problem(self, candidates: Candidates) -> Problem: ...

    def suggested(self) -> np.ndarray | None:
        """Return a further candidate for each pixel at half size, or a negative number for none."""
        return None

    def guide(self) -> Problem:
        """Pose the level's problem, over candidates unless it takes every label."""
        if self.takes_every_label:
            return self.dense_problem()
        return self.listed_problem(self.candidates())

    def beliefs(self) -> Beliefs:
        return pyramid.beliefs(self.guide(), self.iterations, self.margin)

    def candidates(self, coarse: Beliefs | None = None) -> Candidates:
        """Choose each pixel's labels from the beliefs at half size, computed unless passed in."""
        coarse = coarse or self.halved().beliefs()
        return pyramid.finer_candidates(
            coarse,
            self.children(),
            self.shape,
            reach=self.reach,
            most=self.most_candidates,
            suggested=self.suggested(),
        )

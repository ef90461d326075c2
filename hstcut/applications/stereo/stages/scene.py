"""The state of one pair, which the stereo stages hand on to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from hstcut.applications.pyramid import Beliefs, Candidates
from hstcut.applications.stereo.costs.census import WIDE, Census
from hstcut.applications.stereo.hints import Hint
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair


def _nothing() -> np.ndarray:
    return np.empty((0, 0), np.float32)


@dataclass(eq=False)
class Scene:
    """A pair and the stages' results so far. Maps are (y, x), and empty until filled in."""

    pair: Pair  # its `count` is 0 until the range is known
    model: StereoModel
    quick: bool = False  # under the fast preset
    is_calibrated: bool = False
    misfit: str = ""  # what is wrong with the calibration, if the ingest found anything
    prior: np.ndarray | None = None  # float32, and NaN where it is unknown
    truth: np.ndarray | None = None  # checked for mistakes, and never used for the result
    neighbours: Callable[[], list[Pair]] = list  # reads the frames before and after
    solve: Callable[[Pair], np.ndarray] | None = None  # labels another pair as this one was

    # What the stages before the MRF find. Without candidates, a pixel has every disparity.
    row_offset: np.ndarray = field(default_factory=_nothing)  # (term,): see alignment.py
    prior_fit: np.ndarray = field(default_factory=_nothing)  # (term,): see priors.py
    coarse: Beliefs | None = None  # of the aligned pair at half size
    candidates: Candidates | None = None

    whole: np.ndarray = field(default_factory=_nothing)  # int32: the MRF's disparities

    # What the stages after it find.
    disparity: np.ndarray = field(default_factory=_nothing)  # float32
    unfitted: np.ndarray = field(default_factory=_nothing)  # the same before it took planes
    failed: np.ndarray = field(default_factory=_nothing)  # bool: the left-right check
    right: np.ndarray = field(default_factory=_nothing)  # right disparity, NaN where it failed
    hint: Hint | None = None  # from the frames before and after
    confidence: np.ndarray = field(default_factory=_nothing)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def census(self) -> Census:
        """Return the cost by which surfaces, confidence and warnings judge a match."""
        return Census(self.pair, self.model, WIDE)


class Stage(Protocol):
    """The interface of a stereo stage, which each stage's module implements."""

    def applies(self, scene: Scene) -> bool: ...

    def run(self, scene: Scene) -> None: ...


def run_stages(stages: tuple[Stage, ...], scene: Scene) -> Scene:
    for stage in stages:
        if stage.applies(scene):
            stage.run(scene)
    return scene

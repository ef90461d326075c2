"""Each preset and each method, as the stages that it runs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

from hstcut.solver.stages.annealing import Annealing
from hstcut.solver.stages.coarse_to_fine import CoarseToFine
from hstcut.solver.stages.fusion import Fusion, Polish
from hstcut.solver.stages.integer_program import IntegerProgram
from hstcut.solver.stages.messages import FirstMessages, Messages
from hstcut.solver.stages.open_region import OpenRegion
from hstcut.solver.stages.portfolio import FinalOvertime, Overtime, Portfolio
from hstcut.solver.stages.prune import Prune
from hstcut.solver.stages.published import MOVES, Moves, PlainMessages
from hstcut.solver.stages.stage import Stage
from hstcut.solver.stages.tiny import TinyMessages
from hstcut.solver.stages.trees import Refine, Trees
from hstcut.solver.stages.two_labels import TwoLabels
from hstcut.solver.trees.mixture import MOST_LEARNED

Stages: TypeAlias = tuple[Stage[Any], ...]
PRESET_STAGES: dict[str, Stages] = {
    "fast": (
        Prune(),
        TwoLabels(),
        TinyMessages(16),
        FirstMessages(),
        CoarseToFine(starts=1, sweeps=1, tolerance=0.002),
        Messages(16, margin=0.15, gap=0.065),
        Portfolio(32, more_sweeps=200, more_work=3e7, margin=0.15, gap=0.01),
        OpenRegion(widen=1, most_reached=16),
        Trees(1, sweeps=1),
        Fusion(),
        Polish(sweeps=1),
    ),
    "balanced": (
        Prune(),
        TwoLabels(),
        TinyMessages(100),
        FirstMessages(),
        CoarseToFine(starts=3, sweeps=3),
        Messages(
            100, margin=0.1, gap=5e-3, edge_gap_factor=5, cheap_work=4e7, final_gaps=(5e-4, 2e-3)
        ),
        Portfolio(200, more_sweeps=2000, more_work=3e8, margin=0.1, gap=5e-4),
        OpenRegion(widen=1),
        Trees(4, sweeps=1),
        Annealing(work=5e6),
        Fusion(),
        Polish(sweeps=3),
    ),
    "best": (
        Prune(),
        TwoLabels(),
        TinyMessages(100),
        FirstMessages(),
        CoarseToFine(starts=6, sweeps=math.inf),
        Messages(100, margin=0.5, patient=True),
        Portfolio(500, more_sweeps=10_000, more_work=1.5e9, margin=0.5),
        IntegerProgram(work=5e5),
        Overtime(),
        OpenRegion(widen=2),
        Trees(10, sweeps=2),
        Refine(most_labels=MOST_LEARNED),
        Annealing(work=5e7),
        Fusion(),
        Polish(sweeps=math.inf),
        FinalOvertime(),
    ),
    "paper": (Prune(only_forbidden=True), Trees(50, math.inf, shuffled=False), Fusion()),
}
METHOD_STAGES: dict[str, Stages] = {
    **{kind: (Prune(only_forbidden=True), Moves(kind)) for kind in MOVES},
    "trws": (Prune(only_forbidden=True), PlainMessages(reweighted=True)),
    "bp": (Prune(only_forbidden=True), PlainMessages(reweighted=False)),
}


@lru_cache(maxsize=64)
def with_options(
    stages: Stages, iterations: int | None, trees: int | None, refine: bool | None
) -> Stages:
    """Return the stages with the caller's options applied. None keeps the preset's choice."""
    if iterations is not None:
        stages = tuple(_with_iterations(stages, iterations))
    if trees is not None:
        stages = tuple(replace(s, count=trees) if isinstance(s, Trees) else s for s in stages)
    if refine is not None:
        stages = tuple(_with_refinement(stages, refine))
    return stages


def _with_iterations(stages: Stages, iterations: int) -> Iterator[Stage[Any]]:
    for stage in stages:
        if isinstance(stage, Messages):
            yield replace(stage, iterations=iterations, patient=True)
        elif isinstance(stage, PlainMessages | TinyMessages | Portfolio | Overtime):
            yield replace(stage, iterations=iterations)
        elif not isinstance(stage, FirstMessages) or stage.iterations < iterations:
            yield stage


def _with_refinement(stages: Stages, refine: bool) -> Iterator[Stage[Any]]:
    # The paper's preset always learns its trees, whatever that takes.
    is_paper = not any(isinstance(stage, Messages) for stage in stages)
    for stage in (stage for stage in stages if not isinstance(stage, Refine)):
        yield stage
        if refine and isinstance(stage, Trees):
            yield Refine(most_labels=math.inf if is_paper else MOST_LEARNED)

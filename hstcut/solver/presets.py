"""Each preset and each method, as the stages that it runs."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

from hstcut.solver.stages.annealing import Annealing
from hstcut.solver.stages.coarse_to_fine import CoarseToFine
from hstcut.solver.stages.fusion import Fusion, Polish
from hstcut.solver.stages.integer_program import IntegerProgram
from hstcut.solver.stages.messages import STANDSTILL, Messages, TinyMessages
from hstcut.solver.stages.open_region import OpenRegion
from hstcut.solver.stages.prune import Prune
from hstcut.solver.stages.published import MOVES, Moves, PlainMessages
from hstcut.solver.stages.stage import Stage
from hstcut.solver.stages.trees import Refine, Trees
from hstcut.solver.stages.two_labels import TwoLabels
from hstcut.solver.trees.mixture import MOST_LEARNED

Stages: TypeAlias = tuple[Stage[Any], ...]
_FAST = Messages(16, 0.15, gap=0.065)
_BALANCED = Messages(100, 0.1, gap=5e-3, enough=2e-3, stall=1e-3, roughest=5, cheap_work=4e7)
_BEST = Messages(100, 0.5, stall=STANDSTILL)
PRESET_STAGES: dict[str, Stages] = {
    "fast": (
        Prune(),
        TwoLabels(),
        TinyMessages(16, "expansion"),
        _FAST,
        CoarseToFine(1, 1, mispriced=0.002),
        replace(_FAST, resumes=True),
        OpenRegion(1, most_reached=16),
        Trees(1, sweeps=1),
        Annealing(0),
        Fusion(),
        Polish(1),
    ),
    "balanced": (
        Prune(),
        TwoLabels(),
        TinyMessages(100, "trees"),
        _BALANCED,
        CoarseToFine(3, 3),
        replace(_BALANCED, resumes=True),
        CoarseToFine(3, 3, unsure=0.05),
        OpenRegion(1),
        Trees(4, sweeps=1),
        Annealing(3e5),
        Fusion(),
        Polish(3),
    ),
    "best": (
        Prune(),
        TwoLabels(),
        TinyMessages(100, "messages"),
        _BEST,
        CoarseToFine(6, math.inf),
        replace(_BEST, resumes=True),
        IntegerProgram(seconds=3, annealing=5e6),
        CoarseToFine(6, math.inf, unsure=0.01),
        OpenRegion(2),
        Trees(10, sweeps=2),
        Refine(Trees(10, sweeps=2), 2.0, MOST_LEARNED),
        Annealing(5e6),
        Fusion(),
        Polish(math.inf),
    ),
    "paper": (Prune(only_forbidden=True), Trees(50, math.inf, shuffled=False), Fusion()),
}
METHOD_STAGES: dict[str, Stages] = {
    **{kind: (Prune(only_forbidden=True), Moves(kind)) for kind in MOVES},
    "trws": (Prune(only_forbidden=True), PlainMessages(reweighted=True)),
    "bp": (Prune(only_forbidden=True), PlainMessages(reweighted=False)),
}


@lru_cache(maxsize=64)
def adapted(
    stages: Stages,
    iterations: int | None,
    trees: int | None,
    refine: bool | None,
    r: float,
    tree_distance: bool,
) -> Stages:
    refined = any(isinstance(stage, Refine) for stage in stages) if refine is None else refine
    own = next((stage.iterations for stage in stages if isinstance(stage, Messages)), 0)
    chosen: list[Stage[Any]] = []
    for stage in stages:
        if isinstance(stage, Trees):
            chosen.append(
                stage := replace(stage, count=trees or stage.count, tree_distance=tree_distance)
            )
            chosen += [Refine(stage, r, MOST_LEARNED if own else math.inf)] * refined
        elif iterations and isinstance(stage, Messages):
            chosen.append(replace(stage, iterations=iterations, insist=True))
        elif iterations and isinstance(stage, PlainMessages | TinyMessages):
            chosen.append(replace(stage, iterations=iterations))
        elif iterations and isinstance(stage, CoarseToFine) and stage.unsure and iterations < own:
            continue
        elif not isinstance(stage, Refine):
            chosen.append(stage)
    return tuple(chosen)

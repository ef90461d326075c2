"""Solving one problem."""

from dataclasses import replace

from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.model import label_count
from hstcut.solver.energy.problem import Problem, checked_problem, model_of
from hstcut.solver.kernels.warmup import compile_kernels_for
from hstcut.solver.result import Result
from hstcut.solver.settings import Settings
from hstcut.solver.steps import solve_with
from hstcut.solver.threads import allowing
from hstcut.solver.tiles.passes import solve_in_tiles
from hstcut.solver.trees.mixture import Mixture


def solve(
    problem: Problem,
    method: str = "hst",
    preset: str = "balanced",
    seed: int = 0,
    *,
    trees: int | None = None,
    refine: bool | None = None,
    init: ArrayLike | None = None,
    engine: str = "native",
    gap: float | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    r: float = 2.0,
    tree_distance: bool = False,
    tile: int | None = None,
    mixture: Mixture | None = None,
    threads: int = 1,
) -> Result:
    """Find a labeling of low energy. The same arguments give the same labels.

    method: hst, expansion, swap, trws, bp, range-swap or range-expansion.
    preset: the effort of `hst`: fast, balanced or best, or paper for the published method alone.
    seed: of the learned trees.
    trees: how many, in place of the preset's number.
    refine: improve each tree's labeling by hard EM, as the best preset does.
    init: a labeling to start from; the result is never worse.
    engine: native, or pymaxflow for the plain twin of the fusion move.
    gap: stop once (energy - lower_bound) / |energy| is at most this.
    time_limit: stop after about this many seconds, with the best labeling so far.
    iterations: the most iterations of TRW-S or BP.
    r: the factor by which lengths shrink down each tree.
    tree_distance: move by each tree's own distance (equation 2), not the true one.
    tile: solve a grid in tiles of this side, in less memory; the bound is of the whole.
    mixture: the trees to use, from `learn_mixture`: all of them, or the first so many `trees`.
    threads: how many to use. They do not change the labels.
    """
    settings = Settings(
        method,
        preset,
        seed,
        trees,
        refine,
        engine,
        gap,
        time_limit,
        r,
        tree_distance,
        iterations,
        tile,
    )
    settings.question()
    checked_problem(problem)
    if mixture is not None:
        settings = _for_mixture(settings, mixture, label_count(model_of(problem)))
    compile_kernels_for(model_of(problem), settings)
    with allowing(checks.whole_number("threads", threads, 1)):
        return (solve_with if tile is None else solve_in_tiles)(problem, settings, init, mixture)


def _for_mixture(settings: Settings, mixture: Mixture, labels: int) -> Settings:
    if not isinstance(mixture, Mixture):
        raise InputError(f"mixture is a {type(mixture).__name__}: give what learn_mixture returns")
    if not settings.components:
        raise InputError(f"mixture is for the method hst, not {settings.method}: leave it out")
    if other := {tree.labels for tree in mixture.trees} - {labels}:
        raise InputError(
            f"mixture has trees over {min(other)} labels, but the problem has {labels}: learn one "
            "from problem.distance"
        )
    if (settings.trees or 1) > len(mixture.trees):
        raise InputError(
            f"mixture has {len(mixture.trees)} trees, but {settings.trees or 1} are needed: learn "
            "more, or ask for fewer"
        )
    return replace(settings, trees=settings.trees or len(mixture.trees))

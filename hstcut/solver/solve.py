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
    """Find a labeling of low energy, with a lower bound on the least energy.

    Without a `time_limit`, the same arguments always give the same labels.

    Args:
        problem: The energy to minimise.
        method: `"hst"` is hierarchical graph cuts, with the effort of `preset`. The others are
            for comparison: `"expansion"`, whose moves are truncated on a semi-metric; `"swap"`;
            `"trws"` and `"bp"`, with 100 iterations; and `"range-swap"` and `"range-expansion"`,
            which need a truncated convex distance. Of these, only `"trws"` gives a bound.
        preset: `"fast"`, `"balanced"` or `"best"`; or `"paper"` for the published method alone,
            which gives no bound.
        seed: The seed of the trees, and of every other random choice.
        trees: How many trees to solve, in place of the preset's number.
        refine: Whether to improve each tree's labeling by hard EM, as `"best"` does. It has
            no effect under tables or label costs, nor above 256 labels except in `"paper"`.
        init: A labeling to start from, in the problem's shape. The result is never worse. A
            forbidden label in it is replaced.
        engine: `"native"`, or `"pymaxflow"` for a slow reference version of the fusion move.
        gap: Stop once `Result.gap` is at most this fraction, and not at the preset's own gap.
            The preset's limit on iterations still holds. It needs a method that gives a bound.
        time_limit: Stop after about this many seconds, with the best labeling so far. `"best"`
            goes on until it has a proof or the time is up. Compiling does not count, and the
            clock is read between sweeps, cuts and trees.
        iterations: The most iterations of message passing.
        r: The factor, above 1, by which edge lengths shrink at each level of a tree.
        tree_distance: Whether to judge a tree's moves by the tree's distance, not the true one.
        tile: Solve a grid or a volume in tiles of this side, 8 or more, to save memory.
        mixture: Trees from `learn_mixture`. All are used, unless `trees` asks for fewer.
        threads: How many threads to use. They do not change the labels.

    Returns:
        The labels, their energy and the bound.

    Example:
        >>> image = np.array([[0, 0, 3, 3], [0, 1, 3, 3]])
        >>> unary = np.abs(image[..., None] - np.arange(4))
        >>> result = hstcut.solve(hstcut.Problem.grid(unary, hstcut.distances.potts(4)))
        >>> result.labels.tolist(), result.energy, result.gap < 1e-6
        ([[0, 0, 3, 3], [0, 0, 3, 3]], 3.0, True)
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
    settings.warn_if_unusual()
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

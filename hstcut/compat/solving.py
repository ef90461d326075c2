"""What the drop-ins share: a problem from the peers' arrays, and a labeling at least as good."""

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.cuts.moves import (
    UNLIMITED,
    Limits,
    constant,
    expansion,
    fuse_all,
    takers_of,
)
from hstcut.solver.energy import checks
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import Problem, checked_labeling, model_of
from hstcut.solver.search import PROOF
from hstcut.solver.solve import solve
from hstcut.solver.terms import terms_of

# Within this share of the energy the peers' moves end higher, and on a problem with this many costs
# they would take most of the time. One sweep from our own labeling stands in for them.
NEARLY_CLOSED, LARGE = 0.0025, 100_000


def peers_problem(
    unary: np.ndarray,
    edges: ArrayLike,
    pairwise: ArrayLike,
    weights: ArrayLike,
    label_cost: ArrayLike | None = None,
) -> Problem:
    """Pose a problem in which, as in the peers, a table's rows belong to an edge's higher node."""
    table = checks.numeric("pairwise cost", pairwise)
    if table.shape != (unary.shape[1],) * 2:
        raise InputError(
            f"pairwise cost has shape {table.shape}: with {unary.shape[1]} labels it must be "
            f"{(unary.shape[1],) * 2}"
        )
    if (
        not table.diagonal().any()
        and 0 <= table.min() <= table.max() < np.inf
        and (table == table.T).all()
    ):
        return Problem.graph(unary, edges, table, weights, label_costs=label_cost)
    ends = checks.numeric("edges", edges)
    ends = np.sort(ends, axis=1)[:, ::-1] if ends.ndim == 2 else ends
    return Problem.pairwise(unary, ends, table[None], None, weights, label_costs=label_cost)


def minimise(problem: Problem, move: str, cycles: float, start: ArrayLike) -> np.ndarray:
    """Return flat labels. If a gap is left, the named move also runs, from the peer's start."""
    checks.one_of("algorithm", move, ("expansion", "swap"))
    if cycles == 0:
        return checked_labeling(problem, "labels", start).astype(np.int32)
    result, model = solve(problem, init=start), model_of(problem)
    gap = result.energy - result.lower_bound
    size = result.energy - model.floor.sum() - model.tables.least
    if gap <= PROOF * size < np.inf:
        return result.labels
    if gap <= NEARLY_CLOSED * size < np.inf and problem.unary.size > LARGE:
        expansion(terms_of(model).engine(), labels := result.labels.astype(LABEL), Limits(1))
        return labels.astype(np.int32)
    if move == "expansion" and cycles < 0:
        moved = _expanded_last_label_first(problem, start)
    else:
        moved = solve(problem, move, init=start).labels
    return (solve(problem, init=moved) if problem.energy(moved) < result.energy else result).labels


def _expanded_last_label_first(problem: Problem, start: ArrayLike) -> np.ndarray:
    """Run expansion in the order in which it mostly ends where gco's unlimited one does."""
    model, labels = model_of(problem), checked_labeling(problem, "labels", start)
    engine, takers = terms_of(model).engine(), takers_of(model)
    order = list(range(len(takers)))
    order[0], order[-1] = order[-1], order[0]
    fuse_all(engine, labels, lambda k: constant(takers[order[k]], order[k]), len(order), UNLIMITED)
    return labels

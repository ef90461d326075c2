"""Solving a mixed 0-1 program with HiGHS, on one thread and within a budget of counted work."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy


class Rows(NamedTuple):
    """Constraints of the form low <= matrix @ unknowns <= high, with a sparse matrix."""

    matrix: Any
    low: float
    high: float


class Outcome(NamedTuple):
    values: np.ndarray | None  # the best solution that was found, if any
    bound: float
    work: float  # inf unless the values are optimal


def minimise(
    costs: np.ndarray, rows: list[Rows], whole: int, work: float, seconds: float
) -> Outcome:
    """Minimise costs @ x over x in [0, 1], where the first `whole` unknowns must be 0 or 1."""
    solver, spent = highspy.Highs(), 0
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": seconds}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(_program(costs, rows, whole))

    def count(event: Any) -> None:
        nonlocal spent
        spent += len(costs)
        event.interrupt(spent > work)

    solver.cbMipInterrupt.subscribe(count)
    if solver.run() == highspy.HighsStatus.kError:
        # HiGHS has one pool of threads in a process, and the caller has made it another size.
        solver.setOptionValue("threads", 0)
        solver.run()
    status, info, kinds = solver.getModelStatus(), solver.getInfo(), highspy.HighsModelStatus
    if status not in (kinds.kOptimal, kinds.kInterrupt, kinds.kTimeLimit):
        return Outcome(None, -math.inf, math.inf)
    is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(solver.getSolution().col_value) if is_feasible else None
    return Outcome(values, info.mip_dual_bound, spent if status == kinds.kOptimal else math.inf)


def _program(costs: np.ndarray, rows: list[Rows], whole: int) -> Any:
    matrix = scipy.sparse.vstack([block.matrix for block in rows]).tocsc()
    program = highspy.HighsLp()
    heights, kinds = [block.matrix.shape[0] for block in rows], highspy.HighsVarType
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = costs
    program.col_lower_, program.col_upper_ = np.zeros(len(costs)), np.ones(len(costs))
    program.row_lower_ = np.repeat([float(block.low) for block in rows], heights)
    program.row_upper_ = np.repeat([float(block.high) for block in rows], heights)
    program.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (len(costs) - whole)
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    return program

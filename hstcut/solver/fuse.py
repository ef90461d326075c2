"""Fusing a caller's own labelings."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver import steps
from hstcut.solver.energy.model import energy
from hstcut.solver.energy.problem import Problem, checked_labeling, checked_problem, model_of
from hstcut.solver.kernels.warmup import compile_kernels_for
from hstcut.solver.reduce.region import whole_region
from hstcut.solver.result import Result
from hstcut.solver.settings import Settings

FUSION_ALONE = Settings(preset="paper")  # whose last task is section 5.2, and nothing else


def fuse(problem: Problem, labelings: Iterable[ArrayLike | Result]) -> Result:
    """Combine labelings into one that is no worse than the best of them.

    Starting from the best, each variable chooses between its label and another labeling's by a
    minimum cut, until no such move lowers the energy.

    Args:
        problem: The energy to lower.
        labelings: Arrays in the problem's shape, or Results, from any source. A label that the
            problem forbids is first replaced by its variable's cheapest.

    Returns:
        A Result without a bound. Its `component_energy` is the energy of each labeling.

    Example:
        >>> problem = hstcut.Problem.graph([[0, 9], [9, 0]], [(0, 1)], hstcut.distances.potts(2))
        >>> hstcut.fuse(problem, [[0, 0], [1, 1]]).labels.tolist()
        [0, 1]
    """
    model, components = model_of(checked_problem(problem)), []
    compile_kernels_for(model, FUSION_ALONE)
    for number, labeling in enumerate(_listed(problem, labelings)):
        values = labeling.labels if isinstance(labeling, Result) else labeling
        labels = steps.allowed(model, checked_labeling(problem, f"labelings[{number}]", values))
        components.append(steps.Component((labels,), energy(model, labels), 0.0))
    best = min(components, key=lambda component: component.energy)
    prepared = steps.Prepared(
        FUSION_ALONE,
        best.labelings[0].reshape(problem.shape),
        best.energy,
        lower_bound=math.nan,
        seconds=0.0,
        history=(),
        region=whole_region(model),
        ceiling=model.tables.ceiling,
    )
    return steps.fuse(prepared, components)


def _listed(problem: Problem, labelings: Iterable[ArrayLike | Result]) -> list[ArrayLike | Result]:
    is_one = isinstance(labelings, np.ndarray) and labelings.shape == problem.shape
    if is_one or not isinstance(labelings, Iterable):
        raise InputError("labelings must be several labelings: give a list, as in [first, second]")
    if not (listed := list(labelings)):
        raise InputError("labelings is empty: give at least one")
    return listed

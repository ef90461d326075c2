"""A label distance, checked to be a semi-metric, in the form that kernels read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.kernels.jit import step

# Shortest-path sums and the like are symmetric only up to rounding.
_SYMMETRY_TOLERANCE = 1e-12
# Units in the last place by which a computed distance, such as 1 - cosine, may be off.
_ROUNDINGS = 64
_MOST_AS_MATRIX = 32  # up to this many labels, a distance by |i - j| is stored as a matrix too
_MOST_WRITTEN_OUT = 4096  # labels of a two-axis distance that may be expanded to a matrix
_FAULTY, _GENERAL, _BY_STEP = range(3)


class Distance(NamedTuple):
    """A distance between labels, in which d(i, j) is values[row[i] + column[j]].

    A distance that depends only on |i - j| keeps one value for each i - j, so that thousands of
    labels take little room. So does a distance whose labels fill a square, row by row, and that
    depends only on the steps along the two axes.
    """

    values: np.ndarray  # float64
    row: np.ndarray  # (label,) uint32
    column: np.ndarray  # (label,) uint32
    longest: float
    step_axes: int  # 1 if stored by |i - j|, 2 if by the steps along two axes, and 0 for a matrix


@step
def between(distance: Distance, i: int, j: int) -> float:
    return distance.values[distance.row[i] + distance.column[j]]


def of_matrix(matrix: np.ndarray) -> Distance:
    """Wrap a C-ordered float64 semi-metric as a Distance, without a copy."""
    column = np.arange(len(matrix), dtype=np.uint32)
    return Distance(matrix.ravel(), column * np.uint32(len(matrix)), column, float(matrix.max()), 0)


def of_steps(steps: np.ndarray) -> Distance:
    """Build a Distance from the distances to label 0, given as a line or a square of labels."""
    values = np.pad(steps, [(length - 1, 0) for length in steps.shape], "reflect")
    places = np.indices(steps.shape).reshape(steps.ndim, -1)
    column = np.asarray(np.ravel_multi_index(tuple(places), values.shape), np.uint32)
    return Distance(values.ravel(), column[-1] - column, column, float(steps.max()), steps.ndim)


def steps_of(distance: Distance) -> np.ndarray:
    """Return the distances to label 0, as `of_steps` takes them."""
    steps = distance.values[distance.row[0] + distance.column]
    return steps.reshape(-1, math.isqrt(len(steps))) if distance.step_axes == 2 else steps


def matrix_of(distance: Distance) -> np.ndarray:
    """Return the (label, label) matrix, which may be a view and must not be changed."""
    labels = len(distance.row)
    if distance.step_axes == 1:
        return sliding_window_view(distance.values, labels)[::-1]
    if distance.step_axes == 0:
        return distance.values.reshape(labels, labels)
    check_fits_matrix(distance)
    return distance.values[distance.row[:, None] + distance.column]


def check_fits_matrix(distance: Distance) -> None:
    if distance.step_axes == 2 and (labels := len(distance.row)) > _MOST_WRITTEN_OUT:
        raise InputError(
            f"this needs the distance of all {labels:,} labels as a matrix, and the limit is "
            f"{_MOST_WRITTEN_OUT:,}: keep to the default method and engine, or use a smaller radius"
        )


def is_potts(distance: Distance) -> bool:
    """Return whether all labels are equally far apart."""
    zeros = 1 if distance.step_axes else len(distance.row)
    return np.count_nonzero(distance.values < distance.longest) == zeros


def checked(distance: ArrayLike | Distance) -> Distance:
    """Return a private copy of a semi-metric, or raise an InputError that says why it is none."""
    if isinstance(distance, Distance):
        return distance
    array = checks.numeric("distance", distance)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise InputError(f"distance has shape {array.shape}: it must be square, (label, label)")
    matrix = checks.for_kernels(array, np.float64)
    if (kind := _classify(matrix)) == _FAULTY:
        try:
            kind = _classify(matrix := _mended(matrix))
        except InputError as error:
            cure = "" if np.isnan(matrix).any() else ". For any other table, use Problem.pairwise"
            raise InputError(f"{error}{cure}") from None
    if kind == _BY_STEP and len(matrix) > _MOST_AS_MATRIX:
        return of_steps(matrix[0])
    return of_matrix(matrix.copy() if np.may_share_memory(matrix, array) else matrix)


def _classify(matrix: np.ndarray) -> int:
    """Return whether the matrix is faulty, a general semi-metric, or a function of |i - j|.

    This is not a kernel, or a run's driver would take half a second to start numba for it alone.
    """
    by_step = (matrix[1:, 1:] == matrix[:-1, :-1]).all()
    rows = matrix[:1] if by_step else matrix
    symmetric = (rows == matrix.T[: len(rows)]).all() and not np.count_nonzero(rows.diagonal())
    if not (symmetric and 0 <= rows.min() <= rows.max() <= checks.LARGEST_FACTOR):
        return _FAULTY
    return _BY_STEP if by_step else _GENERAL


def _mended(original: np.ndarray) -> np.ndarray:
    """Return the matrix with its rounding errors removed, and refuse any other fault."""
    matrix, slack = original.copy(), _rounding(original)
    diagonal = np.eye(len(original), dtype=bool)
    matrix[(np.abs(matrix) <= slack) & (diagonal | (matrix < 0))] = 0
    checks.non_negative("distance", matrix)
    checks.refuse_where("distance", matrix, diagonal & (matrix != 0), "the diagonal must be zero")
    uneven = np.abs(matrix - matrix.T) > np.maximum(_SYMMETRY_TOLERANCE * matrix, slack)
    if uneven.any():
        i, j = checks.first_true(uneven)
        raise InputError(
            f"distance[{i}, {j}] is {matrix[i, j]:.15g} but distance[{j}, {i}] is "
            f"{matrix[j, i]:.15g}: the distance must be symmetric"
        )
    return np.ascontiguousarray(np.minimum(matrix, matrix.T))


def _rounding(matrix: np.ndarray) -> float:
    """Return how far rounding may have moved an entry, which is 0 if all are whole numbers."""
    if not np.isfinite(matrix).all() or not (matrix % 1).any():
        return 0.0
    single = np.abs(matrix).max() < 1e30 and (matrix.astype(np.float32) == matrix).all()
    # The median sets the scale, since the largest entry may stand for "forbidden".
    typical = float(np.median(np.abs(matrix[matrix != 0])))
    return _ROUNDINGS * float(np.finfo(np.float32 if single else np.float64).eps) * typical

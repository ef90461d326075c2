"""Unary costs from a caller's arrays, checked and packed."""

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.model import LABEL, Costs, make_costs, values_of
from hstcut.solver.kernels.jit import bare_kernel
from hstcut.solver.kernels.vectors import least_of

UNUSED = -1
# Differences of float32 costs stay finite while each variable's least cost is below this.
_LARGEST_SINGLE = 1e30
_LARGEST_COPY = 64e6  # bytes
_BLOCK = 1 << 18


def dense_costs(unary: np.ndarray, copy: bool | None) -> tuple[Costs, np.ndarray]:
    """Pack (..., label) unary costs, and also return each variable's least cost."""
    stored, floor = _stored(unary, copy)
    return make_costs(stored.ravel()), floor


def listed_costs(unary: np.ndarray, candidates: ArrayLike, labels: int) -> tuple[Costs, np.ndarray]:
    """Pack the (..., k) costs of candidates, without forbidden ones, as `dense_costs` does."""
    listed = checks.numeric("candidates", candidates)
    if listed.shape != unary.shape:
        raise InputError(
            f"candidates has shape {listed.shape} but unary has shape {unary.shape}: unary holds "
            "the cost of each candidate"
        )
    used = listed != UNUSED
    if not (has_candidate := used.any(axis=-1)).all():
        variable = checks.entry("candidates", checks.first_true(~has_candidate))
        raise InputError(f"{variable} is {UNUSED} throughout: every variable needs a candidate")
    checked = checks.indices("candidates", np.where(used, listed, 0), labels, "label")
    stored, floor = _stored(
        unary if used.all() else np.where(used, unary, np.float32(np.inf)), True
    )
    rows, label = stored.reshape(len(floor), -1), checked.astype(LABEL).reshape(len(floor), -1)
    start = np.zeros(len(floor) + 1, np.int64)
    if (
        repeat := _pack(rows, label, used.reshape(rows.shape), start, np.zeros(labels, np.int64))
    ) >= 0:
        place = tuple(map(int, np.unravel_index(repeat, listed.shape)))
        raise InputError(
            f"{checks.entry('candidates', place)} is {listed[place]:g}, which this variable has "
            "listed already: give each candidate once"
        )
    return make_costs(rows.ravel()[: start[-1]], start, label.ravel()[: start[-1]]), floor


def spread_costs(unary: np.ndarray, candidates: ArrayLike, labels: int) -> np.ndarray:
    """Return (node, label) costs from (node, k) costs of candidates, with +inf for other labels."""
    costs, _ = listed_costs(unary, candidates, labels)
    dense = np.full((len(unary), labels), np.inf)
    dense[np.arange(len(unary)).repeat(np.diff(costs.start)), costs.label] = values_of(costs)
    return dense


def padded(costs: np.ndarray, start: np.ndarray, fill: float) -> np.ndarray:
    """Return the (slot,) values as (node, k) rows, padded with `fill`."""
    counts = np.diff(start)
    rows = np.full((len(counts), counts.max()), fill, np.result_type(costs, np.int8))
    rows[np.arange(rows.shape[1]) < counts[:, None]] = costs
    return rows


@bare_kernel
def _pack(
    costs: np.ndarray, labels: np.ndarray, used: np.ndarray, start: np.ndarray, seen: np.ndarray
) -> int:
    """Sort each row by label and close the gaps, in place. Return a repeat's flat index, or -1."""
    nodes, width = costs.shape
    end = 0
    for node in range(nodes):
        for k in range(width):
            cost, label = costs[node, k], labels[node, k]
            if used[node, k]:
                if seen[label] > node:
                    return node * width + k
                seen[label] = node + 1
            if cost < np.inf:
                at = end
                while at > start[node] and labels.flat[at - 1] > label:
                    costs.flat[at], labels.flat[at] = costs.flat[at - 1], labels.flat[at - 1]
                    at -= 1
                costs.flat[at], labels.flat[at] = cost, label
                end += 1
        start[node + 1] = end
    return -1


def _stored(costs: np.ndarray, copy: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the costs in C order, as float32 if lossless or else float64, and the least costs."""
    dtype = np.float32 if _fits_single(costs) else np.float64
    copy = costs.nbytes <= _LARGEST_COPY if copy is None else copy
    stored = np.array(costs, dtype, order="C") if copy else checks.for_kernels(costs, dtype)
    floor = np.empty(stored.size // stored.shape[-1])
    largest = _find_floor(stored.reshape(len(floor), -1), floor)
    if not largest <= checks.LARGEST_COST:
        _refuse(stored, floor)
    return stored.astype(np.float64, copy=False) if largest > _LARGEST_SINGLE else stored, floor


def _fits_single(costs: np.ndarray) -> bool:
    if costs.itemsize <= 2 or costs.dtype == np.float32:
        return True
    if costs.dtype.kind != "f":
        return max(-int(costs.min()), int(costs.max())) <= 2**24
    if costs.dtype == np.float64 and costs.flags.carray:
        return _are_singles(costs.ravel())
    blocks = np.array_split(costs, min(len(costs), 1 + costs.size // _BLOCK))
    with np.errstate(over="ignore"):
        return all((block.astype(np.float32) == block).all() for block in blocks)


@bare_kernel
def _are_singles(values: np.ndarray) -> bool:
    for start in range(0, len(values), 1024):
        changed = 0
        for value in values[start : start + 1024]:
            changed += np.float32(value) != value
        if changed:
            return False
    return True


@bare_kernel
def _find_floor(costs: np.ndarray, floor: np.ndarray) -> float:
    """Write each variable's least cost. Return their largest magnitude, or NaN if a cost is NaN."""
    largest, numbers = 0.0, 0
    for cost in costs.flat:
        numbers += cost == cost
    for node in range(len(floor)):
        floor[node] = least_of(costs, node * costs.shape[1], costs.shape[1])
        largest = max(largest, abs(floor[node]))
    return largest if numbers == costs.size else np.nan


def _refuse(costs: np.ndarray, floor: np.ndarray) -> None:
    rule = "a cost must be a number, or +inf to forbid a label"
    checks.refuse_where("unary", costs, ~(costs > -np.inf), rule)
    if np.isinf(floor).any():
        place = checks.first_true(np.isinf(floor).reshape(costs.shape[:-1]))
        raise InputError(
            f"{checks.entry('unary', place)} is +inf for every label: every label of this "
            "variable is forbidden, so give at least one a finite cost"
        )
    huge = (np.abs(floor) > checks.LARGEST_COST).reshape(*costs.shape[:-1], 1)
    rule = "the energy would overflow, so scale the costs down"
    checks.refuse_where("unary", costs, huge & (costs == costs.min(-1, keepdims=True)), rule)

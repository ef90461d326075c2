"""Checks of a caller's arrays and numbers. Each error names the argument, index and cause."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError

# Products and sums of weights and distances up to this size cannot overflow.
LARGEST_FACTOR = 1e100
# Nor can sums of costs up to this size. A larger cost, such as the largest float, is forbidden.
LARGEST_COST = 1e200


def numeric(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` as an array of real numbers, without a copy if it is one already."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:  # the last from a tensor with gradients
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} has type {array.dtype}: it must hold real numbers")
    return array


def entry(name: str, index: tuple[int, ...]) -> str:
    """Return the name of an array's entry for a message, as in `unary[2, 3]`."""
    return f"{name}[{', '.join(str(i) for i in index)}]" if index else name


def first_true(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def refuse_where(name: str, array: np.ndarray, bad: np.ndarray, rule: str) -> None:
    """Raise an InputError that names the first `bad` entry, if any, and the rule that it breaks."""
    if bad.any():
        index = first_true(bad)
        value = "NaN" if np.isnan(array[index]) else f"{array[index]:.12g}"
        raise InputError(f"{entry(name, index)} is {value}: {rule}")


def non_negative(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` as float64, checked to be from 0 to LARGEST_FACTOR."""
    if type(values) is float and 0 <= values <= LARGEST_FACTOR:
        return np.array(values)
    array = numeric(name, values).astype(np.float64, copy=False)
    if array.size and not 0 <= array.min() <= array.max() <= LARGEST_FACTOR:
        refuse_where(name, array, ~np.isfinite(array), "it must be a finite number")
        refuse_where(name, array, array < 0, "it must not be negative")
        refuse_where(name, array, array > LARGEST_FACTOR, f"it must be at most {LARGEST_FACTOR:g}")
    return array


def indices(name: str, values: ArrayLike, count: int, noun: str) -> np.ndarray:
    """Return `values` as an array, checked to hold whole numbers in [0, count)."""
    array = numeric(name, values)
    if array.dtype.kind == "f":
        refuse_where(name, array, array != np.floor(array), f"a {noun} must be a whole number")
    if array.size and not 0 <= array.min().item() <= array.max().item() < count:
        rule = f"out of range, a {noun} must be from 0 to {count - 1}"
        refuse_where(name, array, (array < 0) | (array >= np.int64(count)), rule)
    return array


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}: it must be a whole number, {least} or more")
    return int(value)


def real_number(name: str, value: Any, least: float, *, strict: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < least or (strict and number == least):
        rule = f"above {least:g}" if strict else f"{least:g} or more"
        raise InputError(f"{name} is {value!r}: it must be a finite number, {rule}")
    return number


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}: choose one of {', '.join(choices)}")


def for_kernels(array: np.ndarray, dtype: type) -> np.ndarray:
    """Return a writable, C-ordered array of `dtype`, as kernels need. Copy only if necessary."""
    if array.dtype == dtype and array.flags.carray:
        return array
    return np.array(array, dtype, order="C")

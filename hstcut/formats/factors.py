"""A factor graph of order two at most: what UAI and OpenGM files hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hstcut.errors import InputError
from hstcut.formats.limits import check_costs

ABSENT = -1


@dataclass(frozen=True)
class Factors:
    """Factors whose tables have one shape. Factor k costs `scale[k] * tables[table[k]]`."""

    numbers: np.ndarray  # (factor,) position in the file, from 0
    scopes: np.ndarray  # (factor, arity) variables
    tables: np.ndarray  # (table, *labels of each variable) float64 energies, each one in use
    table: np.ndarray  # (factor,)
    scale: np.ndarray  # (factor,) positive

    def describe(self, table: int) -> str:
        """Name the first factor that uses a table."""
        k = int(np.argmax(self.table == table))
        variables = " and ".join(map(str, self.scopes[k]))
        over = ("a constant", f"variable {variables}", f"variables {variables}")
        return f"factor {self.numbers[k]} ({over[self.scopes.shape[1]]})"


@dataclass(frozen=True)
class Rounding:
    """How far the file's number format may have moved one energy."""

    absolute: float = 0.0
    relative: float = 0.0


@dataclass(frozen=True)
class FactorGraph:
    states: np.ndarray  # (variable,) number of labels
    groups: list[Factors]
    rounding: Rounding


def checked_states(states: np.ndarray) -> np.ndarray:
    """Check the (variable,) label counts, and return them as int64."""
    if not len(states):
        raise InputError("it has no variables")
    bad = ~(np.isfinite(states) & (states >= 1) & (states == np.floor(states)))
    if bad.any():
        k = int(bad.argmax())
        raise InputError(f"variable {k} has {states[k]:g} labels: it needs a whole number from 1")
    check_costs(len(states), int(states.max()))
    return states.astype(np.int64)


def read_scopes(
    stream: np.ndarray, factors: int, variables: int, *, skip: int = 0
) -> tuple[np.ndarray, np.ndarray, int]:
    """Parse a record for each factor: `skip` numbers, an arity and that many variables.

    Return the records' starts (factor,), their scopes (factor, 2) padded with ABSENT, and the
    position where the last record ends.
    """
    if factors * (skip + 1) > len(stream):
        raise InputError(f"it declares {factors:,} factors but ends before them: it is cut short")
    starts = np.empty(factors, np.int64)
    end = 0
    for factor in range(factors):
        starts[factor] = end
        arity = stream.item(end + skip) if end + skip < len(stream) else 0
        if arity not in (0, 1, 2):
            raise InputError(
                f"factor {factor} joins {arity:g} variables: only factors over one or two "
                "variables can be solved"
            )
        end += skip + 1 + int(arity)
        if end > len(stream):
            raise InputError(f"it ends within the variables of factor {factor}: it is cut short")
    present = np.arange(2) < stream[starts + skip][:, None]
    named = stream.take(starts[:, None] + skip + 1 + np.arange(2), mode="clip")
    bad = present & ~((named >= 0) & (named < variables) & (named == np.floor(named)))
    if bad.any():
        factor, side = np.argwhere(bad)[0]
        raise InputError(
            f"factor {factor} names variable {named[factor, side]:g}, but the variables are "
            f"numbered 0 to {variables - 1}"
        )
    scopes = np.where(present, np.where(present, named, 0).astype(np.int64), ABSENT)
    twice = present[:, 1] & (scopes[:, 0] == scopes[:, 1])
    if twice.any():
        factor = twice.argmax()
        raise InputError(
            f"factor {factor} names variable {scopes[factor, 0]} twice: write it as a factor "
            "over one variable"
        )
    return starts, scopes, end


def table_shapes(states: np.ndarray, scopes: np.ndarray) -> np.ndarray:
    """Return (factor, 2) the label counts of each factor's variables, 0 where there is none."""
    return np.where(scopes == ABSENT, 0, states[scopes])


def equal_rows(keys: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each distinct row of `keys` (row, column), with its ascending positions."""
    if not len(keys):
        return
    order = np.lexsort(keys.T)
    changes = np.flatnonzero((keys[order[1:]] != keys[order[:-1]]).any(axis=1)) + 1
    for places in np.split(order, changes):
        yield keys[places[0]], places


def explicit_factors(
    numbers: np.ndarray,
    scopes: np.ndarray,
    shapes: np.ndarray,
    starts: np.ndarray,
    energies: np.ndarray,
    *,
    fastest: Literal["first", "last"],
) -> Iterator[Factors]:
    """Group by shape the factors whose tables are written out in `energies`, from `starts` on.

    `fastest` says which variable's label varies fastest within a table.
    """
    for padded, members in equal_rows(shapes):
        shape = tuple(int(n) for n in padded if n)
        distinct, table = np.unique(starts[members], return_inverse=True)
        flat = sliding_window_view(energies, int(np.prod(shape)))[distinct].astype(np.float64)
        if fastest == "first" and len(shape) == 2:
            tables = flat.reshape(-1, *shape[::-1]).swapaxes(1, 2)
        else:
            tables = flat.reshape(-1, *shape)
        scope = scopes[members, : len(shape)]
        yield Factors(numbers[members], scope, tables, table, np.ones(len(members)))

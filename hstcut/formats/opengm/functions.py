"""OpenGM's types of function. A file keeps those of one type as two streams, indices and values."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.factors import Factors, equal_rows, explicit_factors
from hstcut.formats.limits import check_declared
from hstcut.solver.energy.model import runs

HIGHER_ORDER = -1  # in place of the shape of a function that no factor may use
# The Bell numbers: how many partitions n variables have.
BELL = (1, 1, 2, 5, 15, 52, 203, 877, 4140, 21147, 115975)


class Uses(NamedTuple):
    """The factors that use functions of one type."""

    numbers: np.ndarray  # (factor,)
    scopes: np.ndarray  # (factor, 2)
    shapes: np.ndarray  # (factor, 2)
    function: np.ndarray  # (factor,)

    def among(self, chosen: np.ndarray) -> "Uses":
        return Uses(*(part[chosen] for part in self))


class Stored(NamedTuple):
    """The functions of one type."""

    type_id: int
    functions: int
    indices: np.ndarray
    values: np.ndarray

    def damaged(self) -> InputError:
        return InputError(
            f"its functions of type {self.type_id} are fewer or shorter than it declares"
        )


def _records(
    uses: Uses, stored: Stored, lengths: Callable[[list[int], int], tuple[int, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Parse functions whose indices begin with their order and shape.

    `lengths(shape, next index)` gives a function's number of further indices, and of values. Return
    where each factor's further indices begin, and where its values do.
    """
    _, count, indices, values = stored
    if count > len(indices):
        raise stored.damaged()
    shapes, starts = np.zeros((count, 2), np.int64), np.empty((2, count), np.int64)
    place = end = 0
    for function in range(count):
        order = indices.item(place) if place < len(indices) else 1
        shape, place = indices[place + 1 : place + 1 + order].tolist(), place + 1 + order
        index_count, value_count = lengths(
            shape, indices.item(place) if place < len(indices) else 0
        )
        starts[:, function] = place, end
        place, end = place + index_count, end + value_count
        if place > len(indices) or end > len(values):
            raise stored.damaged()
        shapes[function, :order] = shape if order <= 2 else HIGHER_ORDER
    _check_shapes(uses, shapes)
    return starts[0, uses.function], starts[1, uses.function]


def _check_shapes(uses: Uses, shapes: np.ndarray) -> None:
    wrong = (shapes[uses.function] != uses.shapes).any(axis=1)
    if wrong.any():
        raise InputError(
            f"the function of factor {uses.numbers[wrong.argmax()]} does not have the shape of "
            "its variables' labels"
        )


def _written_out(uses: Uses, starts: np.ndarray, values: np.ndarray) -> Iterator[Factors]:
    return explicit_factors(uses.numbers, uses.scopes, uses.shapes, starts, values, fastest="first")


def _explicit(uses: Uses, stored: Stored) -> Iterator[Factors]:
    def lengths(shape: list[int], _: int) -> tuple[int, int]:
        size = 1
        for labels in shape:
            size = min(size * labels, len(stored.values) + 1)
        return 0, size

    return _written_out(uses, _records(uses, stored, lengths)[1], stored.values)


def _single_site(uses: Uses, stored: Stored, *, sized: bool) -> Iterator[Factors]:
    """Read unary tables. Unless they are `sized` in the indices, all have the same size."""
    _, count, indices, values = stored
    if count > len(indices if sized else values):
        raise stored.damaged()
    sizes = indices[:count] if sized else np.full(count, len(values) // count)
    if sizes.sum() > len(values):
        raise stored.damaged()
    _check_shapes(uses, np.c_[sizes, 0 * sizes])
    return _written_out(uses, (sizes.cumsum() - sizes)[uses.function], values)


def _sparse(uses: Uses, stored: Stored) -> Iterator[Factors]:
    """Read sparse tables.

    The indices hold a count and that many positions in the table. The values hold a default, and
    then the value at each position.
    """
    places, starts = _records(uses, stored, lambda _, listed: (1 + listed, 1 + listed))
    _, first, table = np.unique(uses.function, return_index=True, return_inverse=True)
    places, starts, sizes = places[first], starts[first], uses.shapes[first].clip(1).prod(axis=1)
    check_declared(int(sizes.sum()), "table entries in its sparse functions")
    listed, begins = stored.indices[places], sizes.cumsum() - sizes
    keys = stored.indices[runs(places + 1, listed)]
    if (keys >= sizes.repeat(listed)).any():
        raise InputError("one of its sparse functions has an entry outside its table")
    values = stored.values[starts].repeat(sizes)
    values[begins.repeat(listed) + keys] = stored.values[runs(starts + 1, listed)]
    return _written_out(uses, begins[table], values)


def _by_equality(
    uses: Uses, stored: Stored, *, values: Callable[[int], int], unequal_first: bool = False
) -> Iterator[Factors]:
    """Read functions of any order that depend only on which labels are equal.

    Each function has `values(order)` values.
    """
    starts = _records(uses, stored, lambda shape, _: (0, values(len(shape))))[1]
    seconds = starts + (uses.shapes[:, 1] > 0) * (values(2) - 1)
    first, second = (stored.values[at].astype(np.float64) for at in (starts, seconds))
    return _potts_factors(uses, *((second, first) if unequal_first else (first, second)))


def _parameters(uses: Uses, stored: Stored, count: int) -> np.ndarray:
    """Return (parameter, factor) for pairwise functions, whose indices are their shapes."""
    if (
        len(stored.indices) != 2 * stored.functions
        or len(stored.values) != count * stored.functions
    ):
        raise stored.damaged()
    _check_shapes(uses, stored.indices.reshape(-1, 2))
    return stored.values.astype(np.float64).reshape(-1, count)[uses.function].T


def _potts(uses: Uses, stored: Stored) -> Iterator[Factors]:
    return _potts_factors(uses, *_parameters(uses, stored, 2))


def _difference(uses: Uses, stored: Stored, *, power: int, capped: bool) -> Iterator[Factors]:
    *cap, weight = _parameters(uses, stored, 1 + capped)
    return _differences(uses, power, cap[0] if capped else np.full_like(weight, np.inf), weight)


def _potts_factors(uses: Uses, equal: np.ndarray, unequal: np.ndarray) -> Iterator[Factors]:
    """Yield Potts factors as a constant and a difference, or as tables if equality is forbidden."""
    plain, paired = np.isfinite(equal), uses.shapes[:, 1] > 0
    if (bad := ~plain & ~paired).any():
        raise InputError(f"factor {uses.numbers[bad][0]} is {equal[bad][0]} for every label")
    if plain.any():
        level, first = equal[plain].sum(keepdims=True), uses.numbers[plain][:1]
        yield Factors(first, np.empty((1, 0), np.int64), level, np.zeros(1, int), np.ones(1))
    usual = plain & paired
    yield from _differences(
        uses.among(usual), 1, np.ones(usual.sum()), unequal[usual] - equal[usual]
    )
    keys = np.c_[equal, unequal][~plain]
    yield from _tabled(uses.among(~plain), keys, np.ones(len(keys)), _potts_table)


def _potts_table(steps: np.ndarray, equal: np.ndarray, unequal: np.ndarray) -> np.ndarray:
    return np.where(steps, unequal, equal)


def _differences(uses: Uses, power: int, cap: np.ndarray, weight: np.ndarray) -> Iterator[Factors]:
    """Return the factors weight * min(|i - j| ** power, cap).

    Factors that differ in weight alone, as those of an image do, share one table.
    """

    def table(steps: np.ndarray, caps: np.ndarray, units: np.ndarray) -> np.ndarray:
        capped = np.minimum(steps**power, caps)
        return np.where(capped == 0, 0, units) * capped  # an infinite weight forbids a difference

    scale = np.where(np.isfinite(weight) & (weight != 0), np.abs(weight), 1)
    widest = (uses.shapes.max(axis=1, initial=1) - 1) ** power
    return _tabled(uses, np.c_[np.minimum(cap, widest), weight / scale], scale, table)


def _tabled(
    uses: Uses, keys: np.ndarray, scale: np.ndarray, table: Callable[..., np.ndarray]
) -> Iterator[Factors]:
    """Yield factors with a `table(|i - j|, *key)` for each distinct shape and key.

    `keys` is (factor, parameter).
    """
    for (rows, columns), members in equal_rows(uses.shapes):
        steps = np.abs(np.arange(rows)[:, None] - np.arange(columns))
        distinct, chosen = np.unique(keys[members], axis=0, return_inverse=True)
        check_declared(len(distinct) * steps.size, "table entries under differing truncations")
        tables = table(steps, *distinct.T[:, :, None, None])
        group = uses.among(members)
        yield Factors(group.numbers, group.scopes, tables, chosen.ravel(), scale[members])


READERS: dict[int, Callable[[Uses, Stored], Iterator[Factors]]] = {
    16000: _explicit,
    16001: _sparse,
    16002: partial(_difference, power=1, capped=False),
    16003: partial(_difference, power=1, capped=True),
    16004: partial(_difference, power=2, capped=False),
    16005: partial(_difference, power=2, capped=True),
    16006: _potts,
    16007: partial(_by_equality, values=lambda order: 2),  # Potts of any order
    16008: partial(_by_equality, values=lambda order: 1),  # a constant
    16009: partial(_single_site, sized=False),
    16010: partial(_single_site, sized=True),
    16011: partial(  # generalised Potts
        _by_equality, values=lambda order: BELL[min(order, len(BELL) - 1)], unequal_first=True
    ),
}

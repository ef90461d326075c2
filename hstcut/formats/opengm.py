"""OpenGM's HDF5 format, version 2.0. Its values are taken as energies to add up and minimise."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hstcut.formats.extras import require
from hstcut.formats.factors import (
    FactorGraph,
    Factors,
    Rounding,
    checked_states,
    equal_rows,
    explicit_factors,
    read_scopes,
    table_shapes,
)
from hstcut.formats.limits import check_declared
from hstcut.solver.errors import InputError

EXPLICIT, POTTS = 16000, 16006


class Difference(NamedTuple):
    """weight * min(|i - j| ** power, cap), stored as (cap, weight) or the weight alone."""

    power: int
    parameters: int


DIFFERENCES = {
    16002: Difference(1, 1),
    16003: Difference(1, 2),
    16004: Difference(2, 1),
    16005: Difference(2, 2),
    POTTS: Difference(1, 2),  # stored as (equal, unequal)
}


class Uses(NamedTuple):
    """The factors that use functions of one type."""

    numbers: np.ndarray  # (factor,)
    scopes: np.ndarray  # (factor, 2)
    shapes: np.ndarray  # (factor, 2)
    function: np.ndarray  # (factor,)


def read_opengm(path: Path) -> FactorGraph:
    h5py = require("h5py", "reading OpenGM files", "hdf5")
    try:
        with h5py.File(path, "r") as file:
            return _factor_graph(_model_group(file))
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"it cannot be read as HDF5 ({error}): is it damaged?") from error


def _model_group(file: Any) -> Any:
    names = [n for n, group in file.items() if "numbers-of-states" in getattr(group, "keys", set)()]
    if not names:
        raise InputError("it holds no OpenGM model: no group has a dataset 'numbers-of-states'")
    if len(names) > 1:
        raise InputError(f"it holds the models {', '.join(names)}: save each to a file of its own")
    return file[names[0]]


def _array(group: Any, name: str, *, whole: bool = True) -> np.ndarray:
    dataset = group.get(name)
    if not hasattr(dataset, "dtype") or dataset.dtype.kind not in "iuf" or dataset.size is None:
        raise InputError(f"it has no numbers at {group.name}/{name}: the model is incomplete")
    check_declared(dataset.size, f"values in {dataset.name}")
    values = np.ravel(dataset[()])
    if not whole:
        return values
    if values.size and not values.min() >= 0:
        raise InputError(f"{dataset.name} holds {values.min()} where a count belongs")
    check_declared(min(values.max(initial=0).item(), 2**64), f"as a count in {dataset.name}")
    return values.astype(np.int64)


def _factor_graph(model: Any) -> FactorGraph:
    header = _array(model, "header")
    if len(header) < 5 or header[0] != 2 or len(header) < 5 + 2 * header[4]:
        raise InputError(f"its header {header[:8].tolist()} is not that of OpenGM's format 2")
    variables, factors, kinds = header[2:5].tolist()
    types = header[5 : 5 + 2 * kinds].reshape(-1, 2)  # (type id, number of functions)
    states = checked_states(_array(model, "numbers-of-states"))
    if len(states) != variables:
        raise InputError(f"its header declares {variables} variables but {len(states)} are listed")
    stream = _array(model, "factors") if factors else np.empty(0, np.int64)
    starts, scopes, _ = read_scopes(stream, factors, variables, skip=2)
    function, kind = stream[starts], stream[starts + 1]
    missing = function >= np.append(types[:, 1], 0)[kind.clip(max=kinds)]
    if missing.any():
        raise InputError(f"factor {missing.argmax()} uses a function that the file does not hold")

    groups: list[Factors] = []
    constant = 0.0
    for (place,), members in equal_rows(kind[:, None]):
        type_id, count = types[place].tolist()
        if type_id != EXPLICIT and type_id not in DIFFERENCES:
            raise InputError(
                f"factor {members[0]} uses function type {type_id}: only explicit, Potts and "
                "(truncated) absolute or squared difference functions are read"
            )
        scope = scopes[members]
        uses = Uses(members, scope, table_shapes(states, scope), function[members])
        indices = _array(model, f"function-id-{type_id}/indices")
        values = _array(model, f"function-id-{type_id}/values", whole=False)
        if type_id == EXPLICIT:
            groups += _explicit(uses, count, indices, values)
        else:
            cap, weight, level = _parameters(uses, type_id, count, indices, values)
            groups += _differences(uses, DIFFERENCES[type_id].power, cap, weight)
            constant += level
    # Models are often computed in single precision, whatever type they are saved in.
    return FactorGraph(states, groups, Rounding(relative=2e-7), constant)


def _explicit(uses: Uses, count: int, indices: np.ndarray, values: np.ndarray) -> Iterator[Factors]:
    damaged = InputError("its explicit functions are fewer or shorter than it declares")
    if count > len(indices):
        raise damaged
    shapes, starts = np.zeros((count, 2), np.int64), np.empty(count, np.int64)
    place = end = 0
    for function in range(count):
        order = indices.item(place) if place < len(indices) else 1
        shape = indices[place + 1 : place + 1 + order].tolist()
        starts[function], size = end, 1
        for labels in shape:
            size = min(size * labels, len(values) + 1)
        place, end = place + 1 + order, end + size
        if place > len(indices) or end > len(values):
            raise damaged
        if order <= 2:
            shapes[function, :order] = shape
        else:
            shapes[function] = -1
    _check_shapes(uses, shapes)
    return explicit_factors(*uses[:3], starts[uses.function], values, fastest="first")


def _check_shapes(uses: Uses, shapes: np.ndarray) -> None:
    wrong = (shapes[uses.function] != uses.shapes).any(axis=1)
    if wrong.any():
        raise InputError(
            f"the function of factor {uses.numbers[wrong.argmax()]} does not have the shape of "
            "its variables' labels"
        )


def _parameters(
    uses: Uses, type_id: int, count: int, indices: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each factor's cap and weight, and the constant that they add together."""
    parameters = DIFFERENCES[type_id].parameters
    if len(indices) != 2 * count or len(values) != parameters * count:
        raise InputError(f"its functions of type {type_id} are not the {count} that it declares")
    _check_shapes(uses, indices.reshape(-1, 2))
    stored = values.astype(np.float64).reshape(-1, parameters)[uses.function]
    first, last = stored[:, 0], stored[:, -1]
    bad = ~np.isfinite(last) | (~np.isfinite(first) if type_id == POTTS else ~(first > -np.inf))
    if bad.any():
        raise InputError(
            f"factor {uses.numbers[bad.argmax()]} has the parameters {stored[bad.argmax()]}: "
            "they must be finite, so give a hard constraint a large finite cost"
        )
    if type_id == POTTS:
        return np.ones_like(last), last - first, float(first.sum())
    return first if parameters == 2 else np.full_like(last, np.inf), last, 0.0


def _differences(uses: Uses, power: int, cap: np.ndarray, weight: np.ndarray) -> Iterator[Factors]:
    """One table for all the factors that differ in weight alone, as those of an image do."""
    for (rows, columns), members in equal_rows(uses.shapes):
        steps = np.abs(np.arange(rows)[:, None] - np.arange(columns)) ** power
        keys = np.column_stack([cap[members].clip(max=steps.max()), np.sign(weight[members])])
        distinct, table = np.unique(keys, axis=0, return_inverse=True)
        check_declared(len(distinct) * steps.size, "table entries under differing truncations")
        caps, signs = distinct.T[:, :, None, None]
        scale = np.where(weight[members] == 0, 1, np.abs(weight[members]))
        tables = signs * np.minimum(steps, caps)
        yield Factors(uses.numbers[members], uses.scopes[members], tables, table.ravel(), scale)

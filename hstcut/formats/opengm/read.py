"""An OpenGM file's variables and factors. Its values are taken as energies to add and minimise."""

from pathlib import Path
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.formats.factors import (
    FactorGraph,
    Factors,
    Rounding,
    checked_states,
    equal_rows,
    read_scopes,
    table_shapes,
)
from hstcut.formats.limits import check_declared
from hstcut.formats.opengm.functions import READERS, Stored, Uses

LEARNABLE = range(16100, 16200)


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
    """Read a dataset as a flat array. With `whole` it must hold counts, which become int64."""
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
    for (place,), members in equal_rows(kind[:, None]):
        type_id, count = types[place].tolist()
        if type_id not in READERS:
            raise _unknown(members[0], type_id)
        scope = scopes[members]
        uses = Uses(members, scope, table_shapes(states, scope), function[members])
        indices = _array(model, f"function-id-{type_id}/indices")
        values = _array(model, f"function-id-{type_id}/values", whole=False)
        groups += READERS[type_id](uses, Stored(type_id, count, indices, values))
    # Models are often computed in single precision, whatever type they are saved in.
    return FactorGraph(states, groups, Rounding(relative=2e-7))


def _unknown(factor: int, type_id: int) -> InputError:
    why = (
        "whose weights the file does not hold" if type_id in LEARNABLE else "which is an extension"
    )
    return InputError(
        f"factor {factor} uses function type {type_id}, {why}: save it as an explicit function"
    )

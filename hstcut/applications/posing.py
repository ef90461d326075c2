"""How a run turns instances into problems, where that is not just as their store says."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from hstcut.applications.user_functions import UserFunction, user_function
from hstcut.errors import InputError
from hstcut.formats.text import read_text

FUNCTION = "function"  # the model of results that a user's function posed
EXAMPLE = 'Give each name with its value, as in {"weight": 4.0}'
Function: TypeAlias = Callable[..., Any] | str
Parameters: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]


@dataclass(frozen=True)
class Posing:
    """`parameters` are the function's keywords, or else replace those of the store's model."""

    function: UserFunction | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    # The model, if the parameters are those that results record. They need no check then.
    recorded: str | None = None

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Posing":
        function = fields["function"] and UserFunction(*fields["function"])
        return cls(**{**fields, "function": function})

    @classmethod
    def of_results(cls, attrs: Mapping[str, Any], function: UserFunction | None = None) -> "Posing":
        return cls(function, attrs["parameters"], attrs["model"])


AS_STORED = Posing()


def checked_posing(problem: Function | None, parameters: Parameters | None) -> Posing:
    function = None if problem is None else user_function(problem, "problem")
    return Posing(function, {} if parameters is None else _read(parameters))


def _read(given: Parameters) -> dict[str, Any]:
    is_file = isinstance(given, str | os.PathLike)
    try:
        if isinstance(given, str | os.PathLike):
            values = json.loads(read_text(Path(given).expanduser()), object_pairs_hook=_distinct)
        else:
            values = json.loads(json.dumps(given, default=_plain), object_pairs_hook=_distinct)
    except InputError:
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"cannot read {given if is_file else 'the parameters'} as JSON: {error}. {EXAMPLE}"
        ) from error
    if not isinstance(values, dict):
        raise InputError(f"{given if is_file else 'parameters'} has no names. {EXAMPLE}")
    return values


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r} is no number, text or list")


def _distinct(items: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in items]
    for name, value in items:
        if names.count(name) > 1:
            raise ValueError(f"{name} is given twice")
        if isinstance(value, float) and math.isnan(value):
            raise ValueError(f"{name} is not a number")
    return dict(items)

"""The options by which a run poses other problems than its input store describes."""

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
    """A user's function with its keywords, or else parameters that replace the stored model's."""

    function: UserFunction | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    # The model's name, if the parameters come from a results store and so need no check.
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


def _read(source: Parameters) -> dict[str, Any]:
    """Return the parameters in a JSON file or a mapping, as plain JSON values."""
    is_file = isinstance(source, str | os.PathLike)
    try:
        if isinstance(source, str | os.PathLike):
            values = json.loads(read_text(Path(source).expanduser()), object_pairs_hook=_distinct)
        else:
            values = json.loads(json.dumps(source, default=_plain), object_pairs_hook=_distinct)
    except InputError:
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"cannot read {source if is_file else 'the parameters'} as JSON: {error}. {EXAMPLE}"
        ) from error
    if not isinstance(values, dict):
        raise InputError(f"{source if is_file else 'parameters'} has no names. {EXAMPLE}")
    return values


def _plain(value: Any) -> Any:
    """Convert a NumPy value or a mapping to a type that `json` can write."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r} is no number, text or list")


def _distinct(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object as a dictionary, and refuse repeated names and NaN."""
    names = [name for name, _ in items]
    for name, value in items:
        if names.count(name) > 1:
            raise ValueError(f"{name} is given twice")
        if isinstance(value, float) and math.isnan(value):
            raise ValueError(f"{name} is not a number")
    return dict(items)

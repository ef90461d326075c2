"""Named sets of parameters for the image models, and their checks."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from hstcut.solver.errors import InputError

Model = TypeVar("Model", bound=Any)


def choose(models: Mapping[str, Model], name: str, **changes: Any) -> Model:
    """The named model, with those of `changes` that are not None."""
    if name not in models:
        raise InputError(f"there is no model {name!r} here: choose from {', '.join(models)}")
    given = {key: value for key, value in changes.items() if value is not None}
    for key in ("weight", "truncation", "noise"):
        if not 0 <= given.get(key, 0) < math.inf:
            raise InputError(f"{key} is {given[key]}: it must be finite and not negative")
    plain = {key: value.item() if hasattr(value, "item") else value for key, value in given.items()}
    return replace(models[name], **plain)


def restore(kind: type[Model], parameters: Mapping[str, Any]) -> Model:
    """The model that a store recorded. Every value is stored, so defaults may change freely."""
    try:
        return kind(**{field.name: parameters[field.name] for field in fields(kind)})
    except KeyError as error:
        raise InputError(f"the store lacks the parameter {error}: ingest it again") from None

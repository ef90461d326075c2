"""Named sets of parameters for the image models, and their checks."""

import math
from collections.abc import Mapping
from dataclasses import asdict, field, fields, replace
from typing import Any, TypeVar

from hstcut.errors import InputError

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


def later(before: Any) -> Any:
    """A field that released stores lack, with the value that they mean. That is never recorded."""
    return field(default=before, metadata={"later": True})


def record(model: Any) -> dict[str, Any]:
    implied = {each.name: each.default for each in fields(model) if each.metadata}
    return {name: v for name, v in asdict(model).items() if implied.get(name, ...) != v}


def restore(kind: type[Model], parameters: Mapping[str, Any]) -> Model:
    """The model that a store recorded. Every value is stored, so defaults may change freely."""
    names = [each.name for each in fields(kind) if not each.metadata or each.name in parameters]
    try:
        return kind(**{name: parameters[name] for name in names})
    except KeyError as error:
        raise InputError(f"the store lacks the parameter {error}: ingest it again") from None

"""Named sets of parameters for the image models, and their checks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, field, fields, replace
from typing import Any, TypeVar

from hstcut.errors import InputError

Model = TypeVar("Model", bound=Any)


def choose(models: Mapping[str, Model], name: str, **changes: Any) -> Model:
    """Return the named model, with those of `changes` applied that are not None."""
    if name not in models:
        raise InputError(f"there is no model {name!r} here: choose from {', '.join(models)}")
    overrides = {key: value for key, value in changes.items() if value is not None}
    for key in ("weight", "truncation", "noise"):
        if not 0 <= overrides.get(key, 0) < math.inf:
            raise InputError(f"{key} is {overrides[key]}: it must be finite and not negative")
    plain = {
        key: value.item() if hasattr(value, "item") else value for key, value in overrides.items()
    }
    return replace(models[name], **plain)


def added_field(default: Any, implied: Callable[[Mapping[str, Any]], Any] | None = None) -> Any:
    """Declare a field that earlier releases did not record.

    A store without it means `default`, or what `implied` makes of the parameters that it has. That
    value is never recorded, so the same model has the same record in every release.
    """
    return field(default=default, metadata={"implied": implied or (lambda _: default)})


def record(model: Any) -> dict[str, Any]:
    """Return a model's parameters as a store records them, without the implied values."""
    values = asdict(model)
    implied = _implied(model, values)
    return {name: value for name, value in values.items() if implied.get(name, ...) != value}


def restore(kind: type[Model], parameters: Mapping[str, Any]) -> Model:
    """Return the model that a store recorded. Changes to the defaults do not affect it."""
    try:
        values = _implied(kind, parameters) | dict(parameters)
        return kind(**{member.name: values[member.name] for member in fields(kind)})
    except KeyError as error:
        raise InputError(f"the store lacks the parameter {error}: ingest it again") from None


def _implied(kind: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the value that each `later` field has in a store that does not record it."""
    later_fields = (member for member in fields(kind) if member.metadata)
    return {member.name: member.metadata["implied"](parameters) for member in later_fields}

"""What a name in `--methods` stands for, such as `swap`, `paper+em` or `trws+iterations=100`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from hstcut.errors import InputError
from hstcut.pipeline.options import OF_SOLVER
from hstcut.solver.options import METHODS, PRESETS
from hstcut.solver.settings import Settings

Methods = str | Iterable[str] | Mapping[str, Mapping[str, Any]]
WORDS: dict[str, dict[str, Any]] = {
    **{name: {"method": name} for name in METHODS},
    **{name: {"preset": name} for name in PRESETS},
    "em": {"refine": True},
    "no-em": {"refine": False},
}


def settings_by_method(methods: Methods, shared: Mapping[str, Any]) -> dict[str, Settings]:
    """Return each method's settings, by name. `shared` gives what a name leaves open."""
    if not isinstance(methods, Mapping):
        listed = methods if isinstance(methods, str) else ",".join(methods)
        methods = {name: _options(name) for name in listed.replace(",", " ").split()}
    if not methods:
        raise InputError("there are no methods to compare: give some, such as balanced,expansion")
    by_name = {}
    for name, overrides in methods.items():
        options = {**shared, **overrides}
        if unknown := [key for key in options if key not in OF_SOLVER]:
            raise InputError(f"{name}: {unknown[0]} is no setting; they are {', '.join(OF_SOLVER)}")
        try:
            by_name[name] = Settings(**options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        by_name[name].warn_if_unusual()
    return by_name


def _options(name: str) -> dict[str, Any]:
    """Parse a name such as `paper+trees=5` into the solver's options."""
    options: dict[str, Any] = {}
    for word in name.split("+"):
        key, assigns, value = word.partition("=")
        if not assigns and word not in WORDS:
            raise InputError(
                f"{word!r} is no method or preset: choose from {', '.join(WORDS)}, or give "
                "SETTING=VALUE; join them with +, as in paper+em"
            )
        assigned = {key.replace("-", "_"): _value(value)} if assigns else WORDS[word]
        if twice := [key for key in assigned if key in options]:
            raise InputError(f"{name} gives {twice[0]} twice: separate methods with commas")
        options |= assigned
    return options


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text

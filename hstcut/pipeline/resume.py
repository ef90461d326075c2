"""Whether existing results belong to this input and these settings, and what they still lack."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.applications.posing import FUNCTION
from hstcut.applications.user_functions import UserFunction
from hstcut.datasets.results.store import DONE, FAILED, PENDING, SOLVED_BY, Results
from hstcut.errors import InputError
from hstcut.pipeline.scope import Scope
from hstcut.solver.settings import Settings

NAMED = 5


def identity(corpus: Corpus, settings: Settings) -> dict[str, Any]:
    """Return the attributes that a resumed run must share with the results."""
    attrs = {"model": corpus.model, "parameters": corpus.parameters, "settings": asdict(settings)}
    attrs |= {"problem": corpus.function.record} if corpus.function else {}
    return json.loads(json.dumps(attrs, default=lambda number: number.item()))


def current_status(
    old: Results, corpus: Corpus, fingerprints: np.ndarray, settings: Settings, scope: Scope
) -> np.ndarray:
    """Return each instance's status, or refuse results of another input or other settings.

    An instance that is done counts as pending if what it was solved from has changed.
    """
    stored = old.read("status")
    difference = _other_settings(old, corpus, settings) or _other_instances(old, corpus)
    if not difference:
        recorded = old.read("fingerprint")
        changed = recorded != fingerprints[: len(stored)]
        # Mending a failed or unreadable instance is the cure that its error asks for.
        mendable = (stored == FAILED) | ((recorded == 0) & (stored != DONE)) | scope.mends
        mendable |= (stored == PENDING) & corpus.source.is_linked
        difference = _other_data(corpus, changed & ~mendable) or _other_names(old, corpus)
    if difference:
        raise InputError(
            f"{old.location} holds results for {difference}. To go on with them, use what they "
            "were made with; or choose another location, or discard them with --overwrite"
        )
    retried = stored == FAILED
    if scope.instances is not None:
        retried &= np.isin(np.arange(len(stored)), scope.instances)
    outdated = changed | _has_other_neighbours(old, corpus, changed | retried)
    status = np.where(outdated & (stored == DONE), np.int8(PENDING), stored)
    return np.pad(status, (0, len(corpus) - len(stored)), constant_values=PENDING)


def _has_other_neighbours(old: Results, corpus: Corpus, changed: np.ndarray) -> np.ndarray:
    """Mark the instances whose neighbouring frames have changed, or are now other frames."""
    count = len(changed)
    if (before := corpus.neighbours(count)) is None or (
        now := corpus.neighbours(len(corpus))
    ) is None:
        return np.zeros(count, bool)
    if SOLVED_BY not in old.dims:  # releases without it took neighbours in the stored order
        before = np.c_[np.arange(-1, count - 1), np.r_[1:count, -1]]
    return (before != now[:count]).any(axis=1) | np.r_[changed, False][before].any(axis=1)


def _other_settings(old: Results, corpus: Corpus, settings: Settings) -> str | None:
    now = identity(corpus, settings)
    # A setting that a later release added is at its default in older results.
    before = asdict(Settings()) | old.attrs["settings"]
    if changes := _changes(before, now["settings"]):
        return f"other settings: {changes}"
    components = old["component_energy"].shape[1]
    if components != settings.components:
        return (
            f"other settings: the preset had {components} trees in hstcut "
            f"{old.attrs['hstcut_version']}, and now has {settings.components}"
        )
    if other := other_function(old.attrs, corpus.function):
        return other
    before = {"model": old.attrs["model"], **old.attrs["parameters"]}
    if changes := _changes(before, {"model": now["model"], **now["parameters"]}):
        return f"another input or other parameters: {changes}"
    return None


def other_function(attrs: Mapping[str, Any], function: UserFunction | None) -> str | None:
    """Describe what posed the results, or return None if `function` did, in whatever module."""
    recorded = attrs["problem"] if attrs["model"] == FUNCTION else None
    if recorded is None:
        return function and f"the model {attrs['model']}, and not the function {function.name}"
    if function is None or function.digest != recorded["digest"]:
        is_edited = function and function.name == recorded["name"]
        return f"{'an earlier version of ' if is_edited else ''}the function {recorded['name']}"
    return None


def _changes(before: dict[str, Any], now: dict[str, Any]) -> str:
    changed = [key for key in now | before if before.get(key) != now.get(key)]
    return ", ".join(f"{key} was {before.get(key)} and is now {now.get(key)}" for key in changed)


def _other_instances(old: Results, corpus: Corpus) -> str | None:
    if len(corpus) < len(old):
        return f"another input: it had {len(old)} instances and now has {len(corpus)}"
    if corpus.label_dims and old.dims["labels"][1:] != corpus.label_dims:
        return f"another input: its axes were {old.dims['labels'][1:]}, now {corpus.label_dims}"
    return None


def _other_data(corpus: Corpus, is_changed: np.ndarray) -> str | None:
    if not (changed := np.flatnonzero(is_changed)).size:
        return None
    names = ", ".join(corpus.names[index] for index in changed[:NAMED])
    rest = f" and {changed.size - NAMED} more" if changed.size > NAMED else ""
    return (
        f"another input: the data has changed (its fingerprint differs) in {names}{rest}. If that "
        "is meant, `hstcut verify --reset` lets those that are done be solved again"
    )


def _other_names(old: Results, corpus: Corpus) -> str | None:
    for old_name, new_name in zip(old.read("instance").tolist(), corpus.names, strict=False):
        if old_name != new_name:
            return f"another input: the instance {old_name} is now named {new_name}"
    return None

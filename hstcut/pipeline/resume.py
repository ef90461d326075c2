"""Whether existing results belong to this input and these settings, and what they still lack."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.datasets.results.store import DONE, FAILED, PENDING, Results
from hstcut.errors import InputError
from hstcut.solver.settings import Settings

NAMED = 5


def identity(corpus: Corpus, settings: Settings) -> dict[str, Any]:
    """The attributes that must stay the same for as long as the results do."""
    found = {"model": corpus.model, "parameters": corpus.parameters, "settings": asdict(settings)}
    return json.loads(json.dumps(found, default=lambda number: number.item()))


def current_status(
    old: Results, corpus: Corpus, fingerprints: np.ndarray, settings: Settings
) -> np.ndarray:
    """The status of each instance of `corpus`. Refuses results that were made otherwise."""
    stored = old.read("status")
    if difference := (
        _other_settings(old, corpus, settings) or _other_input(old, stored, corpus, fingerprints)
    ):
        raise InputError(
            f"{old.location} holds results for {difference}. To go on with them, use what they "
            "were made with; or choose another location, or discard them with --overwrite"
        )
    return np.pad(stored, (0, len(corpus) - len(stored)), constant_values=PENDING)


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
    before = {"model": old.attrs["model"], **old.attrs["parameters"]}
    if changes := _changes(before, {"model": now["model"], **now["parameters"]}):
        return f"another input: {changes}"
    return None


def _changes(before: dict[str, Any], now: dict[str, Any]) -> str:
    changed = [key for key in now | before if before.get(key) != now.get(key)]
    return ", ".join(f"{key} was {before.get(key)} and is now {now.get(key)}" for key in changed)


def _other_input(
    old: Results, status: np.ndarray, corpus: Corpus, fingerprints: np.ndarray
) -> str | None:
    count = len(status)
    if len(corpus) < count:
        return f"another input: it had {count} instances and now has {len(corpus)}"
    if old.dims["labels"][1:] != corpus.label_dims:
        return f"another input: its axes were {old.dims['labels'][1:]}, now {corpus.label_dims}"
    recorded = old.read("fingerprint")
    # Mending a failed or unreadable instance is the cure that its error asks for.
    mendable = (status == FAILED) | ((recorded == 0) & (status != DONE))
    changed = np.flatnonzero((recorded != fingerprints[:count]) & ~mendable)
    if changed.size:
        names = ", ".join(corpus.names[index] for index in changed[:NAMED])
        more = f" and {changed.size - NAMED} more" if changed.size > NAMED else ""
        return f"another input: the data has changed (its fingerprint differs) in {names}{more}"
    for was, now in zip(old.read("instance").tolist(), corpus.names, strict=False):
        if was != now:
            return f"another input: the instance {was} is now named {now}"
    return None

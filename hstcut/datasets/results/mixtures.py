"""The mixtures in a results store: one for each distinct distance."""

from collections.abc import Mapping

import numpy as np

from hstcut.datasets.results.layout import NO_PARENT
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import Tables
from hstcut.errors import InputError

# The keys of `Mixture.to_arrays`. Each is stored as `mixture_KEY`.
PARTS = ("weights", "parent", "length", "distortion")


def write_mixtures(tables: Tables, mixtures: Mapping[int, Mapping[str, np.ndarray]]) -> None:
    """Store mixtures by slot, padded to the store's number of tree nodes."""
    for part in PARTS:
        tables.write(
            f"mixture_{part}", list(mixtures), [mixture[part] for mixture in mixtures.values()]
        )


def read_mixture(results: Results, slot: int, labels: int) -> dict[str, np.ndarray]:
    """Return the arrays of the mixture in a slot, cut to the tree nodes of `labels` labels."""
    arrays = {part: results.read(f"mixture_{part}", slice(slot, slot + 1)) for part in PARTS}
    if not _complete(arrays)[0]:
        raise InputError(f"mixture {slot} is missing from {results.location}: run again")
    for part in ("parent", "length"):
        arrays[part] = arrays[part][..., : 2 * labels - 1].copy()
    return {part: values[0] for part, values in arrays.items()}


def stored_mixtures(results: Results, slots: np.ndarray) -> np.ndarray:
    """Return, for each of these ascending slots, whether every part of its mixture is stored."""
    stored, step = np.zeros(len(slots), bool), max(4 * results["mixture_length"].chunks[0], 64)
    for start in range(0, len(slots), step):
        parts = {p: results.read(f"mixture_{p}", slots[start : start + step]) for p in PARTS}
        stored[start : start + step] = _complete(parts)
    return stored & (results.read("mixture_key")[slots] != 0)


def _complete(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    return (
        (arrays["parent"][:, 0, 0] != NO_PARENT)
        & ~np.isnan(arrays["length"][:, 0, 0])
        & ~np.isnan(arrays["weights"][:, 0])
        & ~np.isnan(arrays["distortion"])
    )

"""The mixtures in a results store: one for each distinct distance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hstcut.datasets.results.layout import NO_PARENT
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import write_rows
from hstcut.errors import InputError

# The keys of `Mixture.to_arrays`. Each is stored as `mixture_KEY`.
PARTS = ("weights", "parent", "length", "distortion")


def write_mixtures(results: Results, mixtures: Mapping[int, Mapping[str, np.ndarray]]) -> None:
    """Store mixtures by slot, padded to the store's number of tree nodes."""
    for part in PARTS if mixtures else ():
        array = results[f"mixture_{part}"]
        rows = np.full((len(mixtures), *array.shape[1:]), array.fill_value, array.dtype)
        for row, mixture in enumerate(mixtures.values()):
            corner: Any = (row, *map(slice, np.shape(mixture[part])))
            rows[corner] = mixture[part]
        write_rows(array, list(mixtures), rows)


def read_mixture(results: Results, slot: int, labels: int) -> dict[str, np.ndarray]:
    """The arrays of one mixture over `labels` labels."""
    arrays = {part: results.read(f"mixture_{part}", slice(slot, slot + 1)) for part in PARTS}
    if not _complete(arrays)[0]:
        raise InputError(f"mixture {slot} is missing from {results.location}: run again")
    for part in ("parent", "length"):
        arrays[part] = arrays[part][..., : 2 * labels - 1].copy()
    return {part: values[0] for part, values in arrays.items()}


def stored_mixtures(results: Results) -> np.ndarray:
    """For each slot, whether every part of its mixture is there."""
    count, step = results["mixture_key"].shape[0], 4 * results["mixture_length"].chunks[0]
    stored = np.zeros(count, bool)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        stored[rows] = _complete({part: results.read(f"mixture_{part}", rows) for part in PARTS})
    return stored & (results.read("mixture_key") != 0)


def _complete(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    return (
        (arrays["parent"][:, 0, 0] != NO_PARENT)
        & ~np.isnan(arrays["length"][:, 0, 0])
        & ~np.isnan(arrays["weights"][:, 0])
        & ~np.isnan(arrays["distortion"])
    )

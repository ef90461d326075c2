"""The edges of a grid with any number of axes."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.graph import INDEX

_SMALL = 4096
_AXIS_NAMES = ("depth", "vertical", "horizontal")
_DIAGONALS = {"down-right": (1, 1), "down-left": (1, -1)}
_TAILS = {0: slice(None), 1: slice(None, -1), -1: slice(1, None)}


def grid_edges(
    shape: tuple[int, ...], weights: Any, connectivity: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (edge, 2) edges and (edge,) weights of a grid whose nodes are in C order."""
    listed = isinstance(weights, tuple | list)
    if connectivity is None:
        connectivity = 8 if listed and len(shape) == 2 and len(weights) == 4 else 2 * len(shape)
    directions = _directions(len(shape), connectivity)
    if not listed:
        weights = checks.non_negative("weights", weights)
    if (len(weights) != len(directions)) if listed else weights.ndim:
        actual = f"{len(weights)} parts" if listed else f"shape {weights.shape}"
        raise InputError(
            f"weights has {actual}: give one number, or a tuple ({', '.join(directions)})"
        )
    edges, shapes = (_small_pairs if math.prod(shape) <= _SMALL else _pairs)(
        shape, tuple(directions.values())
    )
    values, end = np.empty(len(edges)), 0
    for k, (name, expected) in enumerate(zip(directions, shapes, strict=True)):
        part = checks.non_negative(f"{name} weights", weights[k]) if listed else weights
        if part.ndim and part.shape != expected:
            raise InputError(
                f"{name} weights has shape {part.shape}: a grid of shape {shape} needs {expected}"
            )
        values[end : (end := end + math.prod(expected))] = part.ravel()
    return edges, values


def _pairs(
    shape: tuple[int, ...], offsets: tuple[tuple[int, ...], ...]
) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """Return the edges, one direction after another, and the shape of each direction's weights."""
    node = np.arange(math.prod(shape), dtype=INDEX).reshape(shape)
    ends = [
        [node[tuple(_TAILS[sign * move] for move in offset)] for sign in (1, -1)]
        for offset in offsets
    ]
    edges, end = np.empty((sum(tail.size for tail, _ in ends), 2), INDEX), 0
    for tail, head in ends:
        part = edges[end : (end := end + tail.size)].reshape(*tail.shape, 2)
        part[..., 0], part[..., 1] = tail, head
    return edges, [tail.shape for tail, _ in ends]


# Loops over tiny grids would otherwise spend most of their time here.
_small_pairs = lru_cache(maxsize=16)(_pairs)


@cache
def _directions(axes: int, connectivity: int) -> dict[str, tuple[int, ...]]:
    names = _AXIS_NAMES[-axes:] if axes <= 3 else tuple(f"axis {k}" for k in range(axes))
    straight = {name: tuple(int(k == i) for k in range(axes)) for i, name in enumerate(names)}
    if connectivity == 2 * axes:
        return straight
    if axes == 2 and connectivity == 8:
        return straight | _DIAGONALS
    allowed = "4 or 8" if axes == 2 else str(2 * axes)
    raise InputError(f"connectivity is {connectivity!r}: a grid with {axes} axes takes {allowed}")

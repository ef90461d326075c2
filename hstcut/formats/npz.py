"""One instance as an `.npz` file, whose arrays are named like an input store's variables."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy

from hstcut.errors import InputError
from hstcut.formats.grid_weights import DIAGONALS, DIRECTIONS, GRAPH, GRID_AXES, PLANE, VOLUME
from hstcut.formats.limits import check_costs, check_declared
from hstcut.formats.npy import read_header
from hstcut.solver.energy.problem import Problem

Arrays = Mapping[str, np.ndarray]
PARTS = (
    "unary",
    "candidates",
    "distance",
    "tables",
    "table_of_edge",
    "label_costs",
    "edges",
    "offset",
)  # and the weights


class Form(NamedTuple):
    """How the arrays of an instance are laid out."""

    directions: tuple[str, ...] = GRAPH  # or the weights of a grid
    listed: bool = False  # whether `candidates` lists each variable's labels


def npz_form(path: Path) -> Form:
    """Return the form of the instance in a file, reading only the headers of its arrays."""
    with _opened(path) as archive:
        shapes = _declared_shapes(archive)
        return Form(_directions(shapes), "candidates" in shapes)


def read_npz(path: Path) -> dict[str, np.ndarray]:
    with _opened(path) as archive:
        names = _declared_shapes(archive)
        return {name: npy.read_array(archive.open(f"{name}.npy")) for name in names}


def problem_of(arrays: Arrays) -> tuple[Problem, float]:
    """Return the checked problem of these arrays, and the constant to add to its energy."""
    directions = _directions({name: values.shape for name, values in arrays.items()})
    offset = arrays.get("offset", np.zeros(()))
    if offset.size != 1 or not np.isfinite(offset).all():
        raise InputError(f"offset is {offset}: it must be one finite number")
    unary, label_costs = arrays["unary"], arrays.get("label_costs")
    weight = arrays.get("weight", arrays.get("weights", np.ones(())))[()]
    candidates = arrays.get("candidates")
    if "tables" in arrays:
        if directions != GRAPH or candidates is not None:
            raise InputError("tables go with unary (node, label) and edges, and without candidates")
        tables = arrays["edges"], arrays["tables"], arrays.get("table_of_edge"), weight
        return Problem.pairwise(unary, *tables, label_costs=label_costs), float(offset.item())
    distance, options = arrays["distance"], {"candidates": candidates, "label_costs": label_costs}
    if directions == GRAPH:
        problem = Problem.graph(unary, arrays["edges"], distance, weight, copy=None, **options)
        return problem, float(offset.item())
    if np.ndim(weight):
        raise InputError(
            f"weight has the shape {weight.shape}, but a grid's is one number: arrays go in "
            f"{', '.join(directions)}"
        )
    weights = tuple(arrays[name][()] if name in arrays else weight for name in directions)
    connectivity = 8 if DIAGONALS[0] in directions else None
    problem = Problem.grid(
        unary, distance, weights, connectivity=connectivity, copy=None, **options
    )
    return problem, float(offset.item())


def arrays_of(problem: Problem, offset: float, form: Form | None = None) -> dict[str, np.ndarray]:
    """Return the arrays from which `problem_of` builds this problem, in `form` or in its own."""
    directions, by_node = form and form.directions, {"unary": problem.unary}
    if (candidates := problem.candidates) is not None:
        by_node["candidates"] = candidates
    elif form and form.listed:
        by_node["candidates"] = np.indices(by_node["unary"].shape, np.int32)[1]
    arrays = {"distance": problem.distance, "offset": np.array(offset)}
    for name in ("tables", "table_of_edge", "label_costs"):
        arrays |= {} if (values := getattr(problem, name)) is None else {name: values}
    if directions == GRAPH or len(problem.shape) == 1:
        return {**by_node, "edges": problem.edges, "weight": problem.weights, **arrays}
    arrays |= {name: values.reshape(*problem.shape, -1) for name, values in by_node.items()}
    ends = np.sort(problem.edges, axis=1).T
    first, second = (np.array(np.unravel_index(end, problem.shape)) for end in ends)
    steps, corner = (second - first).T, np.minimum(first, second)
    if directions is None:
        diagonals = DIAGONALS if (np.abs(steps).sum(axis=1) > 1).any() else ()
        directions = VOLUME if len(problem.shape) == 3 else PLANE + diagonals
    for name in directions:
        step = [DIRECTIONS[name].get(axis, 0) for axis in GRID_AXES[-len(problem.shape) :]]
        along = (steps == step).all(axis=1)
        arrays[name] = np.zeros(tuple(problem.shape - np.abs(step)), problem.weights.dtype)
        arrays[name][tuple(corner[:, along])] = problem.weights[along]
    return arrays


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise InputError(
            f"it cannot be read as .npz ({error}): is it cut short? Write it with numpy.savez"
        ) from error


def _declared_shapes(archive: zipfile.ZipFile) -> dict[str, tuple[int, ...]]:
    """Return the checked shapes of the model's arrays. Others, such as `labels`, are ignored."""
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    for needed in ("unary", "tables" if "tables" in names else "distance"):
        if needed not in names:
            raise InputError(
                f"it has no array named {needed} (it has: {', '.join(names) or 'none'}): write it "
                "with numpy.savez(file, unary=..., distance=...)"
            )
    shapes = {}
    for name in names:
        if name not in PARTS and not name.startswith("weight"):
            continue
        with archive.open(f"{name}.npy") as file:
            shape, dtype = read_header(file)
        if dtype.kind not in "biuf":
            raise InputError(f"{name} has the type {dtype}: it must hold real numbers")
        check_declared(math.prod(shape), f"values in {name}")
        if math.prod(shape) * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size:
            raise InputError(f"{name} is shorter than its declared shape {shape}: it is damaged")
        shapes[name] = shape
    if shapes["unary"]:
        check_costs(math.prod(shapes["unary"][:-1]), shapes["unary"][-1])
    return shapes


def _directions(shapes: Mapping[str, tuple[int, ...]]) -> tuple[str, ...]:
    """Return the names of the grid's weights, or GRAPH, from the shapes of the arrays."""
    axes = len(shapes["unary"]) - 1
    if axes not in (1, 2, 3) or (axes == 1) != ("edges" in shapes):
        raise InputError(
            f"unary has the shape {shapes['unary']}: it must be (node, label) with an array named "
            "edges, or (y, x, label) or (z, y, x, label) without one"
        )
    diagonals = DIAGONALS if all(name in shapes for name in DIAGONALS) else ()
    directions = (GRAPH, PLANE + diagonals, VOLUME)[axes - 1]
    known = ("weights" if "weights" in shapes else "weight", *directions)
    for name in shapes:
        # A misspelt weight must not pass for a weight of 1.
        if name.startswith("weight") and name not in known:
            raise InputError(
                f"{name} means nothing beside unary of shape {shapes['unary']}: the weights are "
                f"{', '.join(known)}"
                + (f", or also both {DIAGONALS}" if directions == PLANE else "")
            )
    return directions

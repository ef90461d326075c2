"""The paper's five families of random grid problems (its section 6)."""

from collections.abc import Callable

import numpy as np

from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.writer import write_store
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats.limits import MAX_LABELS
from hstcut.solver.energy import distances
from hstcut.solver.energy.problem import Problem

HIGH = 10.0  # everything is drawn from u(0, HIGH)
MAX_COSTS = 1 << 31
VARIABLES = {
    "unary": (("y", "x", "label"), "float32"),
    "distance": (("label", "other_label"), "float64"),
    "weight_vertical": (("y_edge", "x"), "float32"),
    "weight_horizontal": (("y", "x_edge"), "float32"),
}


def _semi_metric(rng: np.random.Generator, labels: int) -> np.ndarray:
    upper = np.triu(rng.uniform(0, HIGH, (labels, labels)), 1)
    return upper + upper.T


def _metric(rng: np.random.Generator, labels: int) -> np.ndarray:
    """Draw the lengths of a complete graph, and return its shortest paths."""
    distance = _semi_metric(rng, labels)
    for via in range(labels):
        distance = np.minimum(distance, distance[:, via, None] + distance[via])
    return distance


def _hst(rng: np.random.Generator, labels: int) -> np.ndarray:
    """Draw a 2-HST's path lengths. Clusters split in two to four, and edges shrink 2 to 4 times."""
    distance = np.zeros((labels, labels))

    def split(members: np.ndarray, length: float) -> np.ndarray:
        """Fill in the distances within a cluster, and return each member's depth below it."""
        if len(members) == 1:
            return np.zeros(1)
        children = rng.integers(2, min(4, len(members)) + 1)
        cuts = np.sort(rng.choice(len(members) - 1, children - 1, replace=False)) + 1
        parts = np.split(members, cuts)
        depth = np.concatenate([split(p, length * rng.uniform(0.25, 0.5)) for p in parts]) + length
        child = np.repeat(np.arange(children), [len(part) for part in parts])
        a, b = np.nonzero(child[:, None] != child)
        distance[members[a], members[b]] = depth[a] + depth[b]
        return depth

    split(rng.permutation(labels), rng.uniform(0, HIGH))
    return distance


CASES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "truncated-linear": lambda rng, n: distances.truncated_linear(n, rng.uniform(0, HIGH)),
    "truncated-quadratic": lambda rng, n: distances.truncated_quadratic(n, rng.uniform(0, HIGH)),
    "hst": _hst,
    "metric": _metric,
    "semi-metric": _semi_metric,
}


def synthetic_problem(
    case: str, *, size: int = 100, labels: int = 20, seed: int = 0, index: int = 0
) -> Problem:
    """Return instance `index` of the store that `generate` writes with the same arguments."""
    _check(case, size, labels, seed)
    unary, distance, vertical, horizontal = _draw(case, size, labels, seed, index).arrays.values()
    return Problem.grid(unary, distance, (vertical, horizontal), copy=False)


def generate(
    case: str,
    store: Location,
    *,
    count: int = 100,
    size: int = 100,
    labels: int = 20,
    seed: int = 0,
    append: bool = False,
    overwrite: bool = False,
) -> int:
    """Write random grid problems of one of the paper's five cases into an input store.

    Args:
        case: The kind of distance: `"truncated-linear"`, `"truncated-quadratic"`, `"hst"`,
            `"metric"` or `"semi-metric"`. Each instance draws its own.
        store: The input store to write, as a path or an fsspec URL.
        count: How many instances to write.
        size: The height and the width of each grid.
        labels: How many labels each has.
        seed: The same seed gives the same instances.
        append: Whether to add to a store. Instances that it already holds are skipped.
        overwrite: Whether to replace an input store.

    Returns:
        The number of instances that were added.

    Example:
        >>> hstcut.generate("metric", "corpus.zarr", count=3, size=10)
        3
    """
    _check(case, size, labels, seed)
    if count < 1:
        raise InputError(f"count is {count}: it must be at least 1")
    instances = (_draw(case, size, labels, seed, index) for index in range(count))
    return write_store(store, Layout(VARIABLES), instances, append=append, overwrite=overwrite)


def _draw(case: str, size: int, labels: int, seed: int, index: int) -> Instance:
    rng = np.random.default_rng([seed, index])

    def uniform(*shape: int) -> np.ndarray:
        return rng.random(shape, np.float32) * np.float32(HIGH)

    arrays = {
        "unary": uniform(size, size, labels),
        "distance": CASES[case](rng, labels),
        "weight_vertical": uniform(size - 1, size),
        "weight_horizontal": uniform(size, size - 1),
    }
    return Instance(f"{case}-{seed}-{index:05d}", arrays)


def _check(case: str, size: int, labels: int, seed: int) -> None:
    if case not in CASES:
        raise InputError(f"there is no case {case!r}: choose from {', '.join(CASES)}")
    for name, value, least in (("size", size, 1), ("labels", labels, 1), ("seed", seed, 0)):
        if value < least:
            raise InputError(f"{name} is {value}: it must be at least {least}")
    if labels > MAX_LABELS or size * size * labels > MAX_COSTS:
        raise InputError(
            f"a {size} x {size} grid with {labels} labels is over the limit of {MAX_LABELS} "
            f"labels and {MAX_COSTS:,} costs: lower --size or --labels"
        )

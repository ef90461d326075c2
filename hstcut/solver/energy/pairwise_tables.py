"""Checking a caller's pairwise tables, and fitting one semi-metric to them where possible."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks
from hstcut.solver.energy.distances import potts
from hstcut.solver.energy.model import Model, Tables, values_of

ARITHMETIC = 1e-14  # of a table's largest entry: the misfit that float64 explains
PROHIBITIVE = 1e6  # costs from here up stand for "forbidden", and excuse no misfit elsewhere
PROBE = 32  # tables that are fitted first, since most that do not fit show it at once
BLOCK = 1 << 19  # entries examined at once


class Fit(NamedTuple):
    """A decomposition of each table as weight * distance[i, j] + first[i] + second[j]."""

    distance: np.ndarray
    weight: np.ndarray  # (table,)
    first: np.ndarray  # (table, label)
    second: np.ndarray


def checked_tables(
    tables: ArrayLike, table_of_edge: ArrayLike | None, edges: int, labels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a float64 copy of the (table, label, label) tables, and each edge's table number."""
    array = checks.numeric("tables", tables)
    if array.shape[-2:] != (labels, labels) or array.ndim > 3:
        raise InputError(
            f"tables has shape {array.shape}: with {labels} labels it must be (table, {labels}, "
            f"{labels}). Pad a variable that has fewer, and give +inf in unary"
        )
    values = np.array(array, np.float64, order="C", ndmin=3)
    if values.size and not values.min() >= -checks.LARGEST_FACTOR:
        rule = "it must be a number of moderate size, or +inf to forbid the pair"
        checks.refuse_where("tables", array, ~(array >= -checks.LARGEST_FACTOR), rule)
    values[values > checks.LARGEST_FACTOR] = np.inf
    if table_of_edge is None:
        if len(values) not in (1, edges):
            raise InputError(
                f"there are {len(values)} tables and {edges} edges: give one for each edge, or say "
                "in table_of_edge which each edge uses"
            )
        return values, np.arange(edges) % max(len(values), 1)
    chosen = checks.indices("table_of_edge", table_of_edge, len(values), "table")
    if chosen.shape != (edges,):
        raise InputError(f"table_of_edge has shape {chosen.shape}: there are {edges} edges")
    return values, chosen.astype(np.int64)


def checked_label_costs(label_costs: ArrayLike, labels: int) -> np.ndarray:
    """Return the checked (label,) label costs, or an empty array if all are zero."""
    costs = checks.non_negative("label_costs", label_costs)
    if costs.shape not in ((), (labels,)):
        raise InputError(
            f"label_costs has shape {costs.shape}: give one number, or one for each of the "
            f"{labels} labels"
        )
    return np.full(labels if costs.any() else 0, costs if costs.any() else 0.0)


def with_tables(model: Model, values: np.ndarray, of_edge: np.ndarray) -> Model:
    """Attach tables to a model that has no candidates. `of_edge` is as in `Tables`."""
    rows = values.reshape(len(values), -1)
    lowest, highest = rows.min(axis=1), rows.max(axis=1)
    if (hard := np.isinf(highest)).any():
        highest[hard] = rows[hard].max(axis=1, where=np.isfinite(rows[hard]), initial=0)
        lowest = np.minimum(lowest, highest)
    weight, costs = model.graph.weight, values_of(model.costs)
    least, most = (float((weight * extreme[of_edge >> 1]).sum()) for extreme in (lowest, highest))
    if not hard.any():
        return model._replace(tables=Tables(values.ravel(), of_edge, least, np.inf, np.inf))
    allowed = (costs <= np.float64(checks.LARGEST_COST)).reshape(len(model.floor), -1)
    dearest = costs.reshape(allowed.shape).max(axis=1, where=allowed, initial=-np.inf)
    span = most - least + float((dearest - model.floor).sum() + model.label_costs.sum())
    span = np.ceil(span) if span >= 1 else span or 1.0
    forbidden = 2 * span + float((weight * np.abs(highest[of_edge >> 1])).max(initial=0))
    ceiling = float(model.floor.sum()) + least + 1.5 * span
    return model._replace(tables=Tables(values.ravel(), of_edge, least, forbidden, ceiling))


def fitted(tables: np.ndarray, absolute: float = 0.0, relative: float = 0.0) -> Fit | None:
    """Fit one semi-metric to all (table, label, label) tables, or return None if one misfits.

    Rounding may explain a misfit of `absolute`, plus `relative` times the size of a table.
    """
    if len(tables) > PROBE and fitted(tables[:PROBE], absolute, relative) is None:
        return None
    if not tables.size or not np.isfinite(tables.max()):
        return None
    labels = tables.shape[1]
    strength = np.concatenate([_largest(_distances(block)) for block in _blocks(tables)])
    sizes = np.concatenate([_largest(block) for block in _blocks(tables)])
    usual = np.concatenate([_largest(b * (np.abs(b) < PROHIBITIVE)) for b in _blocks(tables)])
    slack = 4 * (absolute + relative * np.maximum(usual, strength)) + ARITHMETIC * sizes
    clearest = int(np.argmax(strength / np.maximum(slack, np.finfo(float).tiny ** 0.5)))
    distance, uncertainty = potts(labels), 0.0
    if strength[clearest] > slack[clearest]:
        distance, uncertainty = _tidied(_distances(tables[clearest]).clip(0), slack[clearest])
    if not distance.any():
        distance = potts(labels)
    parts = [_split(block, distance) for block in _blocks(tables)]
    weight, first, second, misfit = map(np.concatenate, zip(*parts, strict=True))
    fits = (misfit <= slack + weight * uncertainty).all()
    return Fit(distance, weight, first, second) if fits else None


def _blocks(tables: np.ndarray) -> Iterator[np.ndarray]:
    count = max(1, BLOCK // tables[0].size)
    return (tables[start : start + count] for start in range(0, len(tables), count))


def _largest(tables: np.ndarray) -> np.ndarray:
    return np.abs(tables).max(axis=(-2, -1))


def _distances(tables: np.ndarray) -> np.ndarray:
    """Return w * d of tables that equal w * d(i, j) + a(i) + b(j)."""
    excess = tables - np.diagonal(tables, axis1=-2, axis2=-1)[..., None]
    return (excess + excess.swapaxes(-2, -1)) / 2


def _split(tables: np.ndarray, distance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each table's w, a and b, and its largest misfit from w * d(i, j) + a(i) + b(j)."""
    product = np.einsum("tij,ij->t", _distances(tables), distance)
    weight = (product / (np.einsum("ij,ij->", distance, distance) or 1)).clip(0)
    rest = tables - weight[:, None, None] * distance
    # Read a and b through the cheapest entry, so that one label's huge cost cannot spoil another's.
    row, column = np.divmod(rest.reshape(len(rest), -1).argmin(axis=1), len(distance))
    table = np.arange(len(rest))
    first, second = rest[table, :, column], rest[table, row] - rest[table, row, column][:, None]
    return weight, first, second, _largest(rest - first[:, :, None] - second[:, None])


def _tidied(distance: np.ndarray, slack: float) -> tuple[np.ndarray, float]:
    """Return the distance, and the uncertainty of its entries.

    Near multiples of one unit become whole numbers, so that Potts is exactly Potts.
    """
    if not len(steps := distance[distance > slack]):
        return distance, slack
    whole = np.rint(distance / steps.min())
    unit = (whole * distance).sum() / (whole**2).sum()
    if np.abs(distance - unit * whole).max() <= slack / 2:
        return whole, slack / unit
    return distance, slack

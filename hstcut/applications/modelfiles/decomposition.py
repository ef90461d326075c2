"""Write a factor graph as unary costs, a constant, and either one distance or tables."""

import numpy as np
from scipy.sparse import csr_array

from hstcut.errors import InputError
from hstcut.formats.factors import FactorGraph, Factors
from hstcut.formats.limits import check_declared
from hstcut.solver.energy.pairwise_tables import fitted


def decompose(graph: FactorGraph) -> dict[str, np.ndarray]:
    """Return the arrays of an `.npz` model that has the graph's energy for every labeling."""
    for factors in graph.groups:
        _check_energies(factors)
    labels = int(graph.states.max())
    unary = np.where(np.arange(labels) < graph.states[:, None], 0.0, np.inf)
    offset, pairwise = 0.0, []
    for factors in graph.groups:
        if factors.scopes.shape[1] == 0:
            offset += factors.scale @ factors.tables[factors.table]
        elif factors.scopes.shape[1] == 1:
            _add_costs(unary, factors, 0, factors.tables)
        else:
            pairwise.append(factors)
            for side in (0, 1):
                barred = np.isinf(factors.tables).all(axis=2 - side)
                _add_costs(unary, factors, side, np.where(barred, np.inf, 0))
    if (impossible := np.isinf(unary).all(axis=1)).any():
        raise InputError(
            f"its factors together forbid every label of variable {impossible.argmax()}"
        )
    edges = _joined(pairwise, labels)
    arrays = {"unary": unary, "edges": edges.scopes, "offset": np.array(offset)}
    if not (fit := fitted(edges.tables, graph.rounding.absolute, graph.rounding.relative)):
        return arrays | {
            "tables": edges.tables,
            "table_of_edge": edges.table,
            "weight": edges.scale,
        }
    _add_costs(unary, edges, 0, fit.first)
    _add_costs(unary, edges, 1, fit.second)
    return arrays | {"distance": fit.distance, "weight": edges.scale * fit.weight[edges.table]}


def _joined(groups: list[Factors], labels: int) -> Factors:
    """Join groups of pairwise factors into one, whose tables are padded to all labels."""
    sizes = [len(factors.tables) for factors in groups]
    check_declared(sum(sizes) * labels**2, f"table entries, when each is padded to {labels} labels")
    none = np.empty(0, np.int64)
    tables, places = np.zeros((sum(sizes), labels, labels)), [none]
    for factors, start in zip(groups, np.cumsum([0, *sizes]), strict=False):
        count, rows, columns = factors.tables.shape
        tables[start : start + count, :rows, :columns] = factors.tables
        places.append(start + factors.table)
    return Factors(
        np.concatenate([none, *(factors.numbers for factors in groups)]),
        np.concatenate([none.reshape(0, 2), *(factors.scopes for factors in groups)]),
        tables,
        np.concatenate(places),
        np.concatenate([np.empty(0), *(factors.scale for factors in groups)]),
    )


def _check_energies(factors: Factors) -> None:
    flat = factors.tables.reshape(len(factors.tables), -1)
    for bad, reason in (
        (np.isnan(flat).any(axis=1), "has an entry that is not a number"),
        (np.isneginf(flat).any(axis=1), "has the energy -inf (an infinite probability)"),
        (np.isposinf(flat).all(axis=1), "forbids every labeling"),
    ):
        if bad.any():
            raise InputError(f"{factors.describe(int(bad.argmax()))} {reason}: correct its table")


def _add_costs(unary: np.ndarray, factors: Factors, side: int, costs: np.ndarray) -> None:
    """Add `costs` (table, label) to the variable on one side of every factor."""
    places = factors.scopes[:, side], factors.table
    uses = csr_array((factors.scale, places), shape=(len(unary), len(costs)))
    unary[:, : costs.shape[1]] += uses @ costs

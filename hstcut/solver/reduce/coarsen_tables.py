"""Coarsening a problem with tables, by summing the tables of the edges between two groups."""

import numpy as np

from hstcut.solver.energy.model import Model, Tables, label_at, label_count, pair_cost, slots
from hstcut.solver.kernels.jit import bare_kernel
from hstcut.solver.kernels.vectors import least_of
from hstcut.solver.reduce.coarsen import coarsened

TINY_TIE = 1e-300


def coarsened_tables(model: Model, rng: np.random.Generator | None) -> tuple[Model, np.ndarray]:
    """Coarsen as `coarsened` does, with the strength of each table as its edge's weight."""
    _find_ties(model, ties := np.empty_like(model.graph.weight))
    merged = np.full(len(ties), -1)
    coarse, group = coarsened(model._replace(graph=model.graph._replace(weight=ties)), rng, merged)
    if not (count := len(coarse.graph.weight)):
        return coarse, group
    tables = np.zeros((count, label_count(model), label_count(model)))
    _add_tables(model, coarse, group, merged, tables)
    summed = Tables(tables.ravel(), 2 * np.arange(count), 0.0, np.inf, np.inf)
    return coarse._replace(graph=coarse.graph._replace(weight=np.ones(count)), tables=summed), group


@bare_kernel
def _find_ties(model: Model, ties: np.ndarray) -> None:
    """Write each edge's strength: the harmonic mean of what it costs for its labels to differ."""
    labels = len(model.distance.row)
    for edge in range(len(ties)):
        total = 0.0
        for i in range(labels):
            for j in range(i):
                differ = pair_cost(model, edge, i, j) + pair_cost(model, edge, j, i)
                agree = pair_cost(model, edge, i, i) + pair_cost(model, edge, j, j)
                total += 2 / (differ - agree) if differ > agree else 0.0
        ties[edge] = labels * (labels - 1) / 2 / total if total else TINY_TIE


@bare_kernel
def _add_tables(
    model: Model, coarse: Model, group: np.ndarray, merged: np.ndarray, tables: np.ndarray
) -> None:
    """Sum the tables between groups. An edge within a group adds its diagonal to unary costs."""
    first, later, neighbour, edge, _ = model.graph
    for node in range(len(group)):
        for arc in range(later[node], first[node + 1]):
            node_group, place = group[node], merged[edge[arc]]
            start, count = slots(coarse, node_group)
            for k in range(count if place < 0 else 0):
                label = label_at(coarse, start, k)
                coarse.costs.single[start + k] += pair_cost(model, edge[arc], label, label)
            if place < 0:
                coarse.floor[node_group] = least_of(coarse.costs.single, start, count)
            for i in range(tables.shape[1] if place >= 0 else 0):
                for j in range(tables.shape[1]):
                    row, column = (i, j) if node_group < group[neighbour[arc]] else (j, i)
                    tables[place, row, column] += pair_cost(model, edge[arc], i, j)

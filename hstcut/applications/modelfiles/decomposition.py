"""Write a factor graph as unary costs, one distance, edge weights and a constant."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hstcut.applications.modelfiles.blocks import (
    Block,
    blocks_of,
    centred,
    check_semi_metric,
    largest,
)
from hstcut.applications.modelfiles.distance import Recovered, recover_distance
from hstcut.formats.factors import FactorGraph, Factors
from hstcut.solver.errors import InputError


class Split(NamedTuple):
    """Tables as weight * d(i, j) + first(i) + second(j) + level."""

    weight: np.ndarray  # (table,)
    first: np.ndarray  # (table, label), +inf where forbidden
    second: np.ndarray  # (table, label)
    level: np.ndarray  # (table,)


def decompose(graph: FactorGraph) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` model whose energy is the graph's, for every labeling."""
    for factors in graph.groups:
        _check_energies(factors)
    labels = int(graph.states.max())
    unary = np.where(np.arange(labels) < graph.states[:, None], 0.0, np.inf)
    offset = graph.constant
    pairwise: list[tuple[Factors, list[Block]]] = []
    for factors in graph.groups:
        if factors.scopes.shape[1] == 0:
            offset += factors.scale @ factors.tables[factors.table]
        elif factors.scopes.shape[1] == 1:
            _add_costs(unary, factors, 0, factors.tables)
        else:
            pairwise.append((factors, list(blocks_of(factors, graph.rounding))))

    every_block = [block for _, blocks in pairwise for block in blocks]
    for block in every_block:
        check_semi_metric(block)
    recovered = recover_distance(every_block, labels)
    edges, weights = [np.empty((0, 2), np.int64)], [np.empty(0)]
    for factors, blocks in pairwise:
        split = _split(factors, blocks, recovered)
        _add_costs(unary, factors, 0, split.first)
        _add_costs(unary, factors, 1, split.second)
        offset += factors.scale @ split.level[factors.table]
        weight = factors.scale * split.weight[factors.table]
        edges.append(factors.scopes[weight > 0])
        weights.append(weight[weight > 0])

    impossible = np.isinf(unary).all(axis=1)
    if impossible.any():
        raise InputError(
            f"its factors together forbid every label of variable {impossible.argmax()}"
        )
    return {
        "unary": unary,
        "edges": np.concatenate(edges),
        "weight": np.concatenate(weights),
        "distance": recovered.distance,
        "offset": np.array(offset),
    }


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


def _split(factors: Factors, blocks: list[Block], recovered: Recovered) -> Split:
    count, rows, columns = factors.tables.shape
    forbidden = np.full((count, rows), np.inf), np.full((count, columns), np.inf)
    split = Split(np.zeros(count), *forbidden, np.zeros(count))
    for block in blocks:
        distance = recovered.distance[np.ix_(block.rows, block.columns)]
        weight = _fitted_weights(block, distance, recovered)
        rest = block.values - weight[:, None, None] * distance
        # Minima go to the constant, so that a huge cost of one label never touches another's.
        first, second = rest.mean(axis=2), rest.mean(axis=1)
        first -= first.min(axis=1, keepdims=True)
        second -= second.min(axis=1, keepdims=True)
        split.weight[block.members] = weight
        split.first[np.ix_(block.members, block.rows)] = first
        split.second[np.ix_(block.members, block.columns)] = second
        split.level[block.members] = rest.mean(axis=(1, 2)) - first.mean(1) - second.mean(1)
    return split


def _fitted_weights(block: Block, distance: np.ndarray, recovered: Recovered) -> np.ndarray:
    """Least-squares weights (table,), for tables that fit to within the file's rounding."""
    shape, tables = centred(distance), centred(block.values)
    weight = np.zeros(len(tables))
    if largest(shape) > recovered.tolerance:
        weight = (np.einsum("tij,ij->t", tables, shape) / (shape**2).sum()).clip(0)
    misfit = largest(tables - weight[:, None, None] * shape)
    bad = misfit > block.tolerance + weight * recovered.tolerance
    if bad.any():
        k = int(bad.argmax())
        raise block.refusal(
            k,
            f"is no multiple of the label distance in {recovered.source}: it is off by "
            f"{misfit[k]:.3g}. All pairwise tables must share one distance; if they do, write "
            "them with more digits",
        )
    return weight

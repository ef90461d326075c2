"""The edges of any graph, from a list of pairs or a sparse matrix."""

from collections.abc import Iterator, Set
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy import checks

_SYMMETRY_TOLERANCE = 1e-6
_UNINDEXED = (Set, Iterator)


class SparseMatrix(Protocol):
    def tocoo(self, copy: bool = ...) -> Any: ...


def graph_edges(
    nodes: int, edges: ArrayLike | SparseMatrix, weights: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Check a graph's edges and weights, and return them as (edge, 2) and (edge,) arrays."""
    values = checks.non_negative("weights", weights)
    if hasattr(edges, "tocoo"):
        if values.ndim:
            raise InputError(
                f"weights has shape {values.shape}, but a sparse matrix holds its own weights: "
                "give one number to scale them, or none"
            )
        ends, entries = _from_matrix(nodes, edges.tocoo(copy=True))
        return ends, checks.non_negative("weights", entries * values)
    ends = _from_pairs(nodes, edges)
    if values.ndim and values.shape != (len(ends),):
        raise InputError(
            f"weights has shape {values.shape}: give one number, or one for each of the "
            f"{len(ends)} edges"
        )
    return ends, values if values.ndim else np.full(len(ends), values)


def _from_pairs(nodes: int, edges: Any) -> np.ndarray:
    ends = checks.numeric("edges", list(edges) if isinstance(edges, _UNINDEXED) else edges)
    if ends.size == 0:
        ends = ends.reshape(0, 2)
    if ends.ndim != 2 or ends.shape[1] != 2:
        cure = ""
        if ends.shape == (nodes, nodes):
            cure = ". If this is an adjacency matrix, give scipy.sparse.csr_array(edges)"
        elif ends.ndim == 2 and len(ends) == 2:
            cure = ", so give its transpose"
        raise InputError(f"edges has shape {ends.shape}: it must be (edge, 2){cure}")
    return checks.indices("edges", ends, nodes, "node")


def _from_matrix(nodes: int, matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a sparse matrix's edges and weights. An edge on both sides counts once."""
    if matrix.shape != (nodes, nodes):
        raise InputError(
            f"edges is a matrix of shape {matrix.shape}, but unary has {nodes} nodes: it must be "
            f"({nodes}, {nodes})"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows, columns = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    entries = checks.numeric("edges", matrix.data).astype(np.float64)
    if (bad := ~(np.isfinite(entries) & (entries > 0))).any():
        k = bad.argmax()
        raise InputError(
            f"edges[{rows[k]}, {columns[k]}] is {entries[k]:.12g}: a weight must be finite and "
            "not negative"
        )
    pairs = np.minimum(rows, columns) * nodes + np.maximum(rows, columns)
    distinct, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    mirrored = entries[first][pair]
    if (uneven := np.abs(entries - mirrored) > _SYMMETRY_TOLERANCE * entries).any():
        k = uneven.argmax()
        raise InputError(
            f"edges[{rows[k]}, {columns[k]}] is {entries[k]:.12g} but edges[{columns[k]}, "
            f"{rows[k]}] is {mirrored[k]:.12g}: an edge has one weight, so make the matrix "
            "symmetric, as in edges.maximum(edges.T)"
        )
    return np.stack(np.divmod(distinct, nodes), axis=1), entries[first]

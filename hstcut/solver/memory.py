"""How much memory a solve takes, known before any cost is read."""

from hstcut.solver.options import LONGEST_INTERVAL
from hstcut.solver.settings import Settings

# Adjacency lists and labelings, and the max-flow network if a cut takes in every variable.
_NODE_BYTES, _EDGE_BYTES = 96, 64
SUBTREE_BYTES = 48 << 20  # the most that is kept of subtrees already solved


def peak_bytes(nodes: int, edges: int, labels: int, settings: Settings) -> int:
    """An upper estimate for one solve with float32 costs, the interpreter apart."""
    graph = _NODE_BYTES * nodes + _EDGE_BYTES * edges
    # One float32 for each edge and label holds the messages or, after them, the flows.
    volumes = 4 * labels * (nodes + (0 if settings.method == "swap" else edges))
    if settings.method == "hst":
        volumes += 2 * labels * (nodes + edges) + 2 * settings.components * nodes
        if not settings.effort.shuffled:
            volumes += min(SUBTREE_BYTES, 2 * settings.components * labels * nodes)
    if settings.method.startswith("range-"):
        graph *= min(labels, LONGEST_INTERVAL) ** 2 // 2 + 1
    return graph + volumes + 64 * labels**2

"""How much memory a solve takes, known before any cost is read."""

from hstcut.solver.kernels.vectors import LANES
from hstcut.solver.messages.layout import MOST_PADDING
from hstcut.solver.options import LONGEST_INTERVAL
from hstcut.solver.settings import Settings
from hstcut.solver.stages.trees import Trees
from hstcut.solver.trees.mixture import MOST_LEARNED

# Adjacency lists and labelings, and the max-flow network if a cut takes in every variable.
_NODE_BYTES, _EDGE_BYTES = 96, 64
_CANDIDATE_BYTES = 16
SUBTREE_BYTES = 48 << 20  # the limit of the cache of solved subtrees


def peak_bytes(nodes: int, edges: int, labels: int, all_labels: int, settings: Settings) -> int:
    """Return an upper estimate of the bytes of one solve with float32 costs, without Python's own.

    A variable chooses among `labels`, which are fewer than `all_labels` if it has candidates.
    """
    graph = _NODE_BYTES * nodes + _EDGE_BYTES * edges
    # One float32 for each edge and label holds the messages or, after them, the flows.
    volumes = 4 * labels * (nodes + (0 if settings.method == "swap" else edges))
    if trees := settings.stage(Trees):
        volumes += 2 * labels * (nodes + edges) + 2 * settings.components * nodes
        if not trees.shuffled:
            volumes += min(SUBTREE_BYTES, 2 * settings.components * labels * nodes)
    if settings.method.startswith("range-"):
        graph *= min(labels, LONGEST_INTERVAL) ** 2 // 2 + 1
    if settings.passes_messages:
        volumes += 6 * min(edges * (-labels % LANES), MOST_PADDING)
    if labels < all_labels:
        volumes += _CANDIDATE_BYTES * nodes * labels
    learned = all_labels if not settings.passes_messages else min(all_labels, MOST_LEARNED)
    return graph + volumes + 32 * all_labels**2 + 32 * learned**2


def general_bytes(nodes: int, edges: int, labels: int, values: int) -> int:
    """Return the bytes that tables and label costs of so many `values` add to `peak_bytes`."""
    return 24 * values + 48 * (nodes + edges) * (labels + 4)

"""Drop-ins for gco-wrapper, pygco and PyMaxflow's `fastmin`.

Each minimises the same energy as its namesake and returns labels in the same shape and type.
Floats are not truncated, any pairwise table is accepted, and bad input raises InputError.
"""

from hstcut.compat.functions import (
    abswap_grid,
    aexpansion_grid,
    cut_from_graph,
    cut_general_graph,
    cut_grid_graph,
    cut_grid_graph_simple,
    cut_simple,
    cut_simple_vh,
    energy_of_grid_labeling,
)
from hstcut.compat.graph import (
    GCO,
    DataTypeNotSupportedError,
    IndexOutOfBoundError,
    PyGcoError,
    ShapeMismatchError,
)

__all__ = [
    "GCO",
    "DataTypeNotSupportedError",
    "IndexOutOfBoundError",
    "PyGcoError",
    "ShapeMismatchError",
    "abswap_grid",
    "aexpansion_grid",
    "cut_from_graph",
    "cut_general_graph",
    "cut_grid_graph",
    "cut_grid_graph_simple",
    "cut_simple",
    "cut_simple_vh",
    "energy_of_grid_labeling",
]

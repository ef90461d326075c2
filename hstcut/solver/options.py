"""The names that `solve` accepts. Free of heavy imports, so that `--help` can list them."""

from typing import TypedDict

METHODS = ("hst", "expansion", "swap", "trws", "bp", "range-swap", "range-expansion")
PRESETS = ("fast", "balanced", "best", "paper")
ENGINES = ("native", "pymaxflow")

# Of a range move. Its network grows with this length, or with its square if the distance curves.
LONGEST_INTERVAL = 12
LEAST_TILE = 8  # leaves room between the seams on either side


class SolverOptions(TypedDict, total=False):
    """The keywords that `run` and `compare` share with `solve`, which documents them."""

    method: str
    seed: int
    trees: int | None
    refine: bool | None
    engine: str
    gap: float | None
    time_limit: float | None
    r: float
    tree_distance: bool
    iterations: int | None
    tile: int | None

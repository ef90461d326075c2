"""The option values that `solve` accepts. It has no heavy imports, so `--help` can list them."""

from typing import TypedDict

METHODS = ("hst", "expansion", "swap", "trws", "bp", "range-swap", "range-expansion")
PRESETS = ("fast", "balanced", "best", "paper")
ENGINES = ("native", "pymaxflow")

# The most labels in a range move. Its network grows with this, or with the square if the distance
# is not linear.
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

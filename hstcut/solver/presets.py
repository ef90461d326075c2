"""How hard each preset works. Every threshold is relative, so scaling the costs changes nothing."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """Shares are of the energy above the sum of each variable's least cost."""

    trees: int
    iterations: int  # of TRW-S, at most; 0 for none
    gap: float = 0.0  # messages stop once the certified gap is below this share
    stall: float = 0.0  # or once the bound rose by less over the last half of them
    margin: float = 0.0  # a label stays open within this many times the energy per variable
    widen: int = 0  # open labels spread this many edges
    node_sweeps: float = math.inf  # of expansion at each node of a tree
    polish_sweeps: float = 0  # of expansion over the open labels, after the fusion
    fuse_decodings: bool = False  # keep the best parts of every TRW-S labeling


EFFORT = {
    "fast": Effort(
        trees=1, iterations=8, gap=5e-3, margin=0.3, widen=1, node_sweeps=1, polish_sweeps=1
    ),
    "balanced": Effort(
        trees=4,
        iterations=200,
        gap=1.5e-3,
        stall=1e-3,
        margin=0.3,
        widen=2,
        node_sweeps=1,
        polish_sweeps=3,
    ),
    "best": Effort(
        trees=12,
        iterations=1000,
        margin=0.3,
        widen=3,
        polish_sweeps=math.inf,
        fuse_decodings=True,
    ),
    "paper": Effort(trees=50, iterations=0),
}
# Of method="trws" and "bp", unless `iterations` is given.
PLAIN_ITERATIONS = 100

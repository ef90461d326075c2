"""How hard each preset works. Every threshold is relative, so scaling the costs changes nothing."""

import math
from dataclasses import dataclass

# Messages stop, however cheap, once the gap fell by less than this over the last half of them.
STANDSTILL = 1e-5


@dataclass(frozen=True)
class Effort:
    """Shares are of the energy above the sum of each variable's least cost."""

    trees: int
    iterations: int  # of TRW-S, at most; 0 for none
    gap: float = 0.0  # messages stop once the certified gap is below this share
    stall: float = 0.0  # or once it fell by less than this over the last half of them
    enough: float = 0.0  # if it is then below this share, no trees follow
    roughest: float = math.inf  # times `gap` and `enough`: the same, as shares of what edges cost
    cheap_work: float = 0.0  # none of these applies within this many iterations x edges x labels
    margin: float = 0.0  # a label stays open within this many times the mean cost of a cut edge
    widen: int = 0  # open labels spread this many edges
    most_reached: float = math.inf  # or fewer, if they would reach more variables than this
    coarse_starts: int = 0  # coarse-to-fine labelings to fuse, where messages leave much open
    unsure: float = math.inf  # that is, a gap above this share of what the edges cost
    mispriced: float = 0.0  # whole cuts follow if their boundaries gained this share of that
    whole_sweeps: float = 0  # of expansion over every variable
    tiny_trees: bool = True  # if not, expansion finishes a tiny problem, in a fraction of the time
    annealing: float = 0  # steps in each component, under tables or label costs
    exact_seconds: float = 0  # the most that is spent on finishing a small open region exactly
    refine: bool = False  # by hard EM
    shuffled: bool = True  # children go in random order; if not, equal subtrees are solved once
    node_sweeps: float = math.inf  # of expansion at each node of a tree
    polish_sweeps: float = 0  # of expansion over the open labels, after the fusion


EFFORT = {
    "fast": Effort(
        trees=1,
        iterations=16,
        gap=0.065,
        margin=0.15,
        widen=1,
        node_sweeps=1,
        polish_sweeps=1,
        coarse_starts=1,
        mispriced=0.002,
        tiny_trees=False,
        most_reached=16,
        whole_sweeps=1,
    ),
    "balanced": Effort(
        trees=4,
        iterations=100,
        gap=5e-3,
        enough=2e-3,
        stall=1e-3,
        roughest=5,
        cheap_work=4e7,
        margin=0.1,
        widen=1,
        node_sweeps=1,
        polish_sweeps=3,
        coarse_starts=3,
        unsure=0.05,
        whole_sweeps=3,
        annealing=3e5,
    ),
    "best": Effort(
        trees=10,
        iterations=100,
        refine=True,
        stall=STANDSTILL,
        margin=0.5,
        widen=2,
        node_sweeps=2,
        polish_sweeps=math.inf,
        coarse_starts=6,
        unsure=0.01,
        whole_sweeps=math.inf,
        annealing=5e6,
        exact_seconds=3,
    ),
    "paper": Effort(trees=50, iterations=0, shuffled=False),
}
# Of method="trws" and "bp", unless `iterations` is given.
PLAIN_ITERATIONS = 100

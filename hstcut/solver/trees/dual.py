"""The dual procedure DP(y) of equation 5: the clustering, derandomised by conditional expectation.

A pair of labels is decided at a level by the first centre that covers either one, and is cut if
that centre covers only one. Centres already chosen cover neither label of an undecided pair, so
its chance of being cut stays the same until then. Each next centre is the one that least raises
the expected sum of y times the radius over the cut pairs.
"""

import numpy as np

from hstcut.solver.kernels.jit import kernel, step
from hstcut.solver.trees.frt import cluster, is_metric, radii
from hstcut.solver.trees.hst import Tree, dominating_tree

# The clustering's other random choice, beta, is tried at a few evenly spaced values: fewer where
# there are many labels, since each try takes cubic time.
MOST_PHASES, PHASES_TIMES_LABELS = 4, 256


class DualProcedure:
    """The dual procedure for one distance."""

    def __init__(self, distance: np.ndarray, r: float) -> None:
        self.distance, self.r = distance, r
        self.two_stages = not is_metric(distance)

    def solve(self, y: np.ndarray, rng: np.random.Generator) -> tuple[Tree, np.ndarray]:
        """Return a dominating r-HST with a low sum of y * d^t, and its d^t. `rng` breaks ties."""
        y = y + y.T
        y /= y.max() or 1.0
        best = self._best(self.distance, y, rng)
        if self.two_stages:
            metric = dominating_tree(best[1].parent, self.distance, 0.0)[1]
            best = min(best, self._best(metric, y, rng), key=lambda candidate: candidate[0])
        return best[1:]

    def _best(
        self, metric: np.ndarray, y: np.ndarray, rng: np.random.Generator
    ) -> tuple[float, Tree, np.ndarray]:
        candidates, phases = [], min(max(PHASES_TIMES_LABELS // len(metric), 1), MOST_PHASES)
        for phase in (np.arange(phases) + rng.random()) / phases:
            radius = radii(metric, self.r, phase)
            order = rng.permutation(len(metric))
            _order_centres(metric, radius, y, order)
            tree, lengths = dominating_tree(cluster(metric, radius, order), self.distance, self.r)
            candidates.append((float((y * lengths).sum()), tree, lengths))
        return min(candidates, key=lambda candidate: candidate[0])


@kernel
def _order_centres(
    distance: np.ndarray, radius: np.ndarray, y: np.ndarray, order: np.ndarray
) -> None:
    """Rearrange the permutation `order` greedily, in place."""
    labels, levels = len(distance), len(radius)
    covers = np.empty((levels, labels, labels), np.uint8)
    chance = np.zeros((levels, labels, labels), np.float32)
    undecided = np.ones((levels, labels), np.uint8)
    rise = np.zeros(labels)  # of the expectation, if this centre comes next
    for level in range(levels):
        for i in range(labels):
            for j in range(labels):
                covers[level, i, j] = distance[i, j] <= radius[level]
            for j in range(i):
                if y[i, j] > 0:
                    p = _chance_of_cut(covers[level, i], covers[level, j])
                    chance[level, i, j] = chance[level, j, i] = p
                    stake = y[i, j] * radius[level]
                    _add_pair(rise, covers[level, i], covers[level, j], chance[level, i, j], stake)
    for position in range(labels):
        best = position
        for k in range(position + 1, labels):
            if rise[order[k]] < rise[order[best]]:
                best = k
        order[position], order[best] = order[best], order[position]
        for level in range(levels):
            for i in range(labels):
                if undecided[level, i] and covers[level, order[position], i]:
                    undecided[level, i] = 0
                    for j in range(labels):
                        if undecided[level, j]:
                            p, stake = chance[level, i, j], -y[i, j] * radius[level]
                            _add_pair(rise, covers[level, i], covers[level, j], p, stake)


@step
def _chance_of_cut(a: np.ndarray, b: np.ndarray) -> float:
    """Return the share of the centres covering either of two labels that cover only one."""
    only_one = either = np.int32(0)
    for centre in range(len(a)):
        only_one = np.int32(only_one + (a[centre] ^ b[centre]))
        either = np.int32(either + (a[centre] | b[centre]))
    return only_one / either


@step
def _add_pair(rise: np.ndarray, a: np.ndarray, b: np.ndarray, chance: float, stake: float) -> None:
    """Add a pair's term to each centre's `rise`. A pair that is always or never cut adds none."""
    if 0 < chance < 1:
        cut, uncut = stake * (1 - chance), -stake * chance
        for centre in range(len(rise)):
            rise[centre] += cut if a[centre] != b[centre] else uncut if a[centre] else 0.0

"""TRW-S with momentum. It gives the first labeling, the bound, and the labels that stay open.

Gaps here are shares of `Search.size`, the energy above each term's least cost.
"""

import math
from dataclasses import dataclass

from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.search import NEAR_PROOF, Search
from hstcut.solver.stages.coarse_to_fine import CoarseToFine
from hstcut.solver.stages.stage import Stage

# Messages have stalled if doubling the iterations closed less than this share of the gap. Without
# it, a loose relaxation takes twice the time for the same labels.
STALL = 0.02
# A label stays open if its belief is within this many times a variable's share of the gap. Without
# it, `fast` ends up to 1.4% higher on the paper's synthetic problems.
DOUBT = 10.0
# Within this factor of the gap at which to stop, every iteration is decoded, not every other one.
# That saves `fast` one of its five iterations on the penguin benchmark.
NEARLY = 1.5
# A sharp bound takes two slow sweeps. Unless the energy has fallen, it waits until the sweeps have
# grown by this factor. Without that, the paper's synthetic problems take up to 1.6 times as long.
SHARPEN_AGAIN = 1.25


class Certifier:
    """A link that hands the messages' bound to a search, sharpened when close to a proof."""

    def __init__(self, search: Search, passing: MessagePassing) -> None:
        self._search, self._passing = search, passing
        self._energy, self._sweeps = math.inf, 0  # at the last sharpening

    def certify(self) -> bool:
        """Raise the search's bound to that of the messages, and return whether it is solved."""
        search, passing = self._search, self._passing
        search.raise_bound(passing.bound)
        is_due = search.energy < self._energy or passing.sweeps >= SHARPEN_AGAIN * self._sweeps
        if is_due and search.within(NEAR_PROOF) and not search.is_solved():
            self._energy, self._sweeps = search.energy, passing.sweeps
            passing.sharpen()
            search.raise_bound(passing.bound)
        return search.is_solved()


@dataclass(frozen=True)
class FirstMessages(Stage[Search]):
    """Run a few iterations, whose gap shows whether the data is too scarce for messages."""

    name = "first messages"
    iterations: int = 2

    def applies(self, search: Search) -> bool:
        return math.isnan(search.bound) and not search.limits.late()

    def run(self, search: Search) -> None:
        passing = search.passing = search.terms.passing()
        for _ in passing.iterate(self.iterations):
            if search.limits.late():
                break
        search.fuse(passing.decode())
        Certifier(search, passing).certify()


@dataclass(frozen=True)
class Messages(Stage[Search]):
    """Pass messages under a semi-metric until the gap is small or stalls."""

    name = "messages"
    iterations: int
    margin: float  # in typical edges: a label whose belief is this near the best stays open
    gap: float = 0.0  # at which to stop, since cuts close the rest sooner
    # Noisy costs add to every energy alike, and so hide a large gap. It counts as small only if it
    # is also within this many times the same share of what the edges cost.
    edge_gap_factor: float = math.inf
    # Until this much `Terms.sweep_work` is spent, a small gap is no reason to stop.
    cheap_work: float = 0.0
    # The search ends here if the gap is between these: trees would cost more than they gain.
    # Below the first, so little is open that they are cheap.
    final_gaps: tuple[float, float] | None = None
    # Whether to go on where data is scarce, although the bound then rises only slowly.
    patient: bool = False

    def applies(self, search: Search) -> bool:
        if not search.terms.is_semi_metric:
            return False
        if self.patient or search.request.gap is not None:
            return True
        is_slow = search.has_run(CoarseToFine.name) and not self._is_cheap(search, self.iterations)
        return search.region is None and not is_slow

    def run(self, search: Search) -> None:
        passing = search.passing = search.passing or search.terms.passing()
        certifier = Certifier(search, passing)
        self._iterate(search, passing, certifier)
        if search.is_solved():
            return
        mark_doubts(search, passing, self.margin)
        certifier.certify()
        search.stopped = self._is_final(search, passing.sweeps // 2)

    def _iterate(self, search: Search, passing: MessagePassing, certifier: Certifier) -> None:
        gaps: dict[int, float] = {}  # by iteration
        due = passing.iteration
        if due and self._is_spent(search, passing, gaps):
            return
        due += self._stride(search, passing)
        for iteration in passing.iterate(self.iterations):
            if iteration == self.iterations or search.limits.late():
                return
            if iteration >= due:
                search.fuse(passing.decode())
                if certifier.certify() or self._is_spent(search, passing, gaps):
                    return
                due += self._stride(search, passing)

    def _stride(self, search: Search, passing: MessagePassing) -> int:
        """Return the iterations until the next decoding, which with its cut costs about one."""
        return 1 if search.within(NEARLY * self.gap) else max(2, passing.iteration // 32)

    def _is_spent(self, search: Search, passing: MessagePassing, gaps: dict[int, float]) -> bool:
        """Record the gap. Return whether it is small or stalled, unless the caller set a gap."""
        iteration = passing.iteration
        gap = gaps[iteration] = search.energy - passing.bound
        earlier = [gaps[when] for when in gaps if 2 * when <= iteration]
        has_stalled = bool(earlier) and earlier[-1] - gap < STALL * gap
        is_small = self._is_within(search, self.gap) and not self._is_cheap(search, iteration)
        return search.request.gap is None and (has_stalled or is_small)

    def _is_final(self, search: Search, iterations: int) -> bool:
        """Return whether the gap lies within `final_gaps`, so that the trees are skipped."""
        if not self.final_gaps or search.request.gap is not None:
            return False
        least, most = self.final_gaps
        is_between = not search.within(least) and self._is_within(search, most)
        return is_between and not self._is_cheap(search, iterations)

    def _is_cheap(self, search: Search, iterations: int) -> bool:
        return iterations * search.sweep_work < self.cheap_work

    def _is_within(self, search: Search, share: float) -> bool:
        if not search.within(share) or self.edge_gap_factor == math.inf:
            return search.within(share)
        return search.energy - search.bound <= self.edge_gap_factor * share * search.smoothness()


def mark_doubts(search: Search, passing: MessagePassing, margin: float) -> None:
    """Decode once more, and note the labels that stay open. `margin` is in typical edges."""
    width = 0.0
    if search.energy < math.inf:
        share_of_gap = (search.energy - search.bound) / len(search.labels)
        width = max(margin * search.terms.typical_edge(search.labels), DOUBT * share_of_gap)
    labels, search.near = passing.decode_with_near(width)
    search.fuse(labels)
    search.raise_bound(passing.bound)

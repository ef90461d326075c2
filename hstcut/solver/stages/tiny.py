"""Tiny problems, on which a call from Python takes longer than a sweep.

Most of them are proved optimal by messages alone, so `MessagePassing.iterate` is unrolled here into
one compiled call, with nothing to set up. That makes a call three times as quick.
"""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.energy.model import LABEL, Model, energy_from, label_count
from hstcut.solver.kernels.jit import kernel, step
from hstcut.solver.messages.layout import Layout, layout_of
from hstcut.solver.messages.plain_sweep import PLAIN, Extras, carry_on, plain_sweep
from hstcut.solver.messages.trws import MOST_MOMENTUM, Momentum, next_momentum
from hstcut.solver.reduce.region import whole_region
from hstcut.solver.search import PROOF, Search
from hstcut.solver.stages.stage import Stage

MOST_WORK = 20_000  # edges times labels squared. Beyond it, the vector sweep is quicker
# The sweeps end once PATIENCE iterations close less than the share STALL of the gap.
PATIENCE, STALL = 8, 0.1
_next_momentum = step(next_momentum)


@dataclass(frozen=True)
class TinyMessages(Stage[Search]):
    """Run TRW-S in one call. Any gap leaves the whole problem open, as a region would not pay."""

    name = "tiny messages"
    iterations: int

    def applies(self, search: Search) -> bool:
        work = len(search.model.graph.weight) * label_count(search.model) ** 2
        return search.terms.is_semi_metric and max(work, len(search.labels)) <= MOST_WORK

    def run(self, search: Search) -> None:
        model, labels = search.model, np.empty(len(search.labels), LABEL)
        layout = layout_of(model, pad=False)
        reached, search.bound = _settle(model, layout, self.iterations, labels, PLAIN)
        if reached <= search.energy:
            search.labels, search.energy = labels, reached
        if not search.is_solved():
            search.region = whole_region(model)


@kernel
def _settle(
    model: Model, layout: Layout, iterations: int, best: np.ndarray, plain: Extras
) -> tuple[float, float]:
    """Sweep until the gap closes or stalls. Return the energy of `best`, and the bound."""
    messages, labels = np.zeros(layout.size, np.float32), np.empty_like(best)
    strongest, offset = 1e-300, 0.0
    for weight in model.graph.weight:
        strongest = max(strongest, weight * model.distance.longest)
    for floor in model.floor:
        offset += floor
    scale = 1 / strongest if strongest > 1e-300 else 1.0
    previous, momentum = messages.copy(), Momentum(0.0, MOST_MOMENTUM, -np.inf)
    least, bound, latest, earlier = np.inf, 0.0, 0.0, 0.0
    for iteration in range(1, iterations + 1):
        momentum = _next_momentum(momentum, iteration, latest)
        carry_on(messages, previous, momentum.share)
        plain_sweep(model, messages, layout, scale, True, labels[:0], plain)
        latest = plain_sweep(model, messages, layout, scale, False, labels, plain) / scale
        bound = max(bound, latest)
        total, error = energy_from(model, labels, 0)
        if total + error < least or iteration == 1:
            least = total + error
            for node in range(len(best)):
                best[node] = labels[node]
        gap, due = least - offset - bound, iteration % PATIENCE == 0
        if gap <= PROOF * (least - offset) or (due and bound - earlier < STALL * gap):
            break
        earlier = bound if due else earlier
    return least, offset + bound

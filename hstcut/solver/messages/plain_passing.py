"""The messages of a problem with tables or label costs, by the plain sweep.

For the bound, each label's cost is shared out among the variables that want the label. Shares that
sum to no more than the cost keep it true.
"""

import numpy as np

from hstcut.solver.energy.model import (
    NO_DOUBLES,
    Model,
    labels_of_slots,
    slot_counts,
    values_of,
)
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_sweep import Extras, carry_on, plain_sweep
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.messages.vector_passing import VectorPassing, bits_of


class PlainPassing(MessagePassing):
    """Messages in float64, which begin at zero or at the messages of `start`."""

    def __init__(
        self, model: Model, *, reweighted: bool = True, start: VectorPassing | None = None
    ) -> None:
        super().__init__(model, reweighted)
        self.layout = start.state.layout if start else layout_of(model, pad=False)
        self.messages = np.zeros(self.layout.size)
        if start:
            self.sweeps, scale = start.sweeps, np.float64(start.state.scale)
            self.messages += start.state.messages[: self.layout.size] / scale
        counts, slot_count = slot_counts(model), len(values_of(model.costs))
        self._counts, self._starts = counts, counts.cumsum() - counts
        self._previous = self.messages.copy()
        shares = np.zeros(slot_count) if len(model.label_costs) else NO_DOUBLES
        self.extras = Extras(shares, np.empty(slot_count), reweighted=reweighted)

    def decode_with_near(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        labels, beliefs = self.decode(), self.extras.beliefs
        return labels, bits_of(self.model, beliefs <= self._least(beliefs) + margin)

    def sharpen(self) -> None:
        """Do nothing, since these messages are float64 already."""

    def _sweep(self, labels: np.ndarray, momentum: float | None) -> float:
        if momentum is not None:
            carry_on(self.messages, self._previous, momentum)
        messages = self.messages, self.layout, 1.0
        excess = plain_sweep(self.model, *messages, self.forward, labels, self.extras)
        if len(self.extras.added) and not self.forward:
            self._share_out()
        return excess

    def _least(self, values: np.ndarray) -> np.ndarray:
        """Return, for each slot, the least of its variable's values."""
        return np.minimum.reduceat(values, self._starts).repeat(self._counts)

    def _share_out(self) -> None:
        """Share out each label's cost in proportion to what each variable would lose without it."""
        shares, beliefs, costs = self.extras.added, self.extras.beliefs, self.model.label_costs
        labels = labels_of_slots(self.model, np.arange(len(shares)))
        is_best = beliefs == (best := self._least(beliefs))
        alone = np.add.reduceat(is_best, self._starts, dtype=np.int64).repeat(self._counts) == 1
        other = np.where(is_best & alone, self._least(np.where(is_best, np.inf, beliefs)), best)
        loss = (other - beliefs + shares).clip(0, costs[labels])
        total = np.bincount(labels, loss, len(costs))
        shares += (loss * (costs / np.where(total > 0, total, 1))[labels] - shares) / 2

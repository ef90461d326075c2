"""The messages of a problem with tables or label costs, by the plain sweep.

For the bound, each label's cost is shared out among the variables that want the label. Shares that
sum to no more than the cost keep it true.
"""

import math
from typing import TypeAlias

import numpy as np

from hstcut.solver.energy.model import (
    LABEL,
    NO_DOUBLES,
    NO_LABELS,
    Model,
    is_general,
    labels_of_slots,
    slot_counts,
    values_of,
)
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.plain_sweep import Extras, carry_on, exact_sweep
from hstcut.solver.messages.trws import MessagePassing, bits_of


class GeneralPassing:
    """Used as a MessagePassing is. One of those may be its `start`."""

    def __init__(
        self, model: Model, *, reweighted: bool = True, start: MessagePassing | None = None
    ) -> None:
        self.model = model
        self.momentum: float | None = None
        self.layout = start.state.layout if start else layout_of(model, pad=False)
        self.messages = np.zeros(self.layout.size)
        if start:
            self.messages += start.state.messages[: self.layout.size] / np.float64(
                start.state.scale
            )
        self.sweeps = start.sweeps if start else 0
        self.offset = float(model.floor.sum())
        self.bound = self.latest_bound = self.offset + model.tables.least
        counts, slot_count = slot_counts(model), len(values_of(model.costs))
        self._counts, self._starts = counts, counts.cumsum() - counts
        self._previous = self.messages.copy()
        shares = np.zeros(slot_count) if len(model.label_costs) else NO_DOUBLES
        self.extras = Extras(shares, np.empty(slot_count), reweighted=reweighted)

    def sweep(self, labels: np.ndarray = NO_LABELS) -> None:
        forward = self.sweeps % 2 == 0
        if forward and self.momentum:
            carry_on(self.messages, self._previous, self.momentum)
        total = exact_sweep(
            self.model, self.messages, self.layout, 1.0, forward, labels, self.extras
        )
        self.sweeps, self.latest_bound = self.sweeps + 1, self.offset + total
        self.bound = max(self.bound, self.latest_bound) if self.extras.reweighted else math.nan
        if len(self.extras.added) and not forward:
            self._share_out()

    def decode(self) -> np.ndarray:
        self.sweep(labels := np.zeros(len(self.model.floor), LABEL))
        return labels

    def decode_with_near(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        labels, beliefs = self.decode(), self.extras.beliefs
        return labels, bits_of(self.model, beliefs <= self._least(beliefs) + margin)

    def sharpen(self) -> None:
        """These messages are as sharp as they can be."""

    def _least(self, values: np.ndarray) -> np.ndarray:
        """For each slot, the least value of its variable."""
        return np.minimum.reduceat(values, self._starts).repeat(self._counts)

    def _share_out(self) -> None:
        """In proportion to what each variable would lose without the label."""
        shares, beliefs, costs = self.extras.added, self.extras.beliefs, self.model.label_costs
        labels = labels_of_slots(self.model, np.arange(len(shares)))
        is_best = beliefs == (best := self._least(beliefs))
        alone = np.add.reduceat(is_best, self._starts, dtype=np.int64).repeat(self._counts) == 1
        other = np.where(is_best & alone, self._least(np.where(is_best, np.inf, beliefs)), best)
        loss = (other - beliefs + shares).clip(0, costs[labels])
        total = np.bincount(labels, loss, len(costs))
        shares += (loss * (costs / np.where(total > 0, total, 1))[labels] - shares) / 2


Passing: TypeAlias = MessagePassing | GeneralPassing


def passing_for(model: Model, reweighted: bool = True) -> Passing:
    return (GeneralPassing if is_general(model) else MessagePassing)(model, reweighted=reweighted)

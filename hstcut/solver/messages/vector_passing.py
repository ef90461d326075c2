"""The messages of a semi-metric, in float32, by the vector sweep."""

import numpy as np

from hstcut.solver import threads
from hstcut.solver.energy.model import LABEL, NO_LABELS, Model, slots, values_of
from hstcut.solver.kernels.jit import bare_kernel
from hstcut.solver.kernels.vectors import LANES
from hstcut.solver.messages.layout import layout_of
from hstcut.solver.messages.minsum import scratch_for
from hstcut.solver.messages.plain_sweep import PLAIN, plain_sweep
from hstcut.solver.messages.structure import Structure, aligned_zeros, padded, structure_of
from hstcut.solver.messages.sweep import (
    LARGEST_WEIGHT,
    NO_MOMENTUM,
    SHRINK,
    Reading,
    State,
    Turn,
    first_word,
    sweep_for,
)
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.messages.wavefront import SPACING, wavefront_of

LARGEST_SINGLE_SCALE = 2.0**100  # keeps the scale inside float32
NO_BITS = np.empty(0, np.uint16)


def no_bits_set(model: Model) -> np.ndarray:
    """Return a cleared bit for each slot, as `sweep.first_word` lays the bits out."""
    return np.zeros(len(model.floor) + len(values_of(model.costs)) // LANES + 1, np.uint16)


def bits_of(model: Model, chosen: np.ndarray) -> np.ndarray:
    """Return the (slot,) mask `chosen` as bits, in the layout of `no_bits_set`."""
    _set_bits(model, chosen, bits := no_bits_set(model))
    return bits


@bare_kernel
def _set_bits(model: Model, chosen: np.ndarray, bits: np.ndarray) -> None:
    for node in range(len(model.floor)):
        first, count = slots(model, node)
        for k in range(count):
            bits[first_word(node, first) + k // LANES] |= np.int64(chosen[first + k]) << k % LANES


@bare_kernel
def _scale_weights(weights: np.ndarray, factor: float, scaled: np.ndarray) -> None:
    for edge in range(len(weights)):
        scaled[edge] = min(weights[edge] * factor, LARGEST_WEIGHT)


class VectorPassing(MessagePassing):
    """Messages in float32, which the allowed threads sweep together."""

    def __init__(
        self, model: Model, *, reweighted: bool = True, structure: Structure | None = None
    ) -> None:
        super().__init__(model, reweighted)
        self.structure = structure or structure_of(model)
        self._front = wavefront_of(model.graph, threads.allowed())
        self._scratch = [scratch_for(self.structure) for _ in range(self._front.threads)]
        longest = model.distance.longest
        strongest = longest * float(model.graph.weight.max(initial=0))
        scale = 1 / max(strongest, 1e-300) if strongest else 1.0
        if len(model.costs.single):
            scale = float(
                np.float32(min(max(scale, 1 / LARGEST_SINGLE_SCALE), LARGEST_SINGLE_SCALE))
            )
        layout = layout_of(model)
        messages = aligned_zeros(padded(layout.size) + LANES)
        previous = np.zeros(len(messages), np.uint16)
        weights = np.empty(len(model.graph.weight), np.float32)
        _scale_weights(model.graph.weight, scale * longest * SHRINK, weights)
        self.state = State(messages, layout, previous, weights, scale, reweighted)

    def decode_with_near(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        margin = min(margin * self.state.scale, LARGEST_WEIGHT)
        reading = Reading(np.zeros(len(self.model.floor), LABEL), no_bits_set(self.model), margin)
        self._note(self._read(reading, NO_MOMENTUM))
        return reading.labels, reading.near

    def sharpen(self) -> None:
        """Sweep there and back in float64: slowly, but with almost no allowance for rounding."""
        messages = self.state.messages, self.state.layout, self.state.scale
        for _ in range(2):
            excess = plain_sweep(self.model, *messages, self.forward, NO_LABELS, PLAIN)
            self._note(excess / self.state.scale)

    def _sweep(self, labels: np.ndarray, momentum: float | None) -> float:
        reading = Reading(labels, NO_BITS, 0.0)
        return self._read(reading, NO_MOMENTUM if momentum is None else momentum)

    def _read(self, reading: Reading, momentum: float) -> float:
        front, sweep = self._front, sweep_for(self.structure)

        def take_part(thread: int) -> None:
            turn, scratch = Turn(front, thread, self.forward, momentum), self._scratch[thread]
            try:
                sweep(self.model, self.structure, scratch, self.state, reading, turn)
            finally:
                front.turns[thread * SPACING] = len(front.bounds)  # nobody waits on a failure

        front.turns[:] = 0
        with threads.allowing(front.threads):
            threads.for_each(take_part, range(front.threads))
        return float(front.bounds.sum()) / self.state.scale

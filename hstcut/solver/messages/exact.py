"""TRW-S in plain float64: for a bound sharp enough to prove optimality, and for tiny problems."""

import numpy as np

from hstcut.solver.energy.metric import between
from hstcut.solver.energy.model import (
    Model,
    cost_at,
    energy_parts,
    label_at,
    slots,
)
from hstcut.solver.jit import kernel
from hstcut.solver.messages.layout import Layout, message_at

# A message that is stored a little low keeps the bound true.
ROUND_DOWN = 1 - 2.0**-24
CLOSED = 1e-6  # a gap of this share of the energy counts as a proof


@kernel
def exact_sweep(
    model: Model,
    messages: np.ndarray,
    layout: Layout,
    scale: float,
    forward: bool,
    labels: np.ndarray,
) -> float:
    """Update the float32 messages, and return the bound in their units. Decodes into `labels`."""
    first, later, neighbour, edge, weight = model.graph
    nodes, most = len(later), len(model.distance.row)
    belief, source, out = np.empty(most), np.empty(most), np.empty(most)
    bound = 0.0
    for turn in range(nodes):
        node = turn if forward else nodes - 1 - turn
        own, count = slots(model, node)
        begin, middle, end = np.int64(first[node]), np.int64(later[node]), np.int64(first[node + 1])
        ahead, behind = (
            (range(middle, end), range(begin, middle))
            if forward
            else (range(begin, middle), range(middle, end))
        )
        chains, best, chosen = max(int(middle - begin), int(end - middle), 1), np.inf, np.inf
        for i in range(count):
            belief[i] = (cost_at(model, own + i) - model.floor[node]) * scale
            for arc in ahead:
                belief[i] += messages[message_at(layout, edge[arc]) + i]
            given, label = belief[i], label_at(model, own, i)
            for arc in behind:
                belief[i] += messages[message_at(layout, edge[arc]) + i]
                if len(labels):
                    given += (
                        weight[edge[arc]]
                        * scale
                        * between(model.distance, labels[neighbour[arc]], label)
                    )
            if len(labels) and (given < chosen or i == 0):
                chosen, labels[node] = given, label
            best = min(best, belief[i])
        bound += best * (chains - len(ahead)) / chains
        for arc in ahead:
            at, constant, w = message_at(layout, edge[arc]), np.inf, weight[edge[arc]] * scale
            theirs, wanted = slots(model, neighbour[arc])
            for i in range(count):
                source[i] = belief[i] / chains - messages[at + i]
                constant = min(constant, source[i])
            for j in range(wanted):
                out[j] = w * model.distance.longest
            for i in range(count):
                if source[i] - constant < w * model.distance.longest:
                    for j in range(wanted):
                        apart = between(
                            model.distance, label_at(model, own, i), label_at(model, theirs, j)
                        )
                        out[j] = min(out[j], source[i] - constant + w * apart)
            for j in range(wanted):
                messages[at + j] = min(out[j], 1e30) * ROUND_DOWN
            bound += constant
    return bound


@kernel
def settle(model: Model, layout: Layout, iterations: int, best: np.ndarray) -> tuple[float, float]:
    """Sweep until the gap closes. Returns the energy of the labeling in `best`, and the bound."""
    messages, labels = np.zeros(layout.size, np.float32), np.empty_like(best)
    strongest, offset, least, bound = 1e-300, 0.0, np.inf, 0.0
    for weight in model.graph.weight:
        strongest = max(strongest, weight * model.distance.longest)
    for floor in model.floor:
        offset += floor
    scale = 1 / strongest if strongest > 1e-300 else 1.0
    for turn in range(2 * iterations):
        bound = max(
            bound, exact_sweep(model, messages, layout, scale, turn % 2 == 0, labels) / scale
        )
        total, error = energy_parts(model, labels)
        if total + error < least or turn == 0:
            least = total + error
            for node in range(len(best)):
                best[node] = labels[node]
        if least - offset - bound <= CLOSED * (least - offset):
            break
    return least, offset + bound

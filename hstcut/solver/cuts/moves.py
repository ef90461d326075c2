"""Expansion and swap: each is a choice of proposals for the fusion move."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hstcut.solver.cuts.fusion import NO_FLOW, Proposal
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import LABEL, Model, is_listed, label_count, slot_counts
from hstcut.solver.kernels import clock


class Engine(Protocol):
    """A maker of fusion moves on one model."""

    model: Model

    def fuse(self, labels: np.ndarray, proposal: Proposal, flow: np.ndarray = ...) -> float: ...

    def replace(self, labels: np.ndarray, proposal: Proposal) -> float: ...


@dataclass(frozen=True)
class Limits:
    """The number of sweeps and the deadline at which moves stop before convergence."""

    sweeps: float = math.inf
    deadline: float = math.inf  # on `clock.now`

    def late(self) -> bool:
        return clock.now() >= self.deadline


UNLIMITED = Limits()


def constant(nodes: np.ndarray, label: int) -> Proposal:
    """Return the proposal of one label for all these nodes."""
    return Proposal(nodes, np.full(len(nodes), label, LABEL))


def whole(labels: np.ndarray) -> Proposal:
    """Return the proposal of a whole labeling."""
    return Proposal(np.arange(len(labels), dtype=INDEX), labels)


def takers_of(model: Model) -> list[np.ndarray]:
    """Return, for each label, the variables that may take it."""
    nodes, labels = np.arange(len(model.floor), dtype=INDEX), model.costs.label
    if not is_listed(model):
        return [nodes] * label_count(model)
    ends = np.cumsum(np.bincount(labels, minlength=label_count(model))).tolist()
    owners = nodes.repeat(slot_counts(model))[np.argsort(labels, kind="stable")]
    return [owners[start:end] for start, end in itertools.pairwise([0, *ends])]


def descend(move: Callable[[int], float], count: int, limits: Limits, *, done: int = 0) -> None:
    """Cycle through moves 0 to count - 1 until each has failed since the last one succeeded.

    The first `done` moves are known to fail at the start.
    """
    fruitless = done
    for turn in itertools.count(done):
        if fruitless >= count or turn >= limits.sweeps * count or limits.late():
            return
        fruitless = 1 if move(turn % count) else fruitless + 1


def fuse_all(
    engine: Engine,
    labels: np.ndarray,
    proposal: Callable[[int], Proposal],
    count: int,
    limits: Limits,
    *,
    done: int = 0,
) -> None:
    """Run alpha-expansion over `count` proposals (equation 2), changing `labels` in place.

    Each cut starts from its proposal's last flow, or at first from the flow of the cut before it.
    Most of a flow depends on the current labeling, and not on the proposal.
    """
    flows: dict[int, np.ndarray] = {}
    latest = np.zeros(len(engine.model.graph.weight), np.float32)

    def move(index: int) -> float:
        nonlocal latest
        offer = proposal(index)
        # Solving a small cut from scratch is cheaper than keeping a flow for every edge.
        if 4 * len(offer.nodes) <= len(labels):
            return engine.fuse(labels, offer, NO_FLOW)
        if limits.sweeps > 1:
            latest = flows[index] = flows[index] if index in flows else latest.copy()
        return engine.fuse(labels, offer, latest)

    descend(move, count, limits, done=done)


def expansion(
    engine: Engine, labels: np.ndarray, limits: Limits, takers: Sequence[np.ndarray] | None = None
) -> None:
    """Run alpha-expansion in place. `takers[label]` are the variables that may take the label."""
    nodes = takers or takers_of(engine.model)
    offered = [label for label, label_takers in enumerate(nodes) if len(label_takers)]
    fuse_all(
        engine, labels, lambda k: constant(nodes[offered[k]], offered[k]), len(offered), limits
    )


def swap(engine: Engine, labels: np.ndarray, limits: Limits) -> None:
    """Run alpha-beta swap, changing `labels` in place."""
    count = label_count(engine.model)
    alphas, betas = _rivals(engine.model)
    holders = [np.flatnonzero(labels == label).astype(INDEX) for label in range(count)]

    def move(index: int) -> float:
        alpha, beta = int(alphas[index]), int(betas[index])
        nodes = np.sort(np.concatenate([holders[alpha], holders[beta]]), kind="stable")
        if not (len(nodes) and swap_move(engine, labels, nodes, alpha, beta)):
            return False
        holders[alpha], holders[beta] = nodes[labels[nodes] == alpha], nodes[labels[nodes] == beta]
        return True

    descend(move, len(alphas), limits)


def _rivals(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of labels that some variable may choose between.

    Far labels come first: in ascending order, small steps scatter islands that no swap can remove.
    """
    count, (_, _, start, labels) = label_count(model), model.costs
    shared = (
        np.ones((count, count), bool) if not is_listed(model) else np.zeros((count, count), bool)
    )
    owners = np.arange(len(start) - 1).repeat(np.diff(start))
    for offset in range(1, int(np.diff(start).max(initial=0))):
        together = owners[offset:] == owners[:-offset]
        shared[labels[:-offset][together], labels[offset:][together]] = True
    alphas, betas = np.nonzero(np.triu(shared, 1)[:, ::-1])
    return alphas, count - 1 - betas


def swap_move(
    engine: Engine, labels: np.ndarray, nodes: np.ndarray, alpha: int, beta: int
) -> float:
    """Make one swap move on `nodes`, in place, and return how far the energy fell.

    It fuses all-beta into all-alpha, which is submodular under any semi-metric.
    """
    before = labels[nodes]
    labels[nodes] = alpha
    engine.fuse(labels, constant(nodes, beta))
    after = labels[nodes]
    labels[nodes] = before
    return engine.replace(labels, Proposal(nodes, after))

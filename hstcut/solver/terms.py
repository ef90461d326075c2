"""The kinds of energy, and the kernels that serve each.

A semi-metric has the fast kernels. Label costs and tables need the general ones. The stages ask a
model's `Terms` for what they need, and never what kind it is.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hstcut.solver.cuts.fusion import NativeEngine
from hstcut.solver.cuts.moves import Engine
from hstcut.solver.cuts.qpbo import QpboEngine
from hstcut.solver.cuts.reference import PyMaxflowEngine
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.metric import is_potts
from hstcut.solver.energy.model import (
    Model,
    costs_of,
    energy,
    label_count,
    mean_paid_edge,
    slot_counts,
    values_of,
)
from hstcut.solver.messages.plain_passing import PlainPassing
from hstcut.solver.messages.trws import MessagePassing
from hstcut.solver.messages.vector_passing import VectorPassing
from hstcut.solver.reduce.coarsen import coarsened
from hstcut.solver.reduce.coarsen_tables import coarsened_tables
from hstcut.solver.reduce.region import without_forbidden_labels, without_hopeless_labels

PLAIN_OVERHEAD = 4  # the plain sweep's fixed cost, in extra labels for each variable
MOST_ENTRIES = 1 << 22  # of the tables of a coarse level, unless the problem's own have more
FEWEST_FOR_TABLES = 3000  # with fewer variables, coarsening tables is not worth its time


@dataclass(frozen=True, eq=False)
class Terms:
    """An energy whose edges cost a weight times a semi-metric. Subclasses serve other kinds."""

    model: Model
    # Whether the distance is all there is, so that swaps are exact and trees can be fitted to it.
    is_semi_metric: ClassVar[bool] = True
    # A coarse level of tables costs as much as this many sweeps of expansion.
    sweeps_per_coarsening: ClassVar[int] = 0

    def engine(self, name: str = "native") -> Engine:
        """Return the engine that makes fusion moves."""
        return NativeEngine(self.model) if name == "native" else PyMaxflowEngine(self.model)

    def passing(self, *, reweighted: bool = True) -> MessagePassing:
        """Return new messages for TRW-S, or for BP unless `reweighted`."""
        return VectorPassing(self.model, reweighted=reweighted)

    def pruned(self) -> Model:
        """Return the model without labels that are in no optimum, or unchanged if those are few."""
        return without_hopeless_labels(self.model)

    def coarsened(self, rng: np.random.Generator | None = None) -> tuple[Model, np.ndarray]:
        """Return a model whose variables are pairs of these, and each variable's (node,) pair."""
        return coarsened(self.model, rng)

    def typical_edge(self, labels: np.ndarray) -> float:
        """Return the typical cost of an edge on a boundary of this labeling."""
        return mean_paid_edge(self.model, labels)

    @property
    def can_coarsen(self) -> bool:
        return True

    @property
    def errs_at_boundaries(self) -> bool:
        """Return whether a coarse labeling's errors lie at its boundaries, as under Potts.

        Under a graded distance, whole areas may be one label off.
        """
        return is_potts(self.model.distance)

    @property
    def sweep_work(self) -> float:
        """Return the time of a sweep of messages, counting 1 for a label of an edge in vectors."""
        model = self.model
        return len(model.graph.weight) * len(values_of(model.costs)) / len(model.floor)


class LabelCostTerms(Terms):
    """An energy with a semi-metric, and a cost for each label that is used."""

    is_semi_metric = False

    def engine(self, name: str = "native") -> Engine:
        return QpboEngine(self.model)

    def passing(self, *, reweighted: bool = True) -> MessagePassing:
        return PlainPassing(self.model, reweighted=reweighted)

    def pruned(self) -> Model:
        return without_forbidden_labels(self.model)

    @property
    def can_coarsen(self) -> bool:
        return False  # moving boundaries would never give up a label

    @property
    def errs_at_boundaries(self) -> bool:
        return False

    @property
    def sweep_work(self) -> float:
        counts = slot_counts(self.model)[edges_of(self.model.graph)]
        return float((counts[:, 0] + PLAIN_OVERHEAD) @ (counts[:, 1] + PLAIN_OVERHEAD))


class TableTerms(LabelCostTerms):
    """An energy with any pairwise tables, with or without label costs."""

    sweeps_per_coarsening = 1

    def coarsened(self, rng: np.random.Generator | None = None) -> tuple[Model, np.ndarray]:
        return coarsened_tables(self.model, rng)

    def typical_edge(self, labels: np.ndarray) -> float:
        model = self.model
        paid = energy(model, labels) - float(costs_of(model, labels).sum()) - model.tables.least
        return 2 * paid / len(model.graph.weight)

    @property
    def can_coarsen(self) -> bool:
        model = self.model
        entries = len(model.graph.weight) * label_count(model) ** 2
        fits = entries <= max(MOST_ENTRIES, len(model.tables.values))
        return fits and len(model.floor) >= FEWEST_FOR_TABLES and not len(model.label_costs)


def terms_of(model: Model) -> Terms:
    if len(model.tables.values):
        return TableTerms(model)
    return LabelCostTerms(model) if len(model.label_costs) else Terms(model)

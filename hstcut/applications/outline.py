"""The sizes of a problem that a user's function poses, which planning needs in advance."""

from typing import NamedTuple

from hstcut.solver.energy.metric import Distance
from hstcut.solver.energy.model import values_of
from hstcut.solver.energy.problem import Problem, model_of


class Outline(NamedTuple):
    shape: tuple[int, ...]
    edges: int
    choices: int  # the labels that a variable chooses among, on average
    general_values: int  # entries of tables and label costs
    distance: Distance

    @classmethod
    def of(cls, problem: Problem) -> "Outline":
        model = model_of(problem)
        choices = -(-len(values_of(model.costs)) // len(model.floor))
        general = len(model.tables.values) + len(model.label_costs)
        return cls(problem.shape, len(model.graph.weight), choices, general, model.distance)

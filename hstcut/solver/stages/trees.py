"""The paper's stages for one tree of the mixture: solve it, and refine the labeling by hard EM."""

from dataclasses import dataclass

import numpy as np

from hstcut.solver.cuts.moves import Limits
from hstcut.solver.energy.metric import of_matrix
from hstcut.solver.energy.model import label_count
from hstcut.solver.search import RegionSearch
from hstcut.solver.stages.stage import Stage
from hstcut.solver.terms import terms_of
from hstcut.solver.trees.hierarchy import Subtrees, solve_tree
from hstcut.solver.trees.hst import Tree
from hstcut.solver.trees.refine import refine


@dataclass(eq=False, kw_only=True)
class TreeSearch(RegionSearch):
    """One component's search. Each stage adds a labeling to `proposals`, whatever its energy."""

    tree: Tree
    start: np.ndarray  # the labels of the variables that a node of a tree leaves alone
    rng: np.random.Generator
    subtrees: Subtrees  # shared with the other components in this process
    trees: "Trees"  # the stage that says how a tree is solved

    def solved(self, tree: Tree) -> np.ndarray:
        """Solve the open region from the leaves of this tree up, and return the labeling."""
        model, limits = self.model, Limits(self.trees.sweeps, self.limits.deadline)
        if self.request.tree_distance:
            model = model._replace(distance=of_matrix(tree.distance()))
        engine = terms_of(model).engine(self.request.engine)
        subtrees, rng = (Subtrees(0), self.rng) if self.trees.shuffled else (self.subtrees, None)
        return solve_tree(engine, tree, self.takers, self.start, limits, subtrees, rng)

    def propose(self, labels: np.ndarray) -> None:
        self.take(labels)
        self.proposals.append(labels)

    def is_solved(self) -> bool:
        return False  # a component runs whole, so that its energy says how good its tree is


@dataclass(frozen=True)
class Trees(Stage[TreeSearch]):
    """Solve the open region from the leaves of the tree up (section 4.2)."""

    name, task = "trees", "component"
    count: int
    sweeps: float  # of expansion at each node
    # Children are fused in random order, so that equal trees find different labelings. In the
    # paper's order, a subtree that several trees have is solved once.
    shuffled: bool = True

    def run(self, search: TreeSearch) -> None:
        search.propose(search.solved(search.tree))


@dataclass(frozen=True)
class Refine(Stage[TreeSearch]):
    """Fit a tree to the labeling and solve it, while the energy falls (section 5.3)."""

    name, task = "refine", "component"
    most_labels: float  # fitting a tree takes time cubic in the labels

    def applies(self, search: TreeSearch) -> bool:
        fits = search.terms.is_semi_metric and label_count(search.model) <= self.most_labels
        return fits and not search.limits.late()

    def run(self, search: TreeSearch) -> None:
        model, r = search.model, search.request.r
        search.propose(refine(model, search.labels, search.solved, r, search.rng))

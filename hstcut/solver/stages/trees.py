"""The paper's stages for one tree of the mixture: solve it, and refine the labeling by hard EM."""

from dataclasses import dataclass
from functools import partial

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
    """One component. Each of its stages adds a labeling to `proposals`, whatever its energy."""

    tree: Tree
    start: np.ndarray  # the labels of the variables that a node of a tree leaves alone
    rng: np.random.Generator
    subtrees: Subtrees  # shared with the other components in this process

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
    tree_distance: bool = False  # whether moves go by the tree's distance (equation 2)

    def run(self, search: TreeSearch) -> None:
        search.propose(self.solved(search, search.tree))

    def solved(self, search: TreeSearch, tree: Tree) -> np.ndarray:
        model, limits = search.model, Limits(self.sweeps, search.limits.deadline)
        if self.tree_distance:
            model = model._replace(distance=of_matrix(tree.distance()))
        engine = terms_of(model).engine(search.request.engine)
        subtrees, rng = (Subtrees(0), search.rng) if self.shuffled else (search.subtrees, None)
        return solve_tree(engine, tree, search.takers, search.start, limits, subtrees, rng)


@dataclass(frozen=True)
class Refine(Stage[TreeSearch]):
    """Fit a tree to the labeling and solve it as `trees` does, while that gains (section 5.3)."""

    name, task = "refine", "component"
    trees: Trees
    r: float
    most_labels: float  # fitting a tree takes time cubic in the labels

    def applies(self, search: TreeSearch) -> bool:
        fits = search.terms.is_semi_metric and label_count(search.model) <= self.most_labels
        return fits and not search.limits.late()

    def run(self, search: TreeSearch) -> None:
        solved = partial(self.trees.solved, search)
        search.propose(refine(search.model, search.labels, solved, self.r, search.rng))

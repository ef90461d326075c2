import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut import InputError, Mixture, Tree, distances, learn_mixture
from hstcut.solver.energy.metric import checked
from hstcut.solver.settings import Settings
from hstcut.solver.trees.cells import cell_trees
from hstcut.solver.trees.dual import DualProcedure
from hstcut.solver.trees.frt import is_metric, sample_tree
from tests.solver.problems import KINDS, random_distance

SEEDS = st.integers(0, 10_000)
RATIOS = st.sampled_from([1.001, 1.5, 2.0, 7.0])
# Labels 1 to 3 hang 2 below one node, 4 to 6 hang 1 below another, and both 4 below the root.
FIGURE_1 = Tree(np.array([6, 6, 6, 7, 7, 7, 8, 8, -1], np.int32), np.r_[np.zeros(6), 2.0, 1, 4])


def path_lengths(tree):
    def ancestors(node):
        climbed, found = 0.0, {node: 0.0}
        while (node := tree.parent[node]) >= 0:
            climbed += tree.length[node]
            found[node] = climbed
        return found

    ups = [ancestors(label) for label in range(tree.labels)]
    return np.array([[min(a[n] + b[n] for n in a.keys() & b.keys()) for a in ups] for b in ups])


def assert_dominating_hst(tree, distance, r):
    assert tree.labels == len(distance)
    assert (tree.length[tree.parent[:-1]] >= r * tree.length[:-1]).all()
    np.testing.assert_allclose(tree.distance(), path_lengths(tree))
    assert (tree.distance() >= distance * (1 - 1e-12)).all()


def test_the_distances_of_figure_1():
    distance = FIGURE_1.distance()
    assert (distance[0, 1], distance[3, 4], distance[0, 3]) == (4, 2, 11)


def test_an_hst_metric_is_learned_without_distortion():
    assert learn_mixture(FIGURE_1.distance(), trees=3).distortion == pytest.approx(1)


@given(SEEDS, st.sampled_from(KINDS), st.integers(1, 14), RATIOS, st.sampled_from([1e-9, 1, 1e9]))
def test_learned_and_sampled_trees_are_hsts_that_dominate(seed, kind, labels, r, scale):
    rng = np.random.default_rng(seed)
    distance = random_distance(rng, labels, kind) * scale
    mixture = learn_mixture(distance, trees=3, r=r, seed=seed)
    assert mixture.weights.sum() == pytest.approx(1)
    for tree in (*mixture.trees, sample_tree(distance, r, rng)[0]):
        assert_dominating_hst(tree, distance, r)


@given(SEEDS, st.sampled_from(KINDS))
def test_the_dual_procedure_is_no_worse_than_the_mean_sampled_tree(seed, kind):
    rng = np.random.default_rng(seed)
    distance, y = random_distance(rng, 12, kind), rng.random((12, 12)) ** 4
    sampled = np.mean([(y * sample_tree(distance, 2, rng)[0].distance()).sum() for _ in range(60)])
    tree, _ = DualProcedure(distance, 2).solve(y, rng)
    assert (y * tree.distance()).sum() <= sampled * (1 + 1e-12)


@pytest.mark.parametrize("kind", ["linear", "quadratic", "metric", "semi-metric"])
@pytest.mark.parametrize("trees", [8, 50])
def test_a_learned_mixture_has_less_distortion_than_as_many_samples(kind, trees):
    rng = np.random.default_rng(1)
    distance = random_distance(rng, 20, kind)
    mixture, apart = learn_mixture(distance, trees), ~np.eye(20, dtype=bool)

    def distortion(members, weights):
        mean = np.average([tree.distance() for tree in members], axis=0, weights=weights)
        return (mean[apart] / distance[apart]).max()

    assert mixture.distortion == pytest.approx(distortion(mixture.trees, mixture.weights))
    assert mixture.distortion < distortion(
        [sample_tree(distance, 2, rng)[0] for _ in range(trees)], None
    )


def test_only_the_triangle_inequality_makes_a_metric():
    assert is_metric(distances.truncated_linear(9, 3) * 0.1)
    assert not is_metric(distances.truncated_quadratic(9, 3))


def test_a_mixture_survives_its_arrays():
    mixture = learn_mixture(distances.truncated_quadratic(9, 20), trees=4)
    again = Mixture.from_arrays(mixture.to_arrays())
    assert again.distortion == mixture.distortion
    for a, b in zip(mixture.trees, again.trees, strict=True):
        np.testing.assert_array_equal(a.distance(), b.distance())


@pytest.mark.parametrize("option", [{"r": 1}, {"r": np.inf}, {"trees": 0}, {"seed": -1}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} is "):
        learn_mixture(distances.potts(3), **option)


@given(SEEDS, st.sampled_from(["potts", "linear", "quadratic"]), st.integers(33, 70), RATIOS)
def test_trees_in_closed_form_are_hsts_that_dominate(seed, kind, labels, r):
    rng = np.random.default_rng(seed)
    distance = random_distance(rng, labels, kind)
    trees, distortion = cell_trees(checked(distance), 2, r, rng)
    for tree in trees:
        assert_dominating_hst(tree, distance, r)
    stretch = np.mean([tree.distance() for tree in trees], axis=0) / (distance + np.eye(labels))
    assert distortion == pytest.approx(stretch.max())


def test_a_time_limit_cuts_learning_short():
    distance = checked(random_distance(np.random.default_rng(0), 40, "semi-metric"))
    hurried = Settings(preset="paper", time_limit=0).learn(distance)
    assert len(hurried.trees) == 50 and len(set(map(id, hurried.trees))) == 1

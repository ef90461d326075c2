import numpy as np
import pytest

from hstcut.applications.arrays.synthetic import CASES, generate, synthetic_problem
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError


@pytest.mark.parametrize("case", CASES)
def test_a_store_holds_the_seeded_problems(tmp_path, case):
    generate(case, tmp_path / "s", count=3, size=6, labels=8, seed=4)
    corpus = open_corpus(tmp_path / "s")
    found, expected = corpus.problem(2), synthetic_problem(case, size=6, labels=8, seed=4, index=2)
    for name in ("unary", "distance", "weights"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert not np.array_equal(corpus.distance(1), corpus.distance(2))
    assert 0 <= found.weights.min() < 1 and 9 < found.weights.max() <= 10


@pytest.mark.parametrize(
    ("case", "metric"),
    [("truncated-linear", True), ("hst", True), ("metric", True), ("semi-metric", False)],
)
def test_which_cases_keep_the_triangle_inequality(case, metric):
    d = synthetic_problem(case, size=1).distance
    assert (d[:, None, :] <= d[:, :, None] + d + 1e-9).all() == metric


def test_the_hst_case_is_a_tree_metric():
    d = synthetic_problem("hst", size=1, labels=12).distance
    i, j, k, m = np.indices((12,) * 4)
    sums = np.sort([d[i, j] + d[k, m], d[i, k] + d[j, m], d[i, m] + d[j, k]], axis=0)
    np.testing.assert_allclose(sums[1], sums[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"case": "potts"}, "no case 'potts'"),
        ({"count": 0}, "count is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"size": 10**6}, "over the limit"),
    ],
)
def test_bad_arguments_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        generate(**{"case": "hst", "store": tmp_path / "s"} | options)

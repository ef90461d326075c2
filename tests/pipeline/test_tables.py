"""Tables and label costs through stores, `run`, `verify`, `compare` and a bug report."""

import numpy as np
import pytest
import xarray as xr

import hstcut
from hstcut.applications.posing import Posing
from hstcut.applications.registry import open_corpus
from hstcut.pipeline.compare import compare_corpus
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.pipeline.corpora import dataset, solve_all

RNG = np.random.default_rng(0)
UNARY, EDGES = RNG.random((2, 40, 4)), RNG.integers(40, size=(120, 2))
CHOSEN, PRICES = RNG.integers(3, size=120), np.array([0, 1, 2, 3.0])
# The second instance's tables are multiples of one distance.
TABLES = np.stack(
    [
        RNG.normal(size=(3, 4, 4)),
        np.multiply.outer([1, 2, 0.5], hstcut.distances.truncated_linear(4)),
    ]
)
DATA = xr.Dataset(
    {
        "unary": (("instance", "node", "label"), UNARY),
        "edges": (("edge", "end"), EDGES),
        "tables": (("instance", "table", "label", "other_label"), TABLES),
        "table_of_edge": ("edge", CHOSEN),
        "label_costs": ("label", PRICES),
    }
)


def test_a_run_gives_the_labels_of_solve_and_its_bug_report_the_same_problem(cluster, results):
    assert solve_all(DATA, results, cluster, preset="balanced").done == 2
    found = hstcut.open_results(results)
    for k in (0, 1):
        problem = hstcut.Problem.pairwise(UNARY[k], EDGES, TABLES[k], CHOSEN, label_costs=PRICES)
        np.testing.assert_array_equal(found.labels[k], hstcut.solve(problem).labels)
        hstcut.export(results, results.parent / "bugs", format="npz", instances=k)
    assert verify(results, Silent()).wrong == []
    hstcut.ingest_models(results.parent / "bugs", results.parent / "again")
    for k in (0, 1):
        again = open_corpus(results.parent / "again").problem(k)
        assert again.energy(found.labels[k]) == pytest.approx(float(found.energy[k]))


def test_compare_leaves_out_the_methods_that_do_not_apply(cluster, tmp_path):
    methods = ["fast", "swap", "range-swap"]
    found = compare_corpus(DATA, tmp_path / "c", methods, {}, Posing(), cluster, Silent(), False)
    assert found.applicable.all("instance").values.tolist() == [True, True, False]


def test_label_costs_count_on_a_grid(cluster, results):
    solve_all(dataset().assign(label_costs=1e6), results, cluster)
    assert all(len(np.unique(labels)) == 1 for labels in hstcut.open_results(results).labels.values)


@pytest.mark.parametrize("name", ["tables", "table_of_edge", "label_costs"])
def test_they_count_as_coordinates_too(name):
    plain, coordinate = (open_corpus(each).problem(0) for each in (DATA, DATA.set_coords(name)))
    labels = np.arange(40) % 4
    assert coordinate.energy(labels) == plain.energy(labels)


def test_tables_beside_a_distance_are_refused():
    with pytest.raises(hstcut.InputError, match="take the place of distance"):
        open_corpus(DATA.assign(distance=(("label", "other_label"), 1 - np.eye(4))))

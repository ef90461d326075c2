import csv

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import hstcut
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from hstcut.pipeline.methods import settings_by_method
from hstcut.pipeline.progress import Silent
from hstcut.solver.settings import Settings
from tests.outputs.runs import array_corpus, in_process
from tests.pipeline.corpora import dataset

METHODS = {
    "fast": {"preset": "fast"},
    "paper+em+trees=2": {"preset": "paper", "refine": True, "trees": 2},
    "swap": {"method": "swap"},
}


@pytest.fixture(scope="module")
def client():
    with in_process() as started:
        yield started


def table(output):
    with (output / "table.csv").open(newline="") as file:
        return {row["method"]: row for row in csv.DictReader(file)}


@pytest.mark.filterwarnings("error")
def test_each_method_gives_what_solve_gives_and_a_rerun_adds_only_what_is_new(client, tmp_path):
    store, output = tmp_path / "in.zarr", tmp_path / "out"
    hstcut.generate("semi-metric", store, count=3, size=8, labels=5)
    first = hstcut.compare(store, output, ["swap"], client, seed=3)
    assert np.isnan(first.gap).all()
    found = hstcut.compare(store, output, [*METHODS, "range-swap"], client, seed=3)
    xr.testing.assert_identical(found.seconds.sel({"method": ["swap"]}), first.seconds)
    xr.testing.assert_equal(xr.open_zarr(output).load(), found)

    problems, rows = [open_corpus(store).problem(index) for index in range(3)], table(output)
    bounds = found.lower_bound.sel({"method": "fast"}).values
    for name, options in METHODS.items():
        energy = np.array([hstcut.solve(problem, seed=3, **options).energy for problem in problems])
        np.testing.assert_array_equal(found.energy.sel({"method": name}), energy)
        assert float(rows[name]["energy"]) == pytest.approx(energy.mean())
        assert float(rows[name]["gap"]) == pytest.approx((1 - bounds / energy).mean())
    assert not found.applicable.sel({"method": "range-swap"}).any()
    assert [rows["range-swap"][key] for key in ("not_applicable", "failed", "energy")] == [
        "3",
        "0",
        "",
    ]
    assert imread(output / "plot.png").std() > 0.1

    with pytest.raises(InputError, match="seed was 3"):
        hstcut.compare(store, output, "swap", client)


def test_failing_differs_from_not_applying(client, tmp_path):
    corpus = array_corpus(["convex", "tangled", "broken"], broken=[2])
    linear = np.abs(np.arange(4.0)[:, None] - np.arange(4))
    tangled = linear[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
    corpus["distance"] = ("instance", "label", "other_label"), [linear, tangled, linear]
    found = hstcut.compare(corpus, tmp_path / "out", "range-expansion, expansion", client)
    assert found.status.values.tolist() == [[1, 0, 2], [1, 1, 2]]
    assert found.applicable.values.tolist() == [[True, False, True], [True] * 3]
    row = table(tmp_path / "out")["range-expansion"]
    assert [row[key] for key in ("solved", "failed", "not_applicable")] == ["1"] * 3


def test_a_comparison_may_live_at_a_url(client):
    found = hstcut.compare(array_corpus(["a", "b"]), "memory://comparison", "swap,bp", client)
    xr.testing.assert_equal(xr.open_zarr("memory://comparison").load(), found)
    assert (found.status == 1).all()


def test_another_folder_is_left_alone(client, tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(InputError, match="is not a comparison"):
        hstcut.compare(array_corpus(["a"]), tmp_path, "swap", client, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_name_overrides_the_shared_options():
    assert settings_by_method(["trws+iterations=7,best+no-em"], {"preset": "fast", "seed": 2}) == {
        "trws+iterations=7": Settings("trws", "fast", 2, iterations=7),
        "best+no-em": Settings("hst", "best", 2, refine=False),
    }


@pytest.mark.parametrize(
    ("methods", "reason"),
    [
        ("", "no methods"),
        ("expanson", "'expanson' is no method or preset"),
        ("swap+bp", "gives method twice"),
        ("hst+tres=3", "tres is no setting"),
        ("hst+trees=many", r"hst\+trees=many: trees is"),
    ],
)
def test_a_wrong_name_is_refused(methods, reason):
    with pytest.raises(InputError, match=reason):
        settings_by_method(methods, {})


def test_label_costs_that_are_all_zero_bar_no_method(tmp_path, cluster):
    data = dataset(2).assign(label_costs=(("instance", "label"), np.outer([0, 1], np.ones(5))))
    client = cluster.connect(1, 2, Silent())
    compared = hstcut.compare(data, tmp_path / "out", ["range-swap"], client=client, progress=False)
    assert compared.applicable.values.ravel().tolist() == [True, False]

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from hstcut import Problem
from hstcut.applications.arrays.synthetic import generate
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from hstcut.solver.energy.distances import truncated_linear

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
DISTANCE = truncated_linear(3, 1.5)


def random(*shape):
    return np.random.default_rng(sum(shape)).random(shape).astype(np.float32)


def grids(**more):
    return xr.Dataset(
        {
            "unary": (("instance", "y", "x", "label"), random(3, 4, 5, 3)),
            "distance": (("label", "other_label"), DISTANCE),
            **more,
        }
    )


def assert_same(found, expected):
    assert found.shape == expected.shape
    for name in ("unary", "distance", "edges", "weights"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("consolidated", [True, False])
def test_dimensions_are_found_by_name_in_any_order_and_chunking(tmp_path, version, consolidated):
    vertical, horizontal = random(3, 3, 5), random(4, 4)
    dataset = grids(
        weight_vertical=(("instance", "gap", "x"), vertical),
        weight_horizontal=(("y", "between"), horizontal),
        distance=(("instance", "label", "other_label"), DISTANCE * [[[1]], [[2]], [[3]]]),
    ).assign_coords(instance=np.array(["a", "b", "ü"], object))
    turned = dataset.transpose("label", "x", "between", "instance", ...).chunk(instance=2, x=2)
    turned.to_zarr(tmp_path / "s", zarr_format=version, consolidated=consolidated)
    corpus = open_corpus(tmp_path / "s")
    expected = Problem.grid(dataset.unary.values[2], 3 * DISTANCE, (vertical[2], horizontal))
    assert_same(corpus.problem(2), expected)
    assert (corpus.names, corpus.size(2)) == (["a", "b", "ü"], (20, 31, 3))
    assert not corpus.shared_distance
    np.testing.assert_array_equal(corpus.fingerprints(), open_corpus(turned).fingerprints())


def test_an_eight_connected_grid_takes_short_or_full_size_weights():
    full, short = random(4, 5), random(3, 4)
    dataset = grids(
        weight_down_right=(("x_edge", "y_edge"), short.T),
        weight_down_left=(("y", "x"), full),
        weight_vertical=(("y", "x"), full),
        weight=("instance", [1.0, 2.0, 3.0]),
    )
    weights = (full[:-1], 2.0, short, full[:-1, 1:])
    expected = Problem.grid(dataset.unary.values[1], DISTANCE, weights, connectivity=8)
    assert_same(open_corpus(dataset).problem(1), expected)
    assert open_corpus(dataset).size(1)[1] == len(expected.edges)


def test_a_volume_without_an_instance_dimension_is_one_instance():
    unary, depth = random(2, 3, 4, 3), random(1, 3, 4)
    dataset = grids().drop_vars("unary")
    dataset["unary"] = (("z", "y", "x", "label"), unary)
    dataset["weight_depth"] = (("dz", "y", "x"), depth)
    corpus = open_corpus(dataset)
    assert (len(corpus), corpus.label_dims, corpus.padded_shape) == (1, ("z", "y", "x"), (2, 3, 4))
    assert_same(corpus.problem(0), Problem.grid(unary, DISTANCE, (depth, 1.0, 1.0)))


def test_graphs_may_have_their_own_edges():
    unary, edges = random(2, 4, 3), np.array([[[0, 1], [1, 2]], [[3, 0], [2, 1]]])
    dataset = grids().drop_vars("unary")
    dataset["unary"] = (("instance", "node", "label"), unary)
    dataset["edges"] = (("end", "edge", "instance"), edges.T)
    dataset["weight"] = ("edge", [2.0, 5.0])
    expected = Problem.graph(unary[1], edges[1], DISTANCE, np.array([2.0, 5.0]))
    assert_same(open_corpus(dataset).problem(1), expected)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (grids().rename(unary="costs"), "no numeric variable unary.*costs"),
        (grids().rename(y="row"), "unary .* has the dimensions"),
        (grids().drop_vars("distance"), "no numeric variable distance"),
        (grids().isel(other_label=[0, 1]), "other_label .* length 2"),
        (grids().isel(instance=[]), "no instances"),
        (grids(weights=2.0), "variable weights"),
        (grids(weight_down_left=1.0), "weight_down_left alone"),
        (grids(weight_vertical=(("gap", "x"), random(2, 5))), r"gap .* length 2.*\(y - 1, x\)"),
        (grids().assign_attrs(hstcut_kind="results"), "results store"),
        (grids().assign_attrs(hstcut_kind="input", format_version=7), "version 7.*version 3"),
        (grids().assign_attrs(hstcut_kind="input", model="depth"), "model 'depth'"),
        (grids().unary, "DataArray"),
    ],
)
def test_a_wrong_layout_is_named(dataset, message):
    with pytest.raises(InputError, match=message):
        open_corpus(dataset)


def test_what_is_no_store_is_named(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        open_corpus(tmp_path / "absent")
    with pytest.raises(InputError, match="is not a zarr store"):
        open_corpus(tmp_path)
    with pytest.raises(InputError, match="scheme"):
        open_corpus("nonesuch://store")


def test_fingerprints_follow_the_content():
    dataset = grids()
    before = open_corpus(dataset).fingerprints()
    dataset.unary[1, 0, 0, 0] += 1
    assert (open_corpus(dataset).fingerprints() != before).tolist() == [False, True, False]
    dataset["distance"] = dataset.distance * 2
    assert (open_corpus(dataset).fingerprints() != before).all()


def test_a_corrupt_chunk_of_a_users_store_spoils_only_its_instance(tmp_path):
    grids().chunk(instance=1).to_zarr(tmp_path / "s")
    before = open_corpus(tmp_path / "s").fingerprints()
    (tmp_path / "s/unary/c/1/0/0/0").write_bytes(b"rubbish")
    corpus = open_corpus(tmp_path / "s")
    assert (corpus.fingerprints() == before).tolist() == [True, False, True]
    with pytest.raises(InputError, match=r"cannot read unary.*corrupt"):
        corpus.problem(1)


def test_opening_our_own_store_does_not_import_xarray(tmp_path):
    generate("metric", tmp_path / "s", count=1, size=2, labels=2)
    script = (
        "import sys; from hstcut.applications.registry import open_corpus;"
        "corpus = open_corpus(sys.argv[1]); corpus.fingerprints(); corpus.distance(0);"
        "print({'xarray'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "s"], text=True)
    assert output.strip() == "set()"


def test_a_store_may_list_candidates_under_any_name():
    rng = np.random.default_rng(0)
    listed = rng.permuted(np.tile(np.arange(30), (4, 5, 1)), axis=2)[..., :3]
    costs, distance = rng.random(listed.shape), 1 - np.eye(30)
    data = xr.Dataset(
        {
            "unary": (("y", "x", "k"), costs),
            "candidates": (("k", "y", "x"), np.moveaxis(listed, 2, 0)),
            "distance": (("label", "other_label"), distance),
        }
    )
    corpus = open_corpus(data)
    expected = Problem.grid(costs, distance, candidates=listed)
    assert corpus.size(0) == (20, 31, 3) and corpus.label_count(0) == 30
    assert corpus.problem(0).energy(listed[..., 1]) == expected.energy(listed[..., 1])
    with pytest.raises(InputError, match="candidates needs the dimensions"):
        open_corpus(data.assign(candidates=data.candidates.isel(k=0)))

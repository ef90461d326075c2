import io
import zipfile

import numpy as np
import pytest
import xarray as xr

from hstcut.applications.modelfiles.ingest import ingest_models
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from hstcut.solver.energy.problem import Problem
from hstcut.solver.solve import solve
from tests.formats.model_files import (
    assert_same_energies,
    ingested,
    random_model,
    refusal,
    write_model,
)

POTTS = 1 - np.eye(3)
GRIDS = {
    "plane": ((3, 4), {"weight_vertical": (2, 4), "weight_horizontal": (3, 3)}),
    "row": ((1, 4), {"weight_vertical": (0, 4), "weight_horizontal": (1, 3)}),
    "diagonals": (
        (3, 2),
        {
            "weight_vertical": (2, 2),
            "weight_horizontal": (3, 1),
            "weight_down_right": (2, 1),
            "weight_down_left": (2, 1),
        },
    ),
    "volume": (
        (2, 3, 4),
        {"weight_depth": (1, 3, 4), "weight_vertical": (2, 2, 4), "weight_horizontal": (2, 3, 3)},
    ),
}


@pytest.mark.parametrize("beside_a_graph", [False, True])
@pytest.mark.parametrize("kind", GRIDS)
def test_an_npz_grid_keeps_its_energy(tmp_path, kind, beside_a_graph):
    rng = np.random.default_rng(0)
    shape, shapes = GRIDS[kind]
    unary, weights = rng.random((*shape, 3)), {n: rng.random(own) for n, own in shapes.items()}
    np.savez(tmp_path / "a.npz", unary=unary, distance=POTTS, offset=2.5, notes="any", **weights)
    if beside_a_graph:
        np.savez(
            tmp_path / "b.npz", unary=np.ones((2, 3)), edges=[[0, 1]], distance=POTTS, weights=3
        )
    ingest_models(tmp_path, tmp_path / "store")
    corpus = open_corpus(tmp_path / "store")
    connectivity = 8 if kind == "diagonals" else None
    wanted = Problem.grid(unary, POTTS, tuple(weights.values()), connectivity=connectivity)
    assert corpus.shape(0) == ((unary.size // 3,) if beside_a_graph else shape)
    for labels in rng.integers(0, 3, (5, *shape)):
        found = corpus.problem(0).energy(labels.reshape(corpus.shape(0))) + corpus.offset(0)
        assert found == pytest.approx(wanted.energy(labels) + 2.5)
    if beside_a_graph:
        assert corpus.problem(1).energy(np.array([0, 1])) == 5


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"distance": None}, "no array named distance"),
        ({"unary": np.ones((4, 3))}, "with an array named edges"),
        ({"unary": np.array([{}])}, "must hold real numbers"),
        ({"weight_vertcal": np.ones((1, 2))}, "weight_vertcal means nothing"),
        ({"weight": np.ones(4)}, "arrays go in weight_vertical"),
        ({"distance": np.triu(POTTS)}, "symmetric"),
        ({"offset": np.nan}, "one finite number"),
    ],
)
def test_a_malformed_npz_is_refused(tmp_path, changes, reason):
    arrays = {"unary": np.ones((2, 2, 3)), "distance": POTTS, **changes}
    np.savez(tmp_path / "m.npz", **{k: v for k, v in arrays.items() if v is not None})
    assert reason in refusal(tmp_path / "m.npz")


@pytest.mark.parametrize(("side", "reason"), [(10**6, "above the limit"), (10**4, "is shorter")])
def test_an_npz_that_only_declares_a_huge_array_is_refused(tmp_path, side, reason):
    header = io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (side, side, 3)}
    np.lib.format.write_array_header_1_0(header, declared)
    np.savez(tmp_path / "m.npz", distance=POTTS)
    with zipfile.ZipFile(tmp_path / "m.npz", "a") as archive:
        archive.writestr("unary.npy", header.getvalue())
    assert reason in refusal(tmp_path / "m.npz")


def test_a_folder_of_differing_models_becomes_one_store(tmp_path):
    models = {"m10.h5": [2, 2], "m2.LG": [4, 3, 4], "m2.uai": [3], "模型 1.uai": [5, 5]}
    for seed, (name, states) in enumerate(models.items()):
        write_model(tmp_path / name, states, random_model(seed, states))
    for stray in ("._m2.uai", ".DS_Store", "m2.uai.MAP"):
        (tmp_path / stray).write_bytes(b"\0\1")
    assert ingest_models(tmp_path, tmp_path / "store") == 4
    names = xr.open_zarr(tmp_path / "store").instance.values.tolist()
    assert names == ["m2.LG", "m2.uai", "m10", "模型 1"]
    corpus = open_corpus(tmp_path / "store")
    for index, seed in enumerate([1, 2, 0, 3]):
        states = list(models.values())[seed]
        assert_same_energies(corpus, states, random_model(seed, states), index=index)

    write_model(tmp_path / "new.uai", [6] * 3, random_model(9, [6] * 3))
    assert ingest_models(tmp_path, tmp_path / "store", append=True) == 1
    assert_same_energies(
        open_corpus(tmp_path / "store"), [6] * 3, random_model(9, [6] * 3), index=4
    )


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        write_model(tmp_path / folder / "m.uai", [2], [])
    ingest_models([tmp_path / "a/m.uai", tmp_path / "a/../b/*.uai"], tmp_path / "store")
    assert open_corpus(tmp_path / "store").names == ["a/m.uai", "b/m.uai"]


def test_a_forgotten_store_or_a_wrong_path_is_named(tmp_path):
    path = write_model(tmp_path / "a.uai", [2], [])
    with pytest.raises(InputError, match="give the STORE to write last"):
        ingest_models([path], tmp_path / "b.uai")
    with pytest.raises(InputError, match=r"absent\.uai matches no model file"):
        ingest_models([path, tmp_path / "absent.uai"], tmp_path / "store")


def shared_copy(shared_data, tmp_path, name):
    (tmp_path / name).symlink_to(shared_data / "models" / name)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "optimum"), [("triplepoint4-plain-ring.h5", 484.59), ("Segmentation_11.uai", 56.037)]
)
def test_published_models_reach_their_optima(shared_data, tmp_path, name, optimum):
    corpus = ingested(shared_copy(shared_data, tmp_path, name))
    assert solve(corpus.problem(0)).energy + corpus.offset(0) == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("pdb1a1x", 126.1502), ("ObjectDetection_12", 237.8937), ("Grids_12", -695.8249)],
)
def test_published_tables_reach_their_optima(shared_data, tmp_path, name, optimum):
    ingest_models(shared_data / f"models/pairwise/{name}.uai.xz", tmp_path / "store")
    result = solve(open_corpus(tmp_path / "store").problem(0), preset="best", trees=2)
    assert result.lower_bound - 1e-3 <= optimum == pytest.approx(result.energy, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "given"),
    [("m.uai.evid", "1 2 1", False), ("m.evid", "1\n1 2 1\n", False), ("seen.evid", "1 2 1", True)],
)
def test_evidence_fixes_its_variables(tmp_path, name, text, given):
    model = write_model(tmp_path / "m.uai", [2] * 3, [((2,), [0, 5]), ((1, 2), 1 - np.eye(2))])
    (tmp_path / name).write_text(text)
    ingest_models([model] + [tmp_path / name] * given, tmp_path / "store")
    result = solve(open_corpus(tmp_path / "store").problem(0))
    assert result.labels[1:].tolist() == [1, 1] and result.energy == pytest.approx(5)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1 9 0", "variable 9"),
        ("2 0 0 0 1", "the label 1"),
        ("2 0 0", "one sample"),
        ("1 a 0", "'a'"),
    ],
)
def test_faulty_evidence_is_refused(tmp_path, text, reason):
    (tmp_path / "m.uai.evid").write_text(text)
    assert reason in refusal(write_model(tmp_path / "m.uai", [2, 2], []))


def test_files_with_and_without_candidates_share_a_store(tmp_path):
    unary = np.arange(12.0).reshape(2, 3, 2)
    listed = np.broadcast_to([6, 2], unary.shape)
    np.savez(tmp_path / "a.npz", unary=unary, candidates=listed, distance=1 - np.eye(7))
    np.savez(tmp_path / "b.npz", unary=unary, distance=1 - np.eye(2))
    ingest_models(tmp_path, tmp_path / "store.zarr")
    corpus = open_corpus(tmp_path / "store.zarr")
    assert [np.unique(solve(corpus.problem(i)).labels).tolist() for i in (0, 1)] == [[6], [0]]

import warnings
from unittest import mock

import numpy as np
import pytest
import xarray as xr
import zarr

from hstcut.applications.registry import open_corpus
from hstcut.datasets import claim
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.writer import write_store
from hstcut.errors import InputError
from hstcut.solver.energy.distances import potts

GRAPHS = Layout(
    {
        "unary": (("node", "label"), "float64"),
        "edges": (("edge", "end"), "int32"),
        "distance": (("label", "other_label"), "float64"),
        "offset": ((), "float64"),
    }
)


def chain(name, nodes=4, labels=3):
    arrays = {
        "unary": np.arange(nodes * labels).reshape(nodes, labels),
        "edges": np.stack([np.arange(nodes - 1), np.arange(1, nodes)], axis=1),
        "distance": potts(labels),
        "offset": nodes / 2,
    }
    return Instance(name, arrays)


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def store(tmp_path):
    write_store(tmp_path / "s", GRAPHS, [chain("a"), chain("b", 1, 2), chain("c", 5, 4)])
    return tmp_path / "s"


@pytest.fixture(params=["local", "remote"])
def location(request, tmp_path):
    return tmp_path / "new" if request.param == "local" else f"memory://{tmp_path.name}/new"


def test_plain_xarray_reads_the_padded_store_without_a_warning(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = xr.open_zarr(store).load()
    assert dataset.attrs["format_version"] == 3
    assert dataset.node_size.values.tolist() == [4, 1, 5]
    unary = dataset.unary.sel(instance="a").values
    np.testing.assert_array_equal(unary[:4, :3], chain("a").arrays["unary"])
    assert np.isnan(unary[4]).all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_that_xarray_rechunked_is_the_same_corpus(store, tmp_path):
    xr.open_zarr(store).drop_encoding().chunk(instance=2).to_zarr(tmp_path / "copy")
    ours, copy = open_corpus(store), open_corpus(tmp_path / "copy")
    np.testing.assert_array_equal(copy.fingerprints(), ours.fingerprints())
    assert [copy.size(i) for i in range(3)] == [(4, 3, 3), (1, 0, 2), (5, 4, 4)]
    np.testing.assert_array_equal(copy.problem(1).unary, [[0, 1]])


def test_appending_adds_only_what_is_new_however_large(location):
    write_store(location, GRAPHS, [chain("a")], append=True)
    before = open_corpus(location).fingerprints()
    assert write_store(location, GRAPHS, [chain("a"), chain("big", 11, 7)], append=True) == 1
    corpus = open_corpus(location)
    assert (corpus.names, corpus.padded_shape, corpus.offset(1)) == (["a", "big"], (11,), 5.5)
    assert corpus.fingerprints()[0] == before[0]
    np.testing.assert_array_equal(corpus.problem(1).unary, chain("big", 11, 7).arrays["unary"])
    np.testing.assert_array_equal(xr.open_zarr(str(location)).unary[1], corpus.problem(1).unary)


def interrupted():
    for index in range(300):
        yield chain(f"new{index}")
    raise KeyboardInterrupt


def test_an_interrupted_ingest_leaves_nothing(location, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write_store(location, GRAPHS, interrupted())
    assert not files(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        open_corpus(location)


@pytest.mark.parametrize("mode", ["append", "overwrite"])
def test_an_interrupted_change_leaves_the_store_as_it_was(store, mode):
    before = files(store.parent)
    with pytest.raises(KeyboardInterrupt):
        write_store(store, GRAPHS, interrupted(), **{mode: True})
    assert files(store.parent) == before


def test_nothing_is_replaced_unasked_or_unless_it_is_an_input_store(store, tmp_path):
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"already exists.*--append"):
        write_store(store, GRAPHS, [chain("d")])
    for other in (tmp_path, store / "zarr.json"):
        with pytest.raises(InputError, match="not an input store"):
            write_store(other, GRAPHS, [chain("d")], overwrite=True)
    with pytest.raises(InputError, match="other data under the name a"):
        write_store(store, GRAPHS, [chain("a", 9)], append=True)
    with pytest.raises(InputError, match=r"radius = None.* have 2"):
        write_store(store, Layout(GRAPHS.variables, "arrays", {"radius": 2}), [], append=True)
    assert files(tmp_path) == before
    write_store(store, GRAPHS, [chain("d")], overwrite=True)
    assert open_corpus(store).names == ["d"]


@pytest.mark.parametrize("mode", ["append", "overwrite"])
@pytest.mark.parametrize("second_mode", ["append", "overwrite"])
def test_a_second_writer_is_refused(store, mode, second_mode):
    def meanwhile():
        with pytest.raises(InputError, match="another ingest is writing"):
            write_store(store, GRAPHS, [chain("second")], **{second_mode: True})
        yield chain("first")

    write_store(store, GRAPHS, meanwhile(), **{mode: True})
    assert open_corpus(store).names[-1] == "first"


@pytest.mark.parametrize("damage", ["missing", "corrupt"])
def test_a_damaged_chunk_fails_its_instance_alone(store, damage):
    before = open_corpus(store).fingerprints()
    chunk = store / "unary/c.2.0.0"
    if damage == "missing":
        chunk.unlink()
    else:
        chunk.write_bytes(chunk.read_bytes()[:-1] + b"?")
    corpus = open_corpus(store)
    with pytest.raises(InputError, match=rf"unary/c\.2\.0\.0 .* is {damage}"):
        corpus.problem(2)
    assert corpus.problem(0).shape == (4,)
    np.testing.assert_array_equal(corpus.fingerprints(), before)


def test_an_edit_through_zarr_changes_that_fingerprint_even_after_an_append(store):
    before = open_corpus(store).fingerprints()
    zarr.open_group(store, mode="r+")["unary"][2, 0, 0] = 7
    assert (open_corpus(store).fingerprints() != before).tolist() == [False, False, True]
    write_store(store, GRAPHS, [chain("d")], append=True)
    assert (open_corpus(store).fingerprints()[:3] != before).tolist() == [False, False, True]


def test_without_locks_a_second_append_from_another_node_is_still_refused(store, monkeypatch):
    monkeypatch.setattr(claim.fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.06)

    def meanwhile():
        elsewhere = mock.patch.object(
            claim, "read_claim", lambda *at: real(*at) | {"host": "node7"}
        )
        with elsewhere, pytest.raises(InputError, match=r"another ingest .* on node7"):
            write_store(store, GRAPHS, [chain("second")], append=True)
        yield chain("first")

    real = claim.read_claim
    write_store(store, GRAPHS, meanwhile(), append=True)
    assert open_corpus(store).names == ["a", "b", "c", "first"]


def test_an_append_that_was_taken_over_leaves_its_successors_chunks(store):
    def suspended():
        yield chain("first")
        (store / "claim/zarr.json").write_text(
            '{"attributes": {"hstcut_kind": "claim", "token": "", "pid": 1, "host": "n"}}'
        )
        yield chain("late")

    with pytest.raises(InputError, match="another"):
        write_store(store, GRAPHS, suspended(), append=True)
    assert (store / "unary/c.3.0.0").exists() and not (store / "unary/c.4.0.0").exists()


def test_overwriting_keeps_what_the_user_put_in_the_store(location):
    write_store(location, GRAPHS, [chain("a"), chain("b")])
    folder, theirs = Folder(location), ["notes.txt", "unary/README", "results.zarr/zarr.json"]
    for key in theirs:
        folder.put(key, b"mine")
    write_store(location, GRAPHS, [chain("c")], overwrite=True)
    assert open_corpus(location).names == ["c"] and folder.get("unary/c.1.0.0") is None
    assert [folder.get(key) for key in theirs] == [
        b"mine"
    ] * 3 and "replacement" not in folder.names()


def test_what_a_killed_ingest_of_format_1_left_is_cleared(location):
    folder = Folder(location)
    for key in ("unfinished-ingest", "unary/c.7.0.0"):
        folder.put(key, b"")
    write_store(location, GRAPHS, [chain("a")], append=True)
    assert folder.names("unary") == ["c.0.0.0", "zarr.json"] and not folder.exists(
        "unfinished-ingest"
    )

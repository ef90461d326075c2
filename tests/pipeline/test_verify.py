import shutil

import pytest
import zarr

from hstcut.applications.arrays.synthetic import generate
from hstcut.datasets.results.store import Results
from hstcut.errors import InputError
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.pipeline.corpora import assert_equals_solve, chunk_files, solve_all, synthetic


@pytest.fixture
def store(tmp_path, results, cluster):
    store = synthetic(tmp_path, 4)
    solve_all(store, results, cluster)
    return store


@pytest.mark.parametrize(
    ("name", "where", "change", "cause"),
    [
        ("labels", (2, 3, 3), lambda label: (label + 1) % 6, "labels have energy"),
        ("labels", (2, 0, 0), lambda _: 6, "out of range"),
        ("energy", 2, lambda energy: energy * (1 - 1e-7), "labels have energy"),
        ("lower_bound", 2, lambda bound: 2 * bound, "above its energy"),
        ("lower_bound", 2, lambda bound: bound - 1, "checksum"),
        ("component_energy", (2, 1), lambda energy: energy + 1, "checksum"),
    ],
)
def test_a_changed_value_is_found(store, results, name, where, change, cause):
    array = Results(results, writable=True)[name]
    array[where] = change(array[where])
    ((instance, found),) = verify(results, Silent()).wrong
    assert instance.endswith("00002") and cause in found


@pytest.mark.parametrize("damage", ["missing", "corrupt"])
def test_damage_to_any_chunk_is_found_and_mended(store, results, cluster, damage):
    for variable in sorted(Results(results).dims.keys() - {"error", "tile"}):  # both are empty here
        chunks = chunk_files(results / variable)
        content = chunks[0].read_bytes()
        chunks[0].unlink() if damage == "missing" else chunks[0].write_bytes(content[:-3] + b"abc")
        findings = verify(results, Silent())
        assert findings.wrong or findings.damaged, variable
        verify(results, Silent(), reset=True)
        solve_all(store, results, cluster)
        findings = verify(results, Silent())
        assert (findings.checked, findings.wrong, findings.damaged) == (4, [], {}), variable
    assert_equals_solve(store, results)


def test_changed_input_is_found(store, results):
    zarr.open_array(store / "unary", mode="r+")[1, 0, 0] = 0
    ((instance, cause),) = verify(results, Silent()).wrong
    assert instance.endswith("00001") and "fingerprint" in cause


def test_the_input_is_found_after_a_move_or_can_be_named(tmp_path, store, results):
    both = tmp_path / "archive"
    both.mkdir()
    moved, results = store.rename(both / store.name), results.rename(both / results.name)
    assert verify(results, Silent()).checked == 4
    moved = moved.rename(tmp_path / "renamed")
    with pytest.raises(InputError, match="--input"):
        verify(results, Silent())
    assert verify(results, Silent(), source=moved).wrong == []
    generate("hst", tmp_path / "short", count=2, size=3)
    with pytest.raises(InputError, match="has 2 instances but"):
        verify(results, Silent(), source=tmp_path / "short")


@pytest.mark.parametrize("theirs", ["a neighbour's", "another store's"])
def test_an_instance_that_holds_other_data_is_found(tmp_path, results, cluster, theirs):
    (tmp_path / "other").mkdir()
    other, store = synthetic(tmp_path / "other", 3, seed=1), synthetic(tmp_path, 3)
    for chunk in (store if "neighbour" in theirs else other).glob("*/c.2.*"):
        shutil.copy2(chunk, store / chunk.parent.name / chunk.name.replace("c.2", "c.0"))
    solve_all(store, results, cluster)
    [(name, cause)] = verify(results, Silent()).wrong
    assert name.endswith("00000")
    assert (
        "data of semi-metric-0-00002" if "neighbour" in theirs else "not what was ingested"
    ) in cause

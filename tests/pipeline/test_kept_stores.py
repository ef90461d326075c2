"""Every release must open the stores in `format-1` and `format-N.zip`. Never write them anew."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hstcut
from hstcut.applications.arrays.synthetic import generate
from hstcut.build import this_build
from hstcut.cli.printing import print_summary
from hstcut.datasets.results.dataset import open_results
from hstcut.datasets.results.summary import summarize
from hstcut.pipeline.progress import Lines, Silent
from hstcut.pipeline.session import solve_corpus
from hstcut.pipeline.verify import verify
from hstcut.solver.settings import Settings
from tests.forks import run_hstcut
from tests.pipeline.corpora import solve_all
from tests.pipeline.kept_stores import INGESTS, LATER_INGESTS, own_dataset, write_inputs

KEPT = Path(__file__).with_name("format-1")


@pytest.mark.parametrize(("name", "energy"), [("stereo", 872.874274778), ("arrays", 65.141591668)])
def test_kept_stores_open_and_their_energies_hold(name, energy):
    results = KEPT / name / "results.zarr"
    with warnings.catch_warnings(action="error"):
        assert xr.open_zarr(KEPT / name / "input.zarr").load().attrs["format_version"] == 1
        assert xr.open_zarr(results).load().attrs["format_version"] == 1
    assert float(open_results(results).energy[0]) == pytest.approx(energy)
    findings = verify(results, Silent())
    assert (findings.checked, findings.wrong, findings.damaged) == (1, [], {})


def test_kept_results_resume_and_grow(tmp_path, cluster):
    shutil.copytree(KEPT / "arrays", tmp_path, dirs_exist_ok=True)
    store, results = tmp_path / "input.zarr", tmp_path / "results.zarr"
    assert summarize(results).failures == [("semi-metric-0-00001", "its worker died")]
    generate("hst", store, count=1, size=5, labels=3, append=True)
    assert solve_all(store, results, cluster, trees=2).done == 3
    assert verify(results, Silent()).wrong == []


@pytest.fixture(params=sorted(KEPT.parent.glob("format-*.zip")), ids=lambda path: path.stem)
def unpacked(request, tmp_path, monkeypatch):
    shutil.unpack_archive(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", INGESTS | LATER_INGESTS)
def test_half_finished_stores_verify_take_an_append_and_resume(unpacked, cluster, name):
    results, ingest = f"{name}-results", (INGESTS | LATER_INGESTS)[name]
    if name in LATER_INGESTS and not Path(results).exists():
        pytest.skip("this format had no such store")
    before = open_results(results).load()
    findings = verify(results, Silent())
    assert (findings.checked, findings.pending, findings.wrong, findings.damaged) == (1, 1, [], {})
    assert ingest(append=True) == 0
    write_inputs(2)
    assert ingest(append=True) == 1
    assert solve_all(name, results, cluster, preset="fast").done == 3
    after = open_results(results).load()
    for variable in before.data_vars:
        if "instance" in before[variable].dims:
            np.testing.assert_array_equal(after[variable][0], before[variable][0])
    np.testing.assert_allclose(after.energy[1], before.energy[1], rtol=0.02)
    assert verify(results, Silent()).wrong == []


def test_half_finished_results_of_a_dataset_resume(unpacked, cluster):
    assert verify("own-results", Silent()).checked == 1
    assert solve_all(own_dataset(), "own-results", cluster, preset="fast").done == 2
    assert verify("own-results", Silent()).wrong == []


@pytest.mark.parametrize("unpacked", [KEPT.with_name("format-2.zip")], indirect=True)
def test_a_half_finished_folder_of_hstcut_stereo_resumes(unpacked):
    Path("out.hstcut").mkdir()
    Path("depth").rename("out.hstcut/input.zarr")
    Path("depth-results").rename("out.hstcut/results.zarr")
    flags = "--calibration calib.txt --temporal --preset fast --workers 1 --dashboard none"
    resumed = run_hstcut("stereo", "kitti", "out", *flags.split())
    assert resumed.returncode == 0 and "Solving 1 of 2" in resumed.stderr, resumed.stderr
    assert sorted(path.name for path in Path("out").iterdir()) == ["0.png", "1.png"]


@pytest.mark.parametrize("unpacked", [KEPT.with_name("format-2.zip")], indirect=True)
def test_a_resume_after_an_upgrade_says_which_version_solved_what(unpacked, cluster, capsys):
    summary = solve_corpus("denoise", "denoise-results", Settings(preset="fast"), cluster, Lines())
    assert "solved by another version (1 by hstcut 0.1.0)" in capsys.readouterr().err
    assert open_results("denoise-results").solved_by.values.tolist() == ["", this_build()]
    print_summary(summary)
    assert f"1 by hstcut 0.1.0 and 1 by hstcut {hstcut.__version__}+" in capsys.readouterr().out

"""Every later release must open the stores in `format-1`. Never write them anew."""

import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr

from hstcut.applications.arrays.synthetic import generate
from hstcut.datasets.results.dataset import open_results
from hstcut.datasets.results.summary import summarize
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from tests.pipeline.corpora import solve_all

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

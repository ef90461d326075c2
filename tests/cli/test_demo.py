import re

import numpy as np
import plyfile
import pytest
import xarray as xr
from matplotlib.image import imread
from skimage.data import stereo_motorcycle

import hstcut
from tests.forks import run_hstcut
from tests.outputs.runs import solved
from tests.pages import follow


def test_the_demo_prints_true_figures_and_the_readme_goes_on_from_it(tmp_path):
    folder = tmp_path / "hstcut-demo"
    for name in ("stereo", "synthetic"):
        hstcut.generate("metric", folder / f"demo-{name}.zarr", count=1, size=3, labels=2)
        solved(folder / f"demo-{name}.zarr", folder / f"demo-{name}-results.zarr")
    ran = run_hstcut("demo", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr

    printed = {
        name: float(number.replace(",", ""))
        for name, number in re.findall(r"^  (\w[\w ]*?) +([\d,.]+)", ran.stdout, re.M)
    }
    results, truth = xr.open_zarr(folder / "demo-stereo-results.zarr"), stereo_motorcycle()[2]
    error = np.abs(results.disparity.values[0] - truth)[np.isfinite(truth)]
    assert printed["error"] == pytest.approx(error.mean(), abs=0.01)
    assert (error > 2).mean() < 0.15
    assert printed["energy"] == pytest.approx(results.energy.values[0], abs=0.1)
    assert 0 <= printed["gap"] < 1
    assert printed["lower bound"] <= printed["energy"]
    assert imread(folder / "demo.png").std() > 0.1

    assert "of the optimum" in follow("../README.md", tmp_path)
    assert 2 < np.median(plyfile.PlyData.read(tmp_path / "scene.ply")["vertex"]["z"]) < 4

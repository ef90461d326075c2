"""The commands of the pages on model files, exports and comparisons, run as they are printed."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.datasets.export.runs import write_pairs

DOCS = Path(__file__).resolve().parents[2] / "docs"


def follow(page, folder):
    """Run every block of the page in `folder`, and return what they printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    printed = ""
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", (DOCS / page).read_text(), re.S):
        ran = subprocess.run(
            [*runners[language], code],
            cwd=folder,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stderr
        printed += ran.stdout
    return printed


def test_the_model_files_page(tmp_path):
    follow("model-files.md", tmp_path)
    with (tmp_path / "out" / "results.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["energy"]) == pytest.approx(-np.log(0.9 * 0.3 * 1.0 * 2.0))
    assert f"{float(row['energy']):.3f}" in (DOCS / "model-files.md").read_text()
    assert np.load(tmp_path / "out" / "chain.npy").tolist() == [0, 0, 0]


def test_the_export_page(tmp_path):
    write_pairs(tmp_path)
    follow("export.md", tmp_path)
    for name in ("disparity/frame2.png", "out/disparity.mp4", "pfm/frame10.pfm", "report.html"):
        assert (tmp_path / name).stat().st_size > 100
    first, again = (xr.open_zarr(tmp_path / f"{name}.zarr") for name in ("results", "bug-results"))
    assert again.energy.values[0] == first.energy.values[0]


def test_the_compare_page(tmp_path):
    printed = follow("compare.md", tmp_path)
    mean = xr.open_zarr(tmp_path / "comparison").energy.sel({"method": "expansion"}).values.mean()
    shown = re.search(r"^expansion +4 +([\d,.]+)", printed, re.M)[1]
    assert float(shown.replace(",", "")) == pytest.approx(mean)
    assert re.search(r"^range-swap .* does not apply$", printed, re.M)
    assert xr.open_zarr(tmp_path / "second").method.values.tolist() == ["trws-10", "swap"]

"""The commands of the pages on model files, exports and comparisons, run as they are printed."""

import csv
import re

import numpy as np
import pytest
import xarray as xr

from tests.outputs.runs import write_pairs
from tests.pages import DOCS, follow


def test_the_page_on_arrays_and_model_files(tmp_path):
    assert "('time', 'y', 'x') (4, 30, 40)" in follow("corpora.md", tmp_path)
    assert xr.open_zarr(tmp_path / "results.zarr").status.sel(instance="c") == 1
    assert xr.open_zarr(tmp_path / "random.zarr").label_size.values.tolist() == [8] * 4 + [20] * 2
    with (tmp_path / "out" / "results.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["energy"]) == pytest.approx(-np.log(0.9 * 0.3 * 1.0 * 2.0))
    assert f"{float(row['energy']):.3f}" in (DOCS / "corpora.md").read_text("utf-8")
    assert np.load(tmp_path / "out" / "chain.npy").tolist() == [0, 0, 0]


def test_the_export_page(tmp_path):
    write_pairs(tmp_path)
    follow("export.md", tmp_path)
    for name in ("disparity/frame2.png", "disparity.mp4", "figures.csv", "report.html"):
        assert (tmp_path / name).stat().st_size > 100
    assert len(list(tmp_path.glob("pfm/*.pfm"))) == 1
    first, again = (xr.open_zarr(tmp_path / f"{name}.zarr") for name in ("results", "bug-results"))
    assert again.energy.values[0] == first.energy.values[0]


def test_the_compare_page(tmp_path):
    printed = follow("compare.md", tmp_path)
    mean = xr.open_zarr(tmp_path / "comparison").energy.sel({"method": "expansion"}).values.mean()
    shown = re.search(r"^expansion +4 +([\d,.]+)", printed, re.M)[1]
    assert float(shown.replace(",", "")) == pytest.approx(mean)
    assert re.search(r"^range-swap .* does not apply$", printed, re.M)
    assert xr.open_zarr(tmp_path / "second").method.values.tolist() == ["trws-10", "swap"]

import runpy

import numpy as np
import pytest

from hstcut.applications.denoise.ingest import ingest_denoise
from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.inputs.ingest import ingest_stereo
from hstcut.solver.energy.problem import Problem


@pytest.mark.parametrize("name", ["tsukuba", "venus", "teddy", "penguin", "house"])
def test_a_named_model_is_the_benchmarks_energy_in_every_term(tmp_path, shared_data, name):
    reference = shared_data.parent / "tools/energies.py"
    if not reference.exists():
        pytest.skip("the reference energies are not beside the data")
    grid = runpy.run_path(str(reference))["middlebury"](name)
    stem, store = shared_data / "middlebury-mrf" / name, tmp_path / "s"
    if name in ("penguin", "house"):
        ingest_denoise(f"{stem}-input.png", store, mask=f"{stem}-mask.png", model=name)
    else:
        ingest_stereo(f"{stem}-imL.png", f"{stem}-imR.png", store, model=name)
    found = open_corpus(store).problem(0)
    expected = Problem.grid(grid.unary, grid.distance, (grid.vertical, grid.horizontal))
    for part in ("unary", "distance", "weights"):
        assert np.array_equal(getattr(found, part), getattr(expected, part))

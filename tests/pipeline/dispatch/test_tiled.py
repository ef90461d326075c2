import json
from unittest import mock

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy.special import softmax

from hstcut import InputError, export, ingest_denoise, ingest_segment, ingest_stereo, report
from hstcut.applications import contrast
from hstcut.applications.arrays.corpus import ArrayCorpus
from hstcut.applications.registry import open_corpus
from hstcut.datasets.inputs import source
from hstcut.datasets.results.store import TILE_RECORDS
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.memory import estimate
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.verify import verify
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.parts import part_of
from hstcut.solver.tiles.tiling import Tiling
from tests.applications.scenes import shifted_pair, texture
from tests.pipeline.corpora import Heard, assert_equals_solve, dataset, save, solve_all
from tests.pipeline.processes import hstcut, start_run, until

RNG = np.random.default_rng(0)
GRID = ("y", "x")


def weighted(_):
    return dataset(1, 20).assign(
        weight_vertical=(("y_edge", "x"), RNG.random((19, 21))),
        weight_horizontal=(GRID, RNG.random((20, 21))),
        weight_down_right=("y", RNG.random(20)),
        weight_down_left=(("x", "y"), RNG.random((21, 20))),
    )


def volume(_):
    listed = RNG.permuted(np.indices((10, 11, 17, 9))[-1], axis=-1)[..., :3]
    dims = ("z", *GRID, "candidate")
    distance = ("label", "other_label"), 0.1 - 0.1 * np.eye(9)
    return xr.Dataset(
        {
            "unary": (dims, RNG.random(listed.shape)),
            "candidates": (dims, listed),
            "distance": distance,
        }
    )


def segmented(store):
    probability = softmax(RNG.normal(size=(24, 40, 3)), axis=2)
    ingest_segment(probability, store, images=texture(), truth=probability.argmax(2))
    return store


def denoised(store):
    ingest_denoise(texture(18, 20), store, mask=(RNG.random((18, 20)) < 0.9).astype(np.uint8))
    return store


def inpainted(store):
    mask = (RNG.random((18, 20)) < 0.9).astype(np.uint8)
    ingest_denoise(texture(18, 20)[..., 0], store, mask=mask, model="paper")
    return store


@pytest.mark.parametrize("make", [weighted, volume, segmented, denoised, inpainted])
def test_a_box_is_that_of_the_whole_and_a_run_equals_solve(make, tmp_path, results, cluster):
    given = make(tmp_path / "input.zarr")
    corpus = open_corpus(given)
    whole = corpus.problem(0)
    for own in Tiling(whole.shape, 8).passes:
        box = own.box(own.size // 2)
        read, cut = corpus.part(0, box), part_of(whole, box)
        for name in ("unary", "candidates", "edges", "weights"):
            np.testing.assert_array_equal(getattr(read, name), getattr(cut, name))
    solve_all(given, results, cluster, tile=12, preset="fast")
    assert_equals_solve(given, results, tile=12, preset="fast")
    assert xr.open_zarr(results).tile.values.tolist() == [12]
    assert not (results / TILE_RECORDS).exists()
    assert verify(results, Silent()).wrong == []
    assert len(export(results, tmp_path / "out", format="npy")) == 1
    report(results, tmp_path / "report.html")


def test_what_fits_no_worker_is_tiled_and_the_run_says_so(tmp_path, results, cluster):
    data = dataset(1, 150, 8).isel(instance=0, drop=True)
    store, heard = tmp_path / "input.zarr", Heard()
    data.to_zarr(store, zarr_format=2, encoding={"unary": {"chunks": (32, 32, 8)}})
    limit = estimate(open_corpus(store), Settings(), [0])[0].alone - 1
    small = Cluster(ClusterOptions(memory_limit=limit), cluster.connect(1, 2, Silent()))
    solve_all(store, results, small, progress=heard)
    assert "0 fits no worker whole, so it is solved in 4 tiles of 128" in heard.notices
    assert_equals_solve(store, results, tile=128)
    with mock.patch.object(ArrayCorpus, "problem", side_effect=AssertionError):
        assert verify(results, Silent()).wrong == []
        zarr.open_array(results / "labels", mode="r+")[0, 128, :] = 0
        assert "labels have energy" in verify(results, Silent()).wrong[0][1]


def test_a_killed_run_redoes_only_unfinished_boxes(tmp_path, results, probe):
    store, flags = save(dataset(1, 30), tmp_path / "input.zarr"), ("--tile", 16, "--workers", 1)
    tiling = Tiling((30, 31), 16)
    probe.set(hold_from=2)  # all of the borders, and one tile at most
    with start_run(store, results, *flags, "--dashboard", "none", env=probe.env) as run:
        until(lambda: any(box > 2000 for _, box in probe.take("box")))
        kept = len(list((results / TILE_RECORDS).iterdir()))
        for process in run.family():
            process.kill()
    probe.set()
    again = hstcut("run", store, results, *flags, "--dashboard", "none", env=probe.env)
    assert f"({kept} of its {tiling.boxes} tasks were done earlier)" in again.stderr
    assert kept >= 4 and len(probe.take("box")) == tiling.boxes - kept
    assert_equals_solve(store, results, tile=16)


def test_a_bad_box_fails_its_instance_alone_and_says_where(tmp_path, results, cluster):
    data = dataset(3, 40)
    data.unary[1, 20, 20, 2] = np.nan
    ((_, error),) = solve_all(data, results, cluster, tile=16).failures
    assert error.startswith("counting from y = ") and "is NaN" in error
    assert_equals_solve(data, results, failed={1}, tile=16)


def test_a_dry_run_counts_the_boxes(tmp_path, results):
    store = save(dataset(2, 30), tmp_path / "input.zarr")
    told = json.loads(hstcut("run", store, results, "--tile", 16, "--dry-run", "--json").stdout)
    assert (told["tasks"]["tile"], told["tasks"]["prepare"], len(told["tiled"])) == (8, 0, 2)


def test_stereo_refuses_tiles(tmp_path, results, cluster):
    ingest_stereo(*shifted_pair(), tmp_path / "input.zarr", disparities=8)
    with pytest.raises(InputError, match="not for the model stereo"):
        solve_all(tmp_path / "input.zarr", results, cluster, tile=16)


def test_blocks_of_any_size_give_the_same_fingerprint_and_contrast():
    data, image = dataset(1, 20).isel(instance=0, drop=True), texture()
    before = open_corpus(data).fingerprints()
    with mock.patch.object(source, "BLOCK_BYTES", 1000), mock.patch.object(contrast, "_BLOCK", 500):
        assert open_corpus(data).fingerprints() == before
        summed = contrast.summed_squared_steps(image)
    assert summed == sum(float(step.sum()) for step in contrast.squared_steps(image))


def test_a_corrupt_record_costs_one_run_and_a_lost_tile_size_is_noticed(results, cluster):
    data = dataset(1, 20)
    solve_all(data, results, cluster, tile=16)
    (results / "tile" / "c.0").unlink()
    assert "checksum differs" in verify(results, Silent(), reset=True).wrong[0][1]
    (results / TILE_RECORDS).mkdir()
    fingerprint = open_corpus(data).fingerprints()[0]
    (results / TILE_RECORDS / f"c.0.{fingerprint}.16.0.0").write_bytes(b"PK")
    ((_, error),) = solve_all(data, results, cluster, tile=16).failures
    assert "is missing or corrupt: run again" in error
    solve_all(data, results, cluster, tile=16)
    assert_equals_solve(data, results, tile=16)

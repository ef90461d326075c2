from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hstcut
from hstcut.pipeline.chores import UnreadableFrames
from hstcut.pipeline.ingest import chore, copying
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.workforce import Workforce
from tests.applications.scenes import save, texture
from tests.formats.footage import clip
from tests.pipeline.corpora import Heard

COUNT = 24
INGESTS = {
    "stereo": lambda store, **more: hstcut.ingest_stereo("a.mkv", "b.mkv", store, **more),
    "denoise": lambda store, **more: hstcut.ingest_denoise("grey", store, **more),
    "register": lambda store, **more: hstcut.ingest_register("a.mkv", "b.mkv", store, **more),
    "segment": lambda store, **more: hstcut.ingest_segment("maps", store, **more),
}


@pytest.fixture(autouse=True)
def frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(copying, "MOST_IN_A_BATCH", 2)
    clip("a.mkv", range(COUNT)), clip("b.mkv", range(COUNT), g=5)
    Path("maps").mkdir()
    for number in range(COUNT):
        save(Path("grey", f"{number}.png"), texture(seed=number, channels=1))
        np.save(f"maps/{number}.npy", texture(seed=number)[..., 0] / 255)


def count_writes(monkeypatch, stop_at=None):
    """The places of the instances that this process stores from now on."""
    places, write = [], getattr(chore.write_chunks, "real", chore.write_chunks)

    def counted(folder, bulk, place, instance):
        if place == stop_at:
            raise KeyboardInterrupt
        places.append(place)
        return write(folder, bulk, place, instance)

    counted.real = write
    monkeypatch.setattr(chore, "write_chunks", counted)
    return places


@pytest.mark.parametrize("kind", INGESTS)
def test_workers_store_what_one_process_would(cluster, monkeypatch, kind):
    INGESTS[kind]("alone.zarr", progress=False)
    here = count_writes(monkeypatch)
    assert INGESTS[kind]("shared.zarr", client=cluster.connect(1, 2, Silent())) == COUNT
    assert len(here) <= copying.PREVIEWED
    assert xr.open_zarr("shared.zarr").equals(xr.open_zarr("alone.zarr"))


@pytest.mark.parametrize("kind", ["stereo", "denoise"])
def test_a_stopped_ingest_goes_on_from_what_it_has_stored(monkeypatch, kind):
    INGESTS[kind]("calm.zarr", progress=False)
    count_writes(monkeypatch, stop_at=20)
    with pytest.raises(KeyboardInterrupt):
        INGESTS[kind]("in.zarr", progress=(heard := Heard()))
    assert "The 20 instances that were stored stay in" in heard.notices[-1]
    again = count_writes(monkeypatch)
    assert INGESTS[kind]("in.zarr", progress=False) == COUNT
    assert again == [20, 21, 22, 23]
    assert xr.open_zarr("in.zarr").equals(xr.open_zarr("calm.zarr"))
    assert not list(Path().glob(".*"))


def test_a_frame_that_changed_during_the_stop_is_stored_anew(monkeypatch):
    count_writes(monkeypatch, stop_at=20)
    with pytest.raises(KeyboardInterrupt):
        INGESTS["denoise"]("in.zarr", progress=False)
    save(Path("grey/18.png"), new := texture(seed=99, channels=1))
    again = count_writes(monkeypatch)
    INGESTS["denoise"]("in.zarr", progress=False)
    assert again == [18, 20, 21, 22, 23]
    np.testing.assert_array_equal(xr.open_zarr("in.zarr").image[18].squeeze(), new[..., 0])


def test_a_small_input_starts_no_cluster(monkeypatch):
    monkeypatch.delattr("hstcut.pipeline.workforce.Workforce.cluster")
    monkeypatch.delattr("hstcut.pipeline.workforce.Workforce.warm_up")
    assert INGESTS["stereo"]("in.zarr") == COUNT


def test_the_driver_decodes_what_the_workers_cannot_see(cluster, monkeypatch):
    def refuse(*_, **__):
        raise UnreadableFrames("a worker cannot see the frames")

    INGESTS["denoise"]("alone.zarr", progress=False)
    monkeypatch.setattr(Workforce, "hire", refuse)
    heard = Heard()
    INGESTS["denoise"]("blind.zarr", client=cluster.connect(1, 2, Silent()), progress=heard)
    assert any("this process decodes them" in notice for notice in heard.notices)
    assert xr.open_zarr("blind.zarr").equals(xr.open_zarr("alone.zarr"))

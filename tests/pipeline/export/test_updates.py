"""What a second export does to the files of the first."""

from pathlib import Path

import av
import numpy as np
import pytest

import hstcut
from hstcut.errors import InputError
from hstcut.pipeline.chores import ThisProcess
from hstcut.pipeline.export import exporter
from hstcut.pipeline.export.chore import ExportChore, Scale
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.scope import Scope
from hstcut.pipeline.session import solve_corpus
from hstcut.solver.settings import Settings
from tests.applications.scenes import save, shifted_pair
from tests.formats.footage import played

COUNT = 12


@pytest.fixture(autouse=True)
def bring_up_to_date(tmp_path, monkeypatch, cluster):
    def update(disparities):
        for number, disparity in disparities.items():
            for side, view in zip(("left", "right"), shifted_pair(disparity), strict=True):
                save(Path(side, f"{number}.png"), view)
        options = {"disparities": 8, "link": True, "append": True, "progress": False}
        hstcut.ingest_stereo("left", "right", "in.zarr", **options)
        fast, scope = Settings(preset="fast"), Scope(mends=True)
        solve_corpus("in.zarr", "results.zarr", fast, cluster, Silent(), scope=scope)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(exporter, "MOST_FILES", 2)
    update({number: 2 + number % 4 for number in range(COUNT)})
    return update


def export(place, **options):
    return hstcut.export("results.zarr", place, progress=False, **options)


def count_rows(monkeypatch, stop_at=None):
    """The rows that this process exports from now on."""
    rows, do = [], getattr(ExportChore.do, "real", ExportChore.do)

    def counted(chore, batch):
        if not isinstance(batch, Scale):
            if stop_at in batch.rows:
                raise KeyboardInterrupt
            rows.extend(batch.rows)
        return do(chore, batch)

    counted.real = do
    monkeypatch.setattr(ExportChore, "do", counted)
    return rows


@pytest.mark.parametrize("format", ["png", "kitti", "mp4"])
def test_workers_write_what_one_process_would(cluster, monkeypatch, format):
    alone = export("alone", format=format)
    monkeypatch.delattr(ThisProcess, "step")
    shared = export("shared", format=format, client=cluster.connect(1, 2, Silent()))
    assert sorted(Path("shared").absolute().iterdir()) == sorted(shared)
    assert [path.read_bytes() for path in shared] == [path.read_bytes() for path in alone]


@pytest.mark.parametrize("format", ["png", "mp4"])
def test_a_stopped_export_resumes_and_a_finished_one_does_nothing(monkeypatch, format):
    calm = export("calm", format=format)
    count_rows(monkeypatch, stop_at=8)
    with pytest.raises(KeyboardInterrupt):
        export("out", format=format)
    rows = count_rows(monkeypatch)
    for _ in range(2):
        paths = export("out", format=format)
        assert rows == [8, 9, 10, 11]
    assert sorted(Path("out").absolute().iterdir()) == sorted(paths)
    assert [path.read_bytes() for path in paths] == [path.read_bytes() for path in calm]


def test_only_new_and_mended_frames_are_written_again(bring_up_to_date, monkeypatch):
    export("out", format="npy")
    bring_up_to_date({3: 2, COUNT: 4})
    rows = count_rows(monkeypatch)
    export("out", format="npy")
    assert rows == [3, COUNT] and np.median(np.load("out/3.npy")).round() == 2


def test_a_file_that_someone_has_edited_is_no_longer_ours(bring_up_to_date):
    export("out", format="npy")
    Path("out/3.npy").write_text("my notes")
    bring_up_to_date({3: 2})
    with pytest.raises(InputError, match=r"3\.npy"):
        export("out", format="npy")
    assert Path("out/3.npy").read_text() == "my notes"


def test_an_input_is_not_replaced_even_through_a_link():
    Path("out").symlink_to("left")
    before = Path("left/0.png").read_bytes()
    with pytest.raises(InputError, match="is an input"):
        export("out", format="png", overwrite=True)
    assert Path("left/0.png").read_bytes() == before


def test_a_video_plays_by_name_and_says_its_colour_matrix(bring_up_to_date):
    bring_up_to_date({13: 3})
    bring_up_to_date({12: 2})
    brightness = [picture.mean() for _, picture in played(export("all.mp4")[0])]
    assert brightness == pytest.approx(np.resize(brightness[:4], 14), abs=2)
    with av.open("all.mp4") as file:
        frame = next(file.decode(video=0))
    assert (frame.colorspace, frame.color_range) == (1, 1)  # BT.709, in the range of television

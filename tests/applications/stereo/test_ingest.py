import numpy as np
import pytest

from hstcut import ingest_stereo
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from tests.applications.scenes import save, save_pfm, save_video, shifted_pair, stored

PAIRS = [shifted_pair(seed=seed) for seed in range(6)]


def folders(root, pairs, sides=("l", "r")):
    for index, views in enumerate(pairs):
        for side, view in zip(sides, views, strict=True):
            save(root / side / f"{index}.png", view)
    return root / sides[0], root / sides[1]


def test_folders_and_every_kind_of_video_give_the_same_instances(tmp_path):
    inputs = [(*folders(tmp_path, PAIRS), None)]
    videos = [save_video(tmp_path / f"{k}.MKV", [views[k] for views in PAIRS]) for k in (0, 1)]
    inputs += [(*videos, None), (videos[0], tmp_path / "r", None)]
    for axis, split in enumerate(["top-bottom", "side-by-side"]):
        frames = [np.concatenate(views, axis) for views in PAIRS]
        inputs.append((save_video(tmp_path / f"{split}.avi", frames), None, split))
    for left, right, split in inputs:
        options = {"split": split, "frames": "1:5:2", "disparities": 5, "overwrite": True}
        assert ingest_stereo(left, right, tmp_path / "s", **options) == 2
        found = [stored(tmp_path / "s", side, 1) for side in ("left", "right")]
        np.testing.assert_array_equal(found, PAIRS[3])


@pytest.mark.parametrize("name", ["v.mkv", "v.avi", "v.mp4"])
def test_a_truncated_video_is_named(tmp_path, name):
    encoding = ("mpeg4", "yuv420p") if name == "v.mp4" else ()
    path = save_video(tmp_path / name, [views[0] for views in PAIRS] * 3, *encoding)
    assert ingest_stereo(path, path, tmp_path / "whole", disparities=4) == 18
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        ingest_stereo(path, path, tmp_path / "s", disparities=4)
    assert not (tmp_path / "s").exists()


def test_a_grown_folder_appends_its_new_frames_of_any_size(tmp_path):
    ingest_stereo(*folders(tmp_path, PAIRS[:2]), tmp_path / "s", disparities=4)
    larger = shifted_pair(height=30, width=50, channels=1)
    sides = folders(tmp_path, [*PAIRS[:2], larger])
    assert ingest_stereo(*sides, tmp_path / "s", disparities=4, append=True) == 1
    corpus = open_corpus(tmp_path / "s")
    assert [corpus.problem(i).shape for i in (1, 2)] == [(24, 40), (30, 50)]
    np.testing.assert_array_equal(corpus.preview(2), larger[0][..., 0])
    with pytest.raises(InputError, match="min_disparity = 0"):
        ingest_stereo(*sides, tmp_path / "s", disparities=4, min_disparity=1, append=True)


def test_middlebury_scenes_bring_their_range_and_truth_and_both_are_downscaled(tmp_path):
    for scene, ndisp in (("scene10", 12), ("scene2", 7)):
        for side, view in enumerate(PAIRS[0]):
            save(tmp_path / "data" / scene / f"im{side}.png", view)
        (tmp_path / "data" / scene / "calib.txt").write_text(f"width=40\nndisp={ndisp}\n")
        save_pfm(tmp_path / "data" / scene / "disp0GT.pfm", np.full((24, 40), 3.0))
    ingest_stereo(tmp_path / "data", None, tmp_path / "s", downscale=2)
    corpus = open_corpus(tmp_path / "s")
    assert corpus.names == ["scene2", "scene10"]
    assert [corpus.label_count(i) for i in (0, 1)] == [4, 6]
    assert not corpus.shared_distance
    np.testing.assert_array_equal(stored(tmp_path / "s", "truth"), np.full((12, 20), 1.5))
    means = PAIRS[0][0].reshape(12, 2, 20, 2, 3).mean((1, 3))
    np.testing.assert_allclose(stored(tmp_path / "s", "left"), means, atol=1)


def test_a_kitti_folder_brings_the_truth_that_it_has(tmp_path):
    folders(tmp_path / "k/training", PAIRS[:2], ("image_2", "image_3"))
    save(tmp_path / "k/training/disp_occ_0/1.png", np.full((24, 40), 768, np.uint16))
    ingest_stereo(tmp_path / "k", None, tmp_path / "s", disparities=4)
    assert np.isnan(stored(tmp_path / "s", "truth", 0)).all()
    assert (stored(tmp_path / "s", "truth", 1) == 3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disparities": 0}, "disparities is 0"),
        ({"min_disparity": 40}, "40 wide"),
        ({"right": PAIRS[0][1][:20]}, "40 x 20 pixels but .* 40 x 24"),
        ({"truth": np.zeros((3, 3))}, "truth array is 3 x 3"),
        ({"right": None}, "only view"),
        ({"right": "absent.png"}, "absent.png .* does not exist"),
        ({"frames": "3"}, "START:STOP"),
        ({"frames": "3:"}, "selects none"),
        ({"downscale": 0.5}, "downscale is 0.5"),
        ({"weight": -1}, "weight is -1"),
        ({"cost": "ncc"}, "no cost 'ncc'"),
        ({"model": "paper", "cost": "census"}, "leave out --cost"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, options, message):
    usual = {"left": PAIRS[0][0], "right": PAIRS[0][1], "store": tmp_path / "s", "disparities": 4}
    with pytest.raises(InputError, match=message):
        ingest_stereo(**usual | options)
    assert not list(tmp_path.iterdir())

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.ndimage import shift

from hstcut import ingest_register
from hstcut.applications.register.costs import UNIT, dense_sift
from hstcut.applications.register.models import REGISTER_MODELS
from hstcut.applications.registry import open_corpus
from hstcut.distances import truncated_displacement
from hstcut.errors import InputError
from hstcut.solver.energy.metric import matrix_of
from hstcut.solver.trees.cells import cell_trees
from tests.applications.scenes import save, save_video, solved, stored, texture

FIRST = texture(36, 44)
INSIDE = np.s_[8:-8, 8:-8]


def test_a_fractional_shift_is_found_horizontal_first_and_undone(tmp_path):
    second = shift(FIRST, (-1.25, 2.3, 0), np.float32, mode="nearest").clip(0, 255)
    truth = np.full((36, 44, 2), np.nan)
    truth[INSIDE] = (2.3, -1.25)
    ingest_register(FIRST, second, tmp_path / "s", radius=3, truth=truth)
    found = solved(tmp_path / "s")
    error = np.linalg.norm(found["flow"] - truth, axis=2)[INSIDE].mean()
    assert found["endpoint_error"] == pytest.approx(error, rel=1e-4) and error < 0.12
    undone = shift(second, (1.25, -2.3, 0), order=1)
    assert np.abs(found["warped"] - undone)[INSIDE].mean() < 3


def test_the_papers_model_is_equation_14_over_sift_distances(tmp_path):
    second = np.roll(FIRST, (5, -4), (0, 1))
    ingest_register(FIRST, second, tmp_path / "s", model="paper")
    problem = open_corpus(tmp_path / "s").problem(0)
    assert problem.distance[0, [1, 10, 12, 120]].tolist() == [1, 5, 2, 10]
    assert (problem.weights == 1).all()
    here, there = (dense_sift(image, 3) / UNIT for image in (FIRST, second))
    assert problem.unary[20 * 44 + 20, 1] == np.abs(here[20, 20] - there[15, 16]).sum()
    assert (solved(tmp_path / "s")["flow"][INSIDE] == (-4, 5)).all()


@pytest.mark.parametrize("cell", [1, 2, 3])
def test_descriptors_have_length_one_and_turn_with_the_image(cell):
    descriptors = dense_sift(FIRST, cell)[INSIDE] / UNIT
    assert np.median(np.linalg.norm(descriptors, axis=2)) == pytest.approx(1, abs=0.05)
    # Half a turn reverses the order of the cells, and moves each orientation four bins on.
    turned = dense_sift(FIRST[::-1, ::-1], cell)[::-1, ::-1][INSIDE] / UNIT
    restored = np.roll(turned.reshape(-1, 16, 8)[:, ::-1], 4, axis=2)
    np.testing.assert_allclose(restored, descriptors.reshape(-1, 16, 8), atol=2 / UNIT)


def test_consecutive_frames_pair_up_with_their_truth(tmp_path):
    frames = [texture(seed=seed) for seed in range(3)]
    for number, frame in enumerate(frames, 9):
        save(tmp_path / f"in/frame{number}.png", frame)
    cv2.writeOpticalFlow(str(tmp_path / "in/flow10.flo"), np.ones((24, 40, 2), np.float32))
    ingest_register(tmp_path / "in", None, tmp_path / "s", truth=tmp_path / "in")
    assert open_corpus(tmp_path / "s").names == ["frame9", "frame10"]
    assert (stored(tmp_path / "s", "truth", 1) == 1).all()
    assert ingest_register(save_video(tmp_path / "v.mkv", frames), None, tmp_path / "v") == 2
    for store in ("s", "v"):
        found = [stored(tmp_path / store, name, 1) for name in ("first", "second")]
        np.testing.assert_array_equal(found, frames[1:])


def test_bad_input_is_named(tmp_path):
    with pytest.raises(InputError, match="needs two"):
        ingest_register(FIRST, None, tmp_path / "s")
    with pytest.raises(InputError, match="radius is 99"):
        ingest_register(FIRST, FIRST, tmp_path / "s", radius=99)


def test_a_large_motion_is_found_among_candidates(tmp_path):
    scene = texture(130, 200)
    ingest_register(scene[30:126, :150], scene[7:103, 41:191], tmp_path / "s", radius=64)
    found = solved(tmp_path / "s", preset="balanced")
    np.testing.assert_allclose(np.median(found["flow"][:70, 45:], (0, 1)), (-41, 23), atol=0.05)
    assert found["labels"][30, 100] == (64 + 23) * 129 + 64 - 41
    assert found["lower_bound"] <= found["energy"]


def test_the_distance_by_steps_is_equation_14():
    model = replace(REGISTER_MODELS["default"], coarse_to_fine=True)
    distance, expected = model.distance(5), truncated_displacement(5, 3)
    np.testing.assert_array_equal(matrix_of(distance), expected)
    for tree in cell_trees(distance, 4, 2.0, np.random.default_rng(0))[0]:
        assert (tree.distance() >= expected).all()

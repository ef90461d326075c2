import numpy as np
import pytest
import tifffile
from scipy.special import softmax

from hstcut import ingest_segment
from hstcut.applications.registry import open_corpus
from hstcut.applications.segment.measures import class_measures
from hstcut.errors import InputError
from tests.applications.scenes import save, solved, stored

TRUTH = np.zeros((20, 30), np.uint8)
TRUTH[:, 18:], TRUTH[4:12, 4:10] = 1, 2
SCORES = np.random.default_rng(0).normal(1.5 * np.eye(3)[TRUTH])
PROBABILITY = softmax(SCORES, axis=2)
PLANES = np.moveaxis(PROBABILITY, 2, 0)


def test_smoothing_along_the_image_mends_a_noisy_classifier(tmp_path):
    ingest_segment(PROBABILITY, tmp_path / "s", images=TRUTH * 100, truth=TRUTH)
    found = solved(tmp_path / "s")
    assert (PROBABILITY.argmax(2) == TRUTH).mean() < 0.8
    assert found["accuracy"] == pytest.approx(100 * (found["labels"] == TRUTH).mean())
    assert found["accuracy"] > 98


def test_every_form_of_probabilities_gives_the_same_map(tmp_path):
    (folder := tmp_path / "in").mkdir()
    np.save(folder / "last.npy", PROBABILITY.astype(np.float16))
    np.save(folder / "batch.npy", PLANES[None])
    np.savez_compressed(folder / "first.npz", PLANES)
    tifffile.imwrite(folder / "pages.tif", PLANES, photometric="minisblack")
    save(folder / "bytes.png", np.rint(PROBABILITY * 255).astype(np.uint8))
    assert ingest_segment(folder, tmp_path / "s") == 5
    np.save(tmp_path / "stack.npy", [SCORES, SCORES + 500])
    ingest_segment(
        tmp_path / "stack.npy", tmp_path / "s", logits=True, class_axis="last", append=True
    )
    for index in range(7):
        found = stored(tmp_path / "s", "probability", index)
        np.testing.assert_allclose(found, PROBABILITY, atol=0.005)


def test_one_plane_is_a_foreground_and_certainty_stays_finite(tmp_path):
    ingest_segment(np.array([[0, 0.25, 1]]), tmp_path / "s")
    expected = -np.log([[1, 1e-6], [0.75, 0.25], [1e-6, 1]])
    np.testing.assert_allclose(open_corpus(tmp_path / "s").problem(0).unary, expected, rtol=1e-5)


def test_a_log_probability_may_be_minus_infinity(tmp_path):
    ingest_segment(np.full((2, 3, 2), (-np.inf, 0)), tmp_path / "s", logits=True)
    assert (stored(tmp_path / "s", "probability") == (0, 1)).all()


def test_a_table_gives_the_distance(tmp_path):
    table = [[0, 1, 4], [1, 0, 2], [4, 2, 0]]
    np.save(tmp_path / "d.npy", table)
    ingest_segment(PROBABILITY, tmp_path / "s", distance=tmp_path / "d.npy")
    assert open_corpus(tmp_path / "s").problem(0).distance.tolist() == table


def test_mean_iou_is_over_the_classes_present():
    found = class_measures(np.array([0, 0, 3, 3, 1]), np.array([0, 3, 3, 3, -1]))
    assert found == pytest.approx({"accuracy": 75, "mean_iou": 100 * (1 / 2 + 2 / 3) / 2})


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (SCORES, {}, "--logits"),
        (SCORES, {"logits": True}, "--class-axis"),
        (np.where(TRUTH == 2, np.inf, 0.5), {}, r"inf at \(4, 4\)"),
        (PROBABILITY, {"distance": np.zeros((2, 2))}, "3 classes"),
        (PROBABILITY, {"distance": np.triu(np.ones((3, 3)), 1)}, "symmetric"),
        (PROBABILITY, {"images": TRUTH[1:]}, "same size"),
    ],
)
def test_bad_input_is_named(tmp_path, values, options, message):
    with pytest.raises(InputError, match=message):
        ingest_segment(values, tmp_path / "s", **options)

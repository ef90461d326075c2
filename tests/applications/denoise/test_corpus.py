import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from hstcut import ingest_denoise
from hstcut.applications.denoise.corpus import estimate_noise
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError
from tests.applications.scenes import save, solved, texture

CLEAN = np.full((20, 24, 3), (60, 120, 180), np.uint8)
CLEAN[:, 12:] = (190, 70, 100)
NOISY = np.rint(np.random.default_rng(0).normal(CLEAN, 12)).astype(np.uint8)
MASK = np.ones((20, 24), np.uint8)
MASK[5:11, 2:8] = 0


def test_grey_and_colour_images_lose_their_noise_and_their_holes(tmp_path):
    damaged = NOISY * MASK[..., None]
    for folder, image in (("in", damaged), ("truth", CLEAN)):
        save(tmp_path / folder / "colour.png", image)
        save(tmp_path / folder / "grey.png", image[..., 0])
    ingest_denoise(tmp_path / "in", tmp_path / "s", mask=MASK, truth=tmp_path / "truth")
    for index, clean in enumerate([CLEAN, CLEAN[..., [0, 0, 0]]]):
        found = solved(tmp_path / "s", index)
        assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, found["restored"]))
        assert found["psnr"] > peak_signal_noise_ratio(CLEAN, NOISY) + 6


def test_inpainting_continues_a_ramp_and_keeps_its_known_pixels(tmp_path):
    ramp = (np.indices(MASK.shape).sum(0) * 5).astype(np.uint8)
    ingest_denoise(ramp * MASK, tmp_path / "s", mask=MASK)
    np.testing.assert_array_equal(solved(tmp_path / "s")["restored"], ramp)


def test_the_papers_energy(tmp_path):
    image, labels = texture(20, 24, channels=2).transpose(2, 0, 1).astype(int)
    ingest_denoise(image, tmp_path / "s", mask=MASK, model="paper")
    smooth = sum(30 * np.abs(np.diff(labels, axis=k)).clip(max=50).sum() for k in (0, 1))
    expected = ((image - labels) ** 2 * MASK).sum() + smooth
    assert open_corpus(tmp_path / "s").problem(0).energy(labels) == expected


def test_noise_is_estimated_from_observed_pixels():
    assert estimate_noise(NOISY * MASK[..., None], MASK > 0) == pytest.approx(12, rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": MASK[1:]}, "24 x 19 pixels"),
        ({"mask": 0 * MASK}, "every pixel as missing"),
        ({"model": "paper", "noise": 3}, "leave out --noise"),
    ],
)
def test_bad_input_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        ingest_denoise(NOISY, tmp_path / "s", **options)

"""The commands of the pages on applications, run as they are printed."""

import cv2
import numpy as np
import xarray as xr
from PIL import Image

from tests.applications.scenes import save, save_video, shifted_pair, texture
from tests.forks import run_hstcut
from tests.pages import follow

BANDS = np.arange(30, dtype=np.uint8)[None].repeat(20, 0) // 10


def test_the_stereo_page(tmp_path):
    for index in range(2):
        for view, folder in zip(shifted_pair(seed=index), ("left", "right"), strict=True):
            save(tmp_path / folder / f"{index}.png", view.repeat(2, 0).repeat(2, 1))
    printed = follow("stereo.md", tmp_path)
    assert printed.endswith("the disparity is 4\n1.7 m\n")
    disparity = cv2.imread(str(tmp_path / "maps/1.pfm"), cv2.IMREAD_UNCHANGED)
    np.testing.assert_allclose(disparity[:, 10:-10], 3, atol=0.05)
    assert (tmp_path / "disparity/1.png").exists() and (tmp_path / "disparity.mp4").exists()


def test_both_views_in_one_video_and_a_folder_of_scenes(tmp_path):
    pairs = [shifted_pair(seed=seed) for seed in range(3)]
    for index, views in enumerate(pairs):
        for side, view in enumerate(views):
            save(tmp_path / f"scenes/{index}/im{side}.png", view)
        (tmp_path / f"scenes/{index}/calib.txt").write_text("ndisp=7\n")
    save_video(tmp_path / "both.mkv", [np.hstack(views) for views in pairs])
    options = "--split", "side-by-side", "--frames", "0:2", "--downscale", 2
    run_hstcut("ingest", "stereo", "both.mkv", "video.zarr", *options, cwd=tmp_path)
    run_hstcut("ingest", "stereo", "scenes", "scenes.zarr", cwd=tmp_path)
    assert xr.open_zarr(tmp_path / "video.zarr").left.shape == (2, 12, 20, 3)
    assert xr.open_zarr(tmp_path / "scenes.zarr").disparities.values.tolist() == [7, 7, 7]


def test_the_denoising_page(tmp_path):
    clean, mask = BANDS * 70 + 50, np.ones_like(BANDS)
    mask[5:9, 12:17] = 0
    noisy = np.random.default_rng(0).normal(clean, 8).astype(np.uint8) * mask
    for name, values in (("noisy/a.png", noisy), ("clean/a.png", clean), ("mask.png", mask * 255)):
        save(tmp_path / name, values)
    follow("denoising.md", tmp_path)
    assert xr.open_zarr(tmp_path / "results.zarr").psnr[0] > 36
    assert np.abs(np.asarray(Image.open(tmp_path / "restored/a.png"), int) - clean).mean() < 3


def test_the_registration_page(tmp_path):
    for number in (1, 2, 3):
        save(tmp_path / f"frames/frame{number}.png", np.roll(texture(), 2 * number, axis=1))
    cv2.writeOpticalFlow(str(tmp_path / "flow1.flo"), np.full((24, 40, 2), (2, 0), np.float32))
    follow("registration.md", tmp_path)
    assert xr.open_zarr(tmp_path / "results.zarr").endpoint_error[0] < 0.2
    flow = cv2.readOpticalFlow(str(tmp_path / "flow/frame1.flo"))
    np.testing.assert_allclose(flow[12, 20], (2, 0), atol=0.05)
    assert xr.open_zarr(tmp_path / "sequence.zarr").instance.values.tolist() == ["frame1", "frame2"]


def test_the_segmentation_page(tmp_path):
    scores = np.exp(np.random.default_rng(0).normal(np.eye(3)[BANDS] * 2))
    (tmp_path / "probabilities").mkdir()
    np.save(tmp_path / "probabilities/a.npy", scores / scores.sum(2, keepdims=True))
    save(tmp_path / "images/a.jpg", BANDS * 100)
    save(tmp_path / "truth/a.png", BANDS)
    follow("segmentation.md", tmp_path)
    assert xr.open_zarr(tmp_path / "results.zarr").accuracy[0] > 99
    assert (np.asarray(Image.open(tmp_path / "segments/a.png")) == BANDS).mean() > 0.99

"""What classifiers write, the images beside it, and the votes of far pixels."""

import json

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
import xarray as xr
from scipy.special import softmax

import hstcut
from hstcut.applications.posing import Posing
from hstcut.applications.registry import open_corpus
from hstcut.datasets.results.summary import summarize
from tests.applications.scenes import save, solved, stored

CLASSES = np.zeros((30, 36), np.uint8)
CLASSES[4:18, 6:22], CLASSES[21:28, 14:33] = 1, 2
NOISE = np.random.default_rng(0).normal(size=(30, 36, 3))
MAP = softmax(2 * np.eye(3)[CLASSES] + NOISE, -1).astype(np.float32)
PLACE = rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)


def geotiff(path, bands, scale=1.0):
    count, height, width = bands.shape
    options = {"dtype": bands.dtype, "crs": "EPSG:32633", "transform": PLACE}
    with rasterio.open(path, "w", "GTiff", width, height, count, **options) as file:
        file.write(bands)
        file.scales = (scale,) * count
    return path


def read(folder, source, name="probability", **options):
    hstcut.ingest_segment(source, folder / "s", overwrite=True, **options)
    return stored(folder / "s", name)


@pytest.mark.parametrize(
    "values", [CLASSES, (100 * MAP[..., 1]).astype(np.uint8), (1e4 * MAP[..., 1]).astype(np.uint16)]
)
def test_small_whole_numbers_are_refused_until_their_meaning_is_given(tmp_path, values):
    with pytest.raises(hstcut.InputError, match=r"give --classes.*give --scale"):
        read(tmp_path, save(tmp_path / "p.png", values))


def test_a_scale_is_given_or_declared(tmp_path):
    share = MAP[..., 1]
    np.testing.assert_allclose(read(tmp_path, 100 * share, scale=100)[..., 1], share, atol=1e-6)
    file = geotiff(tmp_path / "p.tif", np.rint(1e4 * share).astype(np.int16)[None], 1e-4)
    np.testing.assert_allclose(read(tmp_path, file)[..., 1], share, atol=1e-4)


def test_class_numbers_and_masks_are_cleaned(tmp_path, caplog):
    read(tmp_path, 255 * (CLASSES > 0).astype(np.uint8))
    assert "give --classes" in caplog.text
    speckled = np.where(NOISE[..., 0] > 1.7, 2, CLASSES)
    read(tmp_path, speckled, classes=3, weight=1)
    assert (solved(tmp_path / "s")["labels"] != CLASSES).sum() < (speckled != CLASSES).sum() / 3


def test_values_without_a_constant_sum_are_questioned(tmp_path, caplog):
    read(tmp_path, np.exp(NOISE), class_axis="last")
    assert "no constant sum" in caplog.text


def test_hdf5_and_matlab_files_with_one_array(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"scores": MAP, "version": 2})
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file["group/exported"] = MAP.transpose(1, 0, 2)[None]
        file["group/exported"].attrs["axistags"] = json.dumps(
            {"axes": [{"key": k} for k in "zxyc"]}
        )
    for name in ("p.mat", "p.h5"):
        np.testing.assert_allclose(read(tmp_path, tmp_path / name), MAP, atol=1e-6)
    scipy.io.savemat(tmp_path / "p.mat", {"scores": MAP, "image": CLASSES})
    with pytest.raises(hstcut.InputError, match=r"2 arrays of numbers \(scores, image\)"):
        read(tmp_path, tmp_path / "p.mat")


def test_four_axes_are_a_volume_if_the_classes_come_first(tmp_path):
    volume = np.stack([MAP] * 5)
    assert read(tmp_path, np.moveaxis(volume, 3, 0)).shape == volume.shape
    assert read(tmp_path, np.moveaxis(volume, 3, 1), class_axis="first").shape == MAP.shape


@pytest.mark.parametrize("count", [2, 4, 7])
@pytest.mark.parametrize("kind", ["geotiff", "pages", "array"])
def test_every_band_of_an_image_is_kept(tmp_path, count, kind):
    bands = np.random.default_rng(0).integers(900, 1000, (count, 30, 36)).astype(np.uint16)
    bands[-1] += 1500 * CLASSES.astype(np.uint16)
    images = np.moveaxis(bands, 0, 2) if kind == "array" else geotiff(tmp_path / "i.tif", bands)
    if kind == "pages":
        tifffile.imwrite(images, bands, imagej=True)
    image = read(tmp_path, MAP, "image", images=images)
    assert image.shape[2] == count and np.corrcoef(image[..., -1].flat, CLASSES.flat)[0, 1] > 0.99


def test_a_small_map_is_enlarged_keeps_its_place_and_is_pooled(tmp_path):
    file = geotiff(tmp_path / "p.tif", np.moveaxis(MAP[::2, ::2], 2, 0))
    alone = read(tmp_path, file, images=100 * CLASSES, truth=CLASSES).argmax(-1)
    labels = hstcut.run(tmp_path / "s", tmp_path / "r", workers=1, dashboard="none").labels.values[
        0
    ]
    with rasterio.open(*hstcut.export(tmp_path / "r", tmp_path / "out", format="tiff")) as result:
        assert result.crs == "EPSG:32633"
        assert result.transform == rasterio.Affine(5, 0, 5e5, 0, -5, 4e6)
    measures = summarize(tmp_path / "r").measures
    for name, given in (("pooled_mean_iou", labels), ("classifier_pooled_mean_iou", alone)):
        pairs = [(given == k, k == CLASSES) for k in range(3)]
        expected = np.mean([(a & b).sum() / (a | b).sum() for a, b in pairs])
        assert measures[name] == pytest.approx(100 * expected)


def test_thick_slices_are_tied_less(tmp_path):
    options = {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 5}}
    tifffile.imwrite(tmp_path / "v.tif", np.full((3, 4, 5), 0.2, np.float32), **options)
    read(tmp_path, tmp_path / "v.tif")
    problem = open_corpus(tmp_path / "s").problem(0)
    is_across = np.diff(problem.edges)[:, 0] == 20
    np.testing.assert_allclose(problem.weights, np.where(is_across, 0.2, 2))


def test_far_votes_follow_colour_and_are_the_same_in_any_box(tmp_path):
    read(tmp_path, MAP, images=100 * CLASSES)
    corpus = open_corpus(tmp_path / "s", Posing(None, {"far_weight": 8, "far_reach": 3}))
    whole = corpus.problem(0).unary.reshape(MAP.shape)
    assert (whole.argmin(-1) == CLASSES).mean() > 0.99 > (MAP.argmax(-1) == CLASSES).mean()
    box = np.s_[14:16, 15:22]
    np.testing.assert_array_equal(corpus.part(0, box).unary.reshape(2, 7, 3), whole[box])


def test_a_black_and_white_truth_may_have_unknown_pixels(tmp_path):
    truth = np.ma.masked_equal(np.array([[0, 255, 9]], np.uint8), 9)
    hstcut.ingest_segment(np.full((1, 3), 0.4), tmp_path / "maps", truth=truth)
    assert xr.open_zarr(tmp_path / "maps").truth.values.tolist() == [[[0, 1, -1]]]

import nibabel
import numpy as np
import pytest
import tifffile
import xarray as xr

import hstcut
from tests.outputs.runs import solved

TRUTH = np.broadcast_to(np.arange(12) // 4, (5, 8, 12)).astype(np.uint8)  # (z, y, x)
SHARES = np.where(TRUTH[..., None] == np.arange(3), 0.8, 0.1).astype(np.float32)
SHARES[2] = 0.3, 0.3, 0.4  # a slice that only its neighbours can mend
AFFINE = np.array([[0, -0.7, 0, 11], [0.7, 0, 0, -3], [0, 0, 2.5, 40], [0, 0, 0, 1]])


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_tiff_stack_is_segmented_in_3d_and_exported_as_it_came():
    scale = {"imagej": True, "resolution": (4, 4)}
    tifffile.imwrite(
        "p.tif",
        np.moveaxis(SHARES, 3, 1),
        metadata={"axes": "ZCYX", "spacing": 2.5, "unit": "um"},
        **scale,
    )
    for name, values in (("t.tif", TRUTH), ("i.tif", TRUTH * np.uint16(900))):
        tifffile.imwrite(name, values, imagej=True, metadata={"axes": "ZYX"})
    hstcut.ingest_segment("p.tif", "in", truth="t.tif", images="i.tif")
    results = solved("in", "out")
    assert results.labels.dims == ("instance", "z", "y", "x") and results.accuracy == 100
    with tifffile.TiffFile(*hstcut.export("out", "labels")) as file:
        np.testing.assert_array_equal(file.asarray(), TRUTH)
        assert file.series[0].axes == "ZYX" and file.imagej_metadata["spacing"] == 2.5
        assert file.pages[0].resolution == (4, 4)
    assert "middle slice" in hstcut.report("out", "page.html").read_text()


@pytest.mark.parametrize("downscale", [1, 2])
def test_nifti_keeps_its_place_in_the_world(downscale):
    nibabel.save(nibabel.Nifti1Image(SHARES.transpose(2, 1, 0, 3), AFFINE), "brain.nii.gz")
    nibabel.save(nibabel.Nifti1Image(TRUTH.T.astype(np.float32), AFFINE), "truth.nii")
    hstcut.ingest_segment("brain.nii.gz", "in", truth="truth.nii", downscale=downscale)
    assert solved("in", "out").accuracy == 100
    [path] = hstcut.export("out", "labels", format="labels")
    image = nibabel.load(path)
    assert path.name == "brain.nii.gz"
    np.testing.assert_array_equal(image.get_fdata(), TRUTH[:, ::downscale, ::downscale].T)
    centres = [
        affine @ [*(np.array(shape) - 1) / 2, 1]
        for affine, shape in ((image.affine, image.shape), (AFFINE, TRUTH.T.shape))
    ]
    np.testing.assert_allclose(*centres, atol=1e-5)


def test_pages_that_sum_to_one_are_classes_whatever_imagej_calls_them():
    tifffile.imwrite("p.tif", np.moveaxis(SHARES[0], 2, 0), imagej=True, metadata={"axes": "ZYX"})
    hstcut.ingest_segment("p.tif", "in")
    assert xr.open_zarr("in").probability.shape == (1, 8, 12, 3)

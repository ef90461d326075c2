import io
import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from hstcut.errors import InputError
from hstcut.formats.images.pictures import Contrast, to_pictures
from hstcut.formats.images.read import frames_in, read_raster
from hstcut.formats.truth import observed_pixels, true_classes, true_disparity, true_flow
from tests.applications.scenes import save, save_pfm, texture

COLOUR, GREY = texture(), texture(channels=1)
WIDENINGS = {
    "8": lambda v: v,
    "8 in 16": lambda v: v.astype(np.uint16),
    "12 shifted": lambda v: v.astype(np.uint16) << 4,
    "12 stretched": lambda v: np.rint(v * (4095 / 255)).astype(np.uint16),
    "16": lambda v: v.astype(np.uint16) * 257,
}


def picture(path, bits=None):
    rasters = [frames_in(path)[0]()]
    return to_pictures(rasters, Contrast(bits, list, nominal=False).stretch_for(rasters))[0]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pnm"])
@pytest.mark.parametrize("depth", WIDENINGS)
@pytest.mark.parametrize("clean", [COLOUR, GREY], ids=["colour", "grey"])
def test_every_depth_gives_the_clean_image(tmp_path, suffix, depth, clean):
    cv2.imwrite(str(tmp_path / f"a{suffix}"), WIDENINGS[depth](clean)[..., ::-1])
    np.testing.assert_array_equal(picture(tmp_path / f"a{suffix}"), clean)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("mode", ["P", "LA", "RGB", "RGBA"])
def test_grey_stays_grey_in_any_mode(tmp_path, mode, suffix):
    Image.fromarray(GREY[..., 0]).convert(mode).save(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(picture(tmp_path / f"a{suffix}"), GREY)


def test_less_common_encodings_give_the_clean_image(tmp_path):
    deep = WIDENINGS["16"](COLOUR)
    planar = {"photometric": "rgb", "planarconfig": "separate", "byteorder": ">"}
    tifffile.imwrite(tmp_path / "planar.tif", np.moveaxis(deep, 2, 0), **planar)
    tifffile.imwrite(tmp_path / "float.tif", COLOUR / np.float32(255), photometric="rgb")
    alpha = np.dstack(
        [WIDENINGS["12 shifted"](COLOUR)[..., ::-1], np.full_like(deep[..., 0], 65535)]
    )
    cv2.imwrite(str(tmp_path / "alpha.png"), alpha)
    cv2.imwrite(str(tmp_path / "ascii.ppm"), COLOUR[..., ::-1], [cv2.IMWRITE_PXM_BINARY, 0])
    samples = (COLOUR.astype(np.uint16) << 2).astype(">u2").tobytes()
    (tmp_path / "ten.ppm").write_bytes(b"P6\r\n# a camera\r\n40 24\r\n1023\r\n" + samples)
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(COLOUR)).save(tmp_path / "turned.jpg", "PNG", exif=exif)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(picture(path), COLOUR, err_msg=path.name)


@pytest.mark.parametrize("white", [1, 255])
def test_floats_that_noise_pushed_out_of_range_are_clipped(tmp_path, white):
    values = np.r_[-0.1, 0.2, 1.1, np.linspace(0, 1, 97)][None] * white
    np.save(tmp_path / "a.npy", values)
    assert picture(tmp_path / "a.npy").ravel()[:3].tolist() == [0, 51, 255]


def test_bits_settles_the_depth_of_a_dark_image(tmp_path):
    path = save(tmp_path / "dark.png", (GREY // 8).astype(np.uint16) << 4)
    np.testing.assert_array_equal(picture(path, bits=12), GREY // 8)
    with pytest.raises(InputError, match=r"dark\.png has values from 0 to 496.*--bits"):
        picture(path, bits=8)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.ppm", "deep.png", "deep.tif"])
@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_a_truncated_image_is_named(tmp_path, name, share):
    path = tmp_path / name
    cv2.imwrite(str(path), WIDENINGS["16" if "deep" in name else "8"](COLOUR))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        read_raster(path)


def absurd_files():
    header = b"IHDR" + struct.pack(">IIBBBBB", 10**5, 10**5, 8, 0, 0, 0, 0)
    yield b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header))
    yield b"P5 100000 100000 255\n"
    yield b"Pf\n100000 100000\n-1\n"
    yield b"PIEH" + struct.pack("<ii", 10**5, 10**5)
    npy = io.BytesIO()
    fields = {"descr": "<f4", "fortran_order": False, "shape": (10**5, 10**5, 3)}
    np.lib.format.write_array_header_1_0(npy, fields)
    yield npy.getvalue()
    jpeg = cv2.imencode(".jpg", GREY)[1].tobytes()
    yield jpeg.replace(struct.pack(">HH", 24, 40), struct.pack(">HH", 60000, 60000), 1)


@pytest.mark.parametrize("content", list(absurd_files()), ids=lambda content: content[:3].hex())
def test_an_absurd_size_is_refused_from_the_header(tmp_path, content):
    (tmp_path / "huge").write_bytes(content)
    with pytest.raises(InputError, match=r"huge declares .* over the limit"):
        read_raster(tmp_path / "huge")


def test_every_form_of_true_disparity_gives_pixels(tmp_path):
    truth = np.array([[1.5, np.nan, 3.25], [20, 7, 0.5]], np.float32)
    for scale in (-1.0, 1.0, -0.003922, 16.0):
        path = save_pfm(tmp_path / "t.pfm", np.where(np.isnan(truth), np.inf, truth), scale)
        np.testing.assert_array_equal(true_disparity(read_raster(path), None), truth)
    kitti = read_raster(save(tmp_path / "k.png", np.nan_to_num(truth * 256).astype(np.uint16)))
    np.testing.assert_array_equal(true_disparity(kitti, None), truth)
    scaled = read_raster(save(tmp_path / "s.png", np.nan_to_num(truth * 4).astype(np.uint8)))
    np.testing.assert_array_equal(true_disparity(scaled, 4), truth)
    with pytest.raises(InputError, match=r"s\.png .*--truth-scale"):
        true_disparity(scaled, None)


def test_every_form_of_true_flow_gives_pixels(tmp_path):
    truth = np.array([[[1.5, -2.25], [np.nan, np.nan], [0, 7]]], np.float32)
    cv2.writeOpticalFlow(str(tmp_path / "t.flo"), np.nan_to_num(truth, nan=1e10))
    kitti = np.dstack([np.nan_to_num(truth) * 64 + 2**15, np.isfinite(truth[..., 0])])
    cv2.imwrite(str(tmp_path / "t.png"), kitti.astype(np.uint16)[..., ::-1])
    for name in ("t.flo", "t.png"):
        np.testing.assert_array_equal(true_flow(read_raster(tmp_path / name)), truth)
    with pytest.raises(InputError, match="several channels"):
        true_disparity(read_raster(tmp_path / "t.flo"), None)


def test_true_classes_of_a_palette_image_are_its_indices(tmp_path):
    image = Image.fromarray(np.array([[0, 2, 255]], np.uint8))
    image.putpalette(texture(16, 16).tobytes())
    image.save(tmp_path / "t.png")
    assert true_classes(read_raster(tmp_path / "t.png"), 3).tolist() == [[0, 2, -1]]
    with pytest.raises(InputError, match="the class 2"):
        true_classes(read_raster(tmp_path / "t.png"), 2)


def test_a_mask_may_be_black_or_transparent(tmp_path):
    observed = GREY[..., 0] > 99
    white = np.full_like(COLOUR, 255)
    for values in (
        observed,
        observed.astype(np.uint8),
        np.dstack([white, white[..., 0] * observed]),
    ):
        raster = read_raster(save(tmp_path / "m.png", values))
        np.testing.assert_array_equal(observed_pixels(raster), observed)


def test_tartanair_flow_is_told_from_kittis(tmp_path):
    coded = np.array([[[0, 32768 + 64, 32768 - 224], [1, 32768, 32768]]], np.uint16)
    cv2.imwrite(str(tmp_path / "t.png"), coded[..., ::-1])
    np.testing.assert_array_equal(
        true_flow(read_raster(tmp_path / "t.png")), [[[-3.5, 1], [np.nan] * 2]]
    )


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_nodata_in_truth_is_unknown(tmp_path, dtype):
    tifffile.imwrite(
        tmp_path / "t.tif", np.array([[2, -999]], dtype), extratags=[(42113, "s", 0, "-999", True)]
    )
    raster = read_raster(tmp_path / "t.tif")
    np.testing.assert_array_equal(true_disparity(raster, 1), [[2, np.nan]])
    assert true_classes(raster, 3).tolist() == [[2, -1]]

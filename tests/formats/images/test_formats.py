"""Sound files of every kind give their picture, upright, and all of their frames."""

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from hstcut.errors import InputError
from hstcut.formats.frames import open_frames
from hstcut.formats.images.read import read_raster
from tests.applications.scenes import save, save_video, texture

COLOUR, GREY = texture(), texture(channels=1)[..., 0]
STACK = [texture(seed=seed, channels=1)[..., 0] for seed in range(5)]


def frames(path):
    return [frame.load().planes().squeeze() for frame in open_frames(path, "image")]


def tagged(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["tiff", "deep tiff", "planar tiff", "png", "deep png", "webp"])
def test_orientation_is_followed(tmp_path, kind, orientation):
    path = tmp_path / "a"
    scale = 257 if "deep" in kind else 1
    clean = COLOUR if "planar" in kind else GREY
    stored = clean * np.uint16(scale) if scale > 1 else clean
    if "tiff" in kind:
        options = {"planarconfig": "separate", "photometric": "rgb"} if "planar" in kind else {}
        stored = np.moveaxis(stored, 2, 0) if options else stored
        tifffile.imwrite(path, stored, extratags=[(274, "H", 1, orientation, True)], **options)
    else:
        Image.fromarray(stored).save(
            path, kind.split()[-1], exif=tagged(orientation), lossless=True
        )
    shown = Image.fromarray(clean)
    shown.getexif()[0x0112] = orientation
    np.testing.assert_array_equal(frames(path)[0] // scale, ImageOps.exif_transpose(shown))


@pytest.mark.parametrize("degrees", [90, 180, -90])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_video_is_turned_and_mirrored_as_a_player_would(tmp_path, degrees, mirrored):
    with av.open(str(tmp_path / "a.mov"), "w") as container:
        stream = container.add_stream("png", rate=10, width=40, height=24, pix_fmt="rgb24")
        if not hasattr(stream, "set_display_rotation"):
            pytest.skip("this PyAV cannot write a display matrix")
        stream.set_display_rotation(degrees, hflip=mirrored)
        container.mux(stream.encode(av.VideoFrame.from_ndarray(COLOUR, format="rgb24")))
        container.mux(stream.encode())
    turned = np.rot90(COLOUR, degrees // 90)
    np.testing.assert_array_equal(
        frames(tmp_path / "a.mov")[0], turned[:, ::-1] if mirrored else turned
    )


@pytest.mark.parametrize(
    "codec",
    ["lzw", "zstd", "lzma", "packbits", "png", "jpeg2000", "jpegxl", "lerc", "webp", "jpeg"],
)
def test_every_tiff_codec(tmp_path, codec):
    tifffile.imwrite(tmp_path / "a.tif", COLOUR, compression=codec, tile=(16, 16))
    assert np.abs(frames(tmp_path / "a.tif")[0] - COLOUR.astype(int)).mean() < (
        15 if "jpeg" in codec else 1
    )


@pytest.mark.parametrize("mode", ["1", "CMYK", "YCbCr"])
def test_tiff_colour_spaces(tmp_path, mode):
    image = Image.fromarray(COLOUR).convert(mode)
    image.save(tmp_path / "a.tif", compression="tiff_lzw")
    wanted = np.asarray(image if mode == "1" else image.convert("RGB"), int)
    assert np.abs(frames(tmp_path / "a.tif")[0] - wanted).max() <= 2


@pytest.mark.parametrize("codec", ["jpegxl", "jpegxr", "jpegls", "jpeg2k", "qoi", "avif", "bmp"])
@pytest.mark.parametrize("name", ["a.data", "a.png"])
def test_formats_are_found_by_content(tmp_path, codec, name):
    (tmp_path / name).write_bytes(getattr(imagecodecs, f"{codec}_encode")(COLOUR))
    (tmp_path / "notes").write_text("These are the frames of the first take, and no image.")
    [found] = frames(tmp_path)
    assert np.abs(found - COLOUR.astype(int)).mean() < 3


@pytest.mark.parametrize("codec", ["jpegxl", "jpeg2k", "ljpeg"])
def test_deep_samples_keep_every_bit(tmp_path, codec):
    deep = (GREY if codec == "ljpeg" else COLOUR) * np.uint16(13)
    (tmp_path / "a").write_bytes(getattr(imagecodecs, f"{codec}_encode")(deep))
    np.testing.assert_array_equal(frames(tmp_path / "a")[0], deep)


@pytest.mark.parametrize(
    ("codec", "pixels", "scale"),
    [("dpx", "rgb24", np.uint8(1)), ("exr", "gbrpf32le", np.float32(0.01))],
)
def test_stills_that_only_ffmpeg_knows(tmp_path, codec, pixels, scale):
    context = av.CodecContext.create(codec, "w")
    context.height, context.width, context.pix_fmt = 24, 40, pixels
    packets = context.encode(av.VideoFrame.from_ndarray(COLOUR * scale, format=pixels))
    (tmp_path / f"a.{codec}").write_bytes(b"".join(map(bytes, [*packets, *context.encode()])))
    assert [frame.name for frame in open_frames(tmp_path, "image")] == ["a"]
    np.testing.assert_allclose(frames(tmp_path)[0], COLOUR * scale)


def test_a_png_with_a_bad_checksum_on_a_comment_is_sound(tmp_path):
    content = imagecodecs.png_encode(COLOUR)
    (tmp_path / "a.png").write_bytes(content[:33] + b"\0\0\0\3tEXta\0b\0\0\0\0" + content[33:])
    np.testing.assert_array_equal(frames(tmp_path / "a.png")[0], COLOUR)


@pytest.mark.parametrize(
    "kind", ["tif", "zlib.tif", "pages.tif", "gif", "png", "webp", "npy", "pgm"]
)
@pytest.mark.parametrize("in_folder", [False, True])
def test_every_frame_of_a_file(tmp_path, kind, in_folder):
    path, (first, *rest) = tmp_path / f"a.{kind}", map(Image.fromarray, STACK)
    if kind in ("tif", "zlib.tif"):
        tifffile.imwrite(
            path, np.array(STACK), imagej=True, compression="zlib" if "." in kind else None
        )
    elif kind == "npy":
        np.save(path, STACK)
    elif kind == "pgm":
        path.write_bytes(b"".join(b"P5 40 24 255\n" + one.tobytes() for one in STACK))
    else:
        first.save(path, save_all=True, append_images=rest, lossless=True)
    np.testing.assert_array_equal(frames(tmp_path if in_folder else path), STACK)


def test_a_folder_of_videos_gives_all_their_frames(tmp_path):
    for name in ("b.mkv", "a.take"):
        save_video(tmp_path / "video.mkv", [COLOUR] * 2).rename(tmp_path / name)
    names = [frame.name for frame in open_frames(tmp_path, "image")]
    assert names == ["a_000000", "a_000001", "b_000000", "b_000001"]


def test_overviews_and_masks_are_no_frames(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(GREY, metadata=None)
        file.write(GREY > 99, subfiletype=4, photometric="mask", metadata=None)
        file.write(GREY[::2, ::2], subfiletype=1, metadata=None)
    [frame] = open_frames(tmp_path / "a.tif", "image")
    np.testing.assert_array_equal(frame.load().missing(), GREY <= 99)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "git lfs pull"),
        (b"\n<!DOCTYPE html><title>Sign in</title>", "web page"),
        (b"%PDF-1.7\n" + bytes(range(200)), "in no format that hstcut reads.*%PDF"),
    ],
)
def test_a_file_that_is_no_image_is_not_called_damaged(tmp_path, content, message):
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(InputError, match=message) as raised:
        read_raster(tmp_path / "a.png")
    assert "damaged" not in str(raised.value).replace(str(tmp_path), "")


def test_a_glob_takes_its_folder_literally(tmp_path):
    save(tmp_path / "run[1]" / "mine.png", GREY)
    save(tmp_path / "run1" / "other.png", GREY)
    assert [frame.name for frame in open_frames(f"{tmp_path}/run[1]/*.png", "image")] == ["mine"]

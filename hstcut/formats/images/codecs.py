"""The formats that Pillow and imagecodecs decode."""

import io
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster, as_raster, oriented
from hstcut.formats.limits import check_pixels

# Naming the formats keeps Pillow from those that start other programs, such as EPS.
PILLOW = (
    "PNG",
    "JPEG",
    "BMP",
    "WEBP",
    "GIF",
    "PPM",
    "JPEG2000",
    "AVIF",
    "QOI",
    "SGI",
    "PCX",
    "DDS",
)
ANIMATED = ("GIF", "PNG", "WEBP", "AVIF")
CODECS = ("png", "jpegxl", "jpeg2k", "avif")
# Pillow would keep only 8 bits of these formats, so imagecodecs decodes their deep images.
DEEP_TWINS = {"PNG": "png", "JPEG2000": "jpeg2k", "AVIF": "avif"}
MODES = ("L", "RGB", "RGBA", "I", "F", "I;16", "I;16B")  # Pillow's modes that need no converting
JPEG_LS_FRAME = b"\xff\xf7\0"
MP_ENTRIES = 0xB002


def codec_for(start: bytes) -> str | None:
    """Return the name of the imagecodecs decoder for a file with these first bytes, or None."""
    for name in CODECS:
        if getattr(imagecodecs, name.upper()).available and getattr(imagecodecs, f"{name}_check")(
            start
        ):
            return name
    # imagecodecs has no sure test for these.
    if start.startswith(b"\xff\xd8") and JPEG_LS_FRAME in start:
        return "jpegls"
    magic = {b"II\xbc": "jpegxr", b"\xff\xd8\xff": "jpeg", b"#?R": "rgbe"}
    return magic.get(start[:3])


def pillow_frames(path: Path) -> list[Callable[[], Raster]]:
    """Return a function that reads each frame, or no functions if Pillow does not know the file."""
    try:
        image = Image.open(path, formats=_formats())
    except UnidentifiedImageError:
        return []
    with image:
        count = getattr(image, "n_frames", 1) if image.format in ANIMATED else 1
    if count == 1:
        return [partial(read_with_pillow, path)]
    # A frame builds on those before it, so they share one decoder.
    animation = Image.open(io.BytesIO(path.read_bytes()), formats=_formats())
    first = int(animation.info.get("default_image", False))  # shown only where APNG is unknown
    return [partial(_frame, animation, f"frame {k} of {path}", k) for k in range(first, count)]


def mpo_views(path: Path) -> list[Callable[[], Raster]]:
    """Return functions that read the two views of a stereo photograph, or none for other files."""
    with (
        suppress(OSError, Image.DecompressionBombError),
        Image.open(path, formats=["JPEG"]) as opened,
    ):
        image: Any = opened
        entries = image.mpinfo[MP_ENTRIES] if image.format == "MPO" else []
        # Cameras also keep previews and gain maps there.
        views = [
            k for k, entry in enumerate(entries) if "Thumbnail" not in entry["Attribute"]["MPType"]
        ]
        forms = [(image.seek(k), image.size, image.mode)[1:] for k in views]
        if len(views) > 1 and forms[0] == forms[1]:
            return [partial(_view, path, k) for k in views[:2]]
    return []


def read_with_pillow(path: Path, *formats: str) -> Raster:
    content = path.read_bytes()
    with Image.open(io.BytesIO(content), formats=formats or _formats()) as image:
        check_pixels(path, image.height, image.width)
        twin = DEEP_TWINS.get(image.format or "")
        if twin == "png" and content[24] == 16:
            Image.open(io.BytesIO(content)).verify()
        elif twin == "png" or (twin and not getattr(imagecodecs, twin.upper()).available):
            twin = None
        if twin and (deep := decode(path, twin)).is_deep:
            # Pillow decodes the whole of a PNG to look for EXIF.
            tagged = twin != "png" or any(mark in content for mark in (b"eXIf", b"exif", b"xmp"))
            turn = image.getexif().get(ExifTags.Base.Orientation) if tagged else None
            return Raster(str(path), oriented(deep.values, turn))
        return _frame(image, str(path), 0)


def decoded_bytes(content: bytes, origin: str) -> Raster:
    """Decode a PNG or a JPEG from bytes in memory."""
    if content.startswith(b"\x89PNG") and content[24:25] == b"\x10":
        check_pixels(origin, int.from_bytes(content[20:24]), int.from_bytes(content[16:20]))
        return as_raster(imagecodecs.png_decode(content), origin)
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image:
            return _frame(image, origin, 0)
    except UnidentifiedImageError:
        raise InputError(f"{origin} is neither a PNG nor a JPEG: use another topic") from None


def pillow_header(path: Path) -> tuple[Any, ...] | None:
    """Return the size, mode and orientation of an image, if Pillow tells them without decoding."""
    with suppress(Exception), Image.open(path, formats=[*_formats(), "TIFF"]) as image:
        # Pillow would decode a PNG to look for EXIF after its pixels.
        exif = image.info.get("exif") if image.format == "PNG" else image.getexif()
        turn = exif.get(ExifTags.Base.Orientation) if isinstance(exif, Image.Exif) else exif
        return image.size, image.mode, turn, getattr(image, "n_frames", 1)
    return None


def decode(path: Path, codec: str) -> Raster:
    content = path.read_bytes()
    if codec == "jpeg" and b"\xff\xd9" not in content[len(content) // 2 :]:
        raise ValueError("it has no end marker")
    values = getattr(imagecodecs, f"{codec}_decode")(content)
    if values.ndim > 3:
        raise InputError(f"{path} holds {len(values)} frames: save them as images, or as a video")
    return as_raster(values, str(path))


def _view(path: Path, index: int) -> Raster:
    with Image.open(path, formats=["JPEG"]) as image:
        turn = image.getexif().get(ExifTags.Base.Orientation)
        image.seek(index)
        values = oriented(np.asarray(image.convert("RGB")), turn)
    return Raster(f"view {index} of {path}", values)


def _frame(opened: Image.Image, origin: str, index: int) -> Raster:
    check_pixels(origin, opened.height, opened.width)
    opened.seek(index)
    image = ImageOps.exif_transpose(opened) or opened
    indices = np.asarray(image) if image.mode == "P" else None
    if image.mode not in MODES:
        image = image.convert("L" if image.mode in ("1", "LA") else "RGB")
    return as_raster(np.asarray(image), origin, indices=indices)


def _formats() -> list[str]:
    Image.init()
    return [name for name in PILLOW if name in Image.OPEN]

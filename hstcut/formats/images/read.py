"""Read one image or array file, recognised by its content, with every bit of its samples."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import tifffile
from imagecodecs import png_decode
from PIL import Image, ImageOps

from hstcut.formats.images.netpbm import read_flo, read_netpbm
from hstcut.formats.limits import MAX_PIXELS, check_pixels, check_values
from hstcut.solver.errors import InputError

NETPBM = (b"P2", b"P3", b"P5", b"P6", b"Pf", b"PF")
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NUMPY = (b"\x93NUMPY", b"PK\x03\x04")
# Naming the formats keeps Pillow from those that start other programs, such as EPS.
PILLOW_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF", "PPM", "JPEG2000")


@dataclass(frozen=True)
class Raster:
    """Samples as the file holds them, and where they came from, for messages."""

    origin: str
    values: np.ndarray
    white: int | None = None  # where the file declares it
    indices: np.ndarray | None = None  # of a palette image, whose colours are in `values`

    def planes(self) -> np.ndarray:
        """(y, x, 1) or (y, x, 3): without alpha, and grey if the three colours are equal."""
        values = self.values[..., None] if self.values.ndim == 2 else self.values
        if values.ndim != 3 or not 1 <= values.shape[2] <= 4 or values.size == 0:
            raise InputError(
                f"{self.origin} has the shape {self.values.shape}, which is not one grey or "
                "colour image: save each frame or page as a file of its own"
            )
        check_pixels(self.origin, *values.shape[:2])
        if values.shape[2] < 3 or all((values[..., 0] == values[..., k]).all() for k in (1, 2)):
            return values[..., :1]
        return values[..., :3]


def read_raster(path: Path) -> Raster:
    with _naming(path):
        with path.open("rb") as file:
            start = file.read(32)
        if start.startswith(NETPBM):
            return Raster(str(path), *read_netpbm(path))
        if start.startswith(b"PIEH"):
            return Raster(str(path), read_flo(path))
        if start.startswith(NUMPY):
            return as_raster(_read_numpy(path), str(path))
        if start.startswith(TIFF) and (values := _read_deep_tiff(path)) is not None:
            return as_raster(values, str(path))
        if start.startswith(b"\x89PNG") and len(start) > 24:
            check_pixels(path, int.from_bytes(start[20:24]), int.from_bytes(start[16:20]))
            if start[24] == 16:
                # Pillow would keep only the high byte of 16-bit colour.
                with Image.open(path) as image:
                    image.verify()
                return Raster(str(path), png_decode(path.read_bytes()))
        return _read_with_pillow(path)


def as_raster(values: np.ndarray, origin: str) -> Raster:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{origin} holds {values.dtype} values: it must hold real numbers")
    return Raster(origin, values.astype(values.dtype.newbyteorder("="), copy=False))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about metadata, or sizes that are checked here
            yield
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(
            f"{path} declares a size over the limit of {MAX_PIXELS:,} pixels: "
            "if the file is sound, cut it into tiles"
        ) from error
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except Exception as error:  # each decoder raises its own kinds
        raise InputError(
            f"{path} is truncated, damaged or not an image ({error}): copy it again, or remove it"
        ) from error


def _read_with_pillow(path: Path) -> Raster:
    with Image.open(path, formats=PILLOW_FORMATS) as opened:
        check_pixels(path, opened.height, opened.width)
        if opened.format in ("GIF", "PNG", "WEBP") and getattr(opened, "is_animated", False):
            raise InputError(f"{path} is an animation: save each frame as a file of its own")
        image = ImageOps.exif_transpose(opened) or opened
        indices = np.asarray(image) if image.mode == "P" else None
        if image.mode in ("1", "LA"):
            image = image.convert("L")
        elif image.mode not in ("L", "RGB", "RGBA", "I;16"):
            image = image.convert("RGB")
        return Raster(str(path), np.asarray(image), indices=indices)


def _read_deep_tiff(path: Path) -> np.ndarray | None:
    """None for one page of up to 8 bits, whose palettes and colour spaces Pillow knows better."""
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        page = series.keyframe
        check_pixels(path, page.imagelength, page.imagewidth)
        check_values(path, series.shape)
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if end > path.stat().st_size:
            raise ValueError(f"its pixels end at byte {end:,}, beyond the end of the file")
        pages = [other for other in file.series if other.shape == series.shape]
        if len(pages) > 1:
            check_values(path, (len(pages), *series.shape))
            return np.stack([other.asarray() for other in pages])
        colour = series.axes in ("YXS", "SYX") and page.photometric > 1 and page.samplesperpixel < 5
        if page.bitspersample <= 8 and (series.axes == "YX" or colour):
            return None
        values = series.asarray()
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and values.dtype.kind == "u":
            values = (1 << page.bitspersample) - 1 - values
        return np.moveaxis(values, 0, -1) if series.axes == "SYX" else values


def _read_numpy(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _read_npy(path, file)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} arrays {names}: save just one in it")
        with archive.open(names[0]) as member:
            return _read_npy(path, member)


def _read_npy(path: Path, file: IO[bytes]) -> np.ndarray:
    npy = np.lib.format
    file.seek(0)
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    as_raster(np.empty(0, dtype), str(path))
    if len(shape) == 4 and path.suffix.lower() == ".npy":
        check_values(path, shape[1:])
        return np.load(path, mmap_mode="r")  # a stack of frames is read one frame at a time
    check_values(path, shape)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)

"""Read an image or array file, recognised by its content, with every bit of its samples."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path

from PIL import Image

from hstcut.errors import InputError
from hstcut.formats.images import arrays, codecs, containers, netpbm, nifti, tiff
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import MAX_PIXELS, check_pixels
from hstcut.formats.video.container import Video
from hstcut.formats.video.decoder import Decoder
from hstcut.formats.video.listing import Listing

START_BYTES = 512
SHORTEST = 16  # bytes; no image has fewer
PNG = b"\x89PNG"
# What people find in place of the image that they meant to fetch.
STAND_INS = {
    b"version https://git-lfs": "a Git LFS pointer, not the file itself: run `git lfs pull`",
    b"/annex/objects": "a git-annex pointer, not the file itself: run `git annex get`",
    **dict.fromkeys((b"<!doctype html", b"<html"), "a web page: download the file itself"),
}
Load = Callable[[], Raster]


def frames_in(path: Path) -> list[Load]:
    """Return a function that reads each frame of an image file, or none for any other file."""
    with _naming(path):
        return [partial(named, path, load) for load in _frames(path, _start(path))]


def read_raster(path: Path) -> Raster:
    """Read a file as one array, which for TIFF, NIfTI and NumPy may be a whole stack."""
    with _naming(path):
        start = _start(path)
        if start.startswith(tiff.MAGIC):
            return tiff.read_tiff(path)
        if start.startswith(arrays.MAGIC):
            return arrays.read_numpy(path)
        if version := nifti.version_of(path, start):
            return nifti.read_nifti(path, version)
        loads = _frames(path, start) or _first_of_video(open_video(path))
        if len(loads) > 1:
            raise InputError(f"{path} holds several frames, where one image is needed")
        return loads[0]()


def header_of(path: Path) -> object:
    """Return a value that is equal only for files of one size in pixels, without decoding."""
    with suppress(InputError), _naming(path):
        if _start(path).startswith(arrays.MAGIC):
            return arrays.numpy_shape(path)
        return codecs.pillow_header(path) or path
    return path


def _first_of_video(video: Video) -> list[Load]:
    listed = islice(Listing(video), 2)
    return [partial(Decoder(video).raster, frame.way, None) for frame in listed]


def open_video(path: Path, stream: int = 0) -> Video:
    """Open a file with FFmpeg, the last resort, which also decodes OpenEXR, DPX and HEIC stills."""
    with _naming(path):
        start = _start(path)
    for mark, what in STAND_INS.items():
        if start.lstrip().lower().startswith(mark):
            raise InputError(f"{path} is {what}")
    if len(start) < SHORTEST:
        raise InputError(f"{path} is truncated: it has only {len(start)} bytes. Copy it again")
    return Video(path, stream)


def _frames(path: Path, start: bytes) -> list[Load]:
    if start.startswith(netpbm.MAGIC):
        return netpbm.netpbm_frames(path)
    if start.startswith(b"PIEH"):
        return [lambda: Raster(str(path), netpbm.read_flo(path))]
    if start.startswith(arrays.MAGIC):
        return arrays.numpy_frames(path)
    if start.startswith(containers.MAGIC):
        return [partial(containers.read_container, path, start)]
    if start.startswith(tiff.MAGIC):
        return tiff.tiff_frames(path)
    if version := nifti.version_of(path, start):
        volume = nifti.read_nifti(path, version).values
        return [partial(Raster, f"slice {k} of {path}", plane) for k, plane in enumerate(volume)]
    if start.startswith(PNG) and len(start) > 24:
        check_pixels(path, int.from_bytes(start[20:24]), int.from_bytes(start[16:20]))
    if path.suffix.lower() in (".mjpg", ".mjpeg"):  # which starts as one JPEG does
        return []
    if frames := codecs.pillow_frames(path):
        return frames
    return [partial(codecs.decode, path, codec)] if (codec := codecs.codec_for(start)) else []


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START_BYTES)


def named(path: Path, load: Load) -> Raster:
    """Return `load()`, turning a decoder's faults into errors that name the file."""
    with _naming(path):
        return load()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    # Decoders warn about metadata, and about sizes that hstcut checks itself.
    """Silence the decoders' warnings, and turn their faults into errors that name the file."""
    tiff_log = logging.getLogger("tifffile")
    was_disabled, tiff_log.disabled = tiff_log.disabled, True
    # Pillow refuses images above twice its MAX_IMAGE_PIXELS, by default less than MAX_PIXELS.
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MAX_PIXELS // 2
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(
            f"{path} declares a size over the limit of {MAX_PIXELS:,} pixels: "
            "if the file is sound, cut it into pieces"
        ) from error
    except NotImplementedError as error:
        raise InputError(
            f"{path} uses a feature that cannot be decoded ({error}): convert it to PNG"
        ) from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in this machine's memory") from error
    except Exception as error:  # each decoder raises its own kinds
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        raise InputError(
            f"{path} is truncated or damaged ({error}): copy it again, or remove it"
        ) from error
    finally:
        tiff_log.disabled, Image.MAX_IMAGE_PIXELS = was_disabled, pillow_limit

"""Formats that are a short header and raw samples: PGM, PPM, PFM and Middlebury's .flo."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster
from hstcut.formats.limits import check_pixels

MAGIC = (b"P2", b"P3", b"P5", b"P6", b"Pf", b"PF")
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
HEADER = re.compile(rb"P([2356Ff])" + 3 * (_GAP + rb"([-+.\w]+)") + rb"\s")
HEADER_BYTES = 1 << 16


def netpbm_frames(path: Path) -> list[Callable[[], Raster]]:
    """Return a function that reads each image. A binary file may hold several in a row."""
    starts, size = [0], path.stat().st_size
    with path.open("rb") as file:
        while (header := HEADER.match(file.read(HEADER_BYTES))) and header[1] in b"56":
            samples = int(header[2]) * int(header[3]) * (3 if header[1] == b"6" else 1)
            end = starts[-1] + header.end() + samples * (1 if int(header[4]) < 256 else 2)
            if end >= size or not (file.seek(end) and HEADER.match(file.read(HEADER_BYTES))):
                break
            starts.append(file.seek(end))
    return [partial(_read_netpbm, path, offset) for offset in starts]


def _read_netpbm(path: Path, offset: int) -> Raster:
    with path.open("rb") as file:
        file.seek(offset)
        start = file.read(HEADER_BYTES)
    header = HEADER.match(start)
    if header is None:
        raise ValueError("its header is incomplete")
    kind, width, height = header[1], int(header[2]), int(header[3])
    check_pixels(path, height, width)
    shape, offset = (height, width, 3 if kind in b"36F" else 1), offset + header.end()
    windows = start[header.end() - 1 : header.end() + 1] == b"\r\n"
    if kind in b"Ff":
        # Only the sign of the scale counts: Middlebury's files hold pixels whatever its size.
        dtype: np.dtype = np.dtype("<f4" if float(header[4]) < 0 else ">f4")
        return Raster(str(path), _samples(path, offset, dtype, shape, windows)[::-1])
    white = int(header[4])
    if not 0 < white < 1 << 16:
        raise ValueError(f"its header gives the largest value as {white}")
    dtype = np.dtype("u1" if white < 256 else ">u2")
    if kind in b"56":
        values = _samples(path, offset, dtype, shape, windows)
    else:
        words = re.sub(rb"#.*", b"", path.read_bytes()[offset:]).split()
        values = np.array(words, np.int64).astype(dtype.newbyteorder("=")).reshape(shape)
    return Raster(str(path), values, None if white in (255, 65535) else white)


def read_flo(path: Path) -> np.ndarray:
    """Read Middlebury's flow as (y, x, 2), with the horizontal component first."""
    width, height = np.fromfile(path, "<i4", 2, offset=4).tolist()
    check_pixels(path, height, width)
    return _samples(path, 12, np.dtype("<f4"), (height, width, 2), False)


def _samples(
    path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...], windows: bool
) -> np.ndarray:
    needed, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if present < needed:
        raise InputError(
            f"{path} is truncated: {shape[1]} x {shape[0]} pixels need {needed:,} bytes, but it "
            f"has {present:,}. Copy it again"
        )
    # A header written on Windows ends in two bytes, unless the second is the first sample.
    offset += present > needed and windows
    values = np.fromfile(path, dtype, math.prod(shape), offset=offset)
    return values.astype(dtype.newbyteorder("=")).reshape(shape)

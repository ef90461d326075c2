"""Formats that are a short header and raw samples: PGM, PPM, PFM and Middlebury's .flo."""

import math
import re
from pathlib import Path

import numpy as np

from hstcut.formats.limits import check_pixels
from hstcut.solver.errors import InputError

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
HEADER = re.compile(rb"P([2356Ff])" + 3 * (_GAP + rb"([-+.\w]+)") + rb"\s")
HEADER_BYTES = 1 << 16


def read_netpbm(path: Path) -> tuple[np.ndarray, int | None]:
    """Samples as stored, (y, x, channel), and the value of white where the header gives one."""
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    header = HEADER.match(start)
    if header is None:
        raise ValueError("its header is incomplete")
    kind, width, height = header[1], int(header[2]), int(header[3])
    check_pixels(path, height, width)
    shape = (height, width, 3 if kind in b"36F" else 1)
    if kind in b"Ff":
        # Only the sign of the scale counts: Middlebury's files hold pixels whatever its size.
        dtype: np.dtype = np.dtype("<f4" if float(header[4]) < 0 else ">f4")
        return _samples(path, start, header.end(), dtype, shape)[::-1], None
    white = int(header[4])
    if not 0 < white < 1 << 16:
        raise ValueError(f"its header gives the largest value as {white}")
    dtype = np.dtype("u1" if white < 256 else ">u2")
    if kind in b"56":
        values = _samples(path, start, header.end(), dtype, shape)
    else:
        words = re.sub(rb"#.*", b"", path.read_bytes()[header.end() :]).split()
        values = np.array(words, np.int64).astype(dtype.newbyteorder("=")).reshape(shape)
    return values, None if white in (255, 65535) else white


def read_flo(path: Path) -> np.ndarray:
    """(y, x, 2), horizontal first."""
    width, height = np.fromfile(path, "<i4", 2, offset=4).tolist()
    check_pixels(path, height, width)
    return _samples(path, b"", 12, np.dtype("<f4"), (height, width, 2))


def _samples(
    path: Path, start: bytes, offset: int, dtype: np.dtype, shape: tuple[int, ...]
) -> np.ndarray:
    needed, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if present < needed:
        raise InputError(
            f"{path} is truncated: {shape[1]} x {shape[0]} pixels need {needed:,} bytes, but it "
            f"has {present:,}. Copy it again"
        )
    # A header written on Windows ends in two bytes, unless the second is the first sample.
    offset += present > needed and start[offset - 1 : offset + 1] == b"\r\n"
    values = np.fromfile(path, dtype, math.prod(shape), offset=offset)
    return values.astype(dtype.newbyteorder("=")).reshape(shape)

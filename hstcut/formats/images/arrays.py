"""NumPy's files and arrays, which may be stacks of frames."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.limits import check_values
from hstcut.formats.npy import read_header

MAGIC = (b"\x93NUMPY", b"PK\x03\x04")


def is_stack(shape: tuple[int, ...]) -> bool:
    """Return whether a shape is (frame, y, x, channel) or (frame, y, x).

    A shape (3, y, x) is more likely one image with its channels first.
    """
    return len(shape) == 4 or (len(shape) == 3 and shape[2] > 4 and shape[0] != 3)


def array_frames(values: np.ndarray, origin: str) -> list[Callable[[], Raster]]:
    if not is_stack(values.shape):
        return [partial(as_raster, values, origin)]
    return [partial(as_raster, frame, f"frame {k} of {origin}") for k, frame in enumerate(values)]


def numpy_shape(path: Path) -> tuple[int, ...]:
    with _member(path) as file:
        return _shape(path, file)


def numpy_frames(path: Path) -> list[Callable[[], Raster]]:
    if is_stack(numpy_shape(path)):
        return array_frames(read_numpy(path).values, str(path))
    return [partial(read_numpy, path)]


def read_numpy(path: Path) -> Raster:
    with _member(path) as file:
        shape = _shape(path, file)
        if is_stack(shape) and isinstance(file, io.BufferedReader):
            check_values(path, shape[1:])
            return as_raster(np.load(path, mmap_mode="r"), str(path))  # read a frame at a time
        check_values(path, shape)
        file.seek(0)
        return as_raster(np.lib.format.read_array(file, allow_pickle=False), str(path))


@contextmanager
def _member(path: Path) -> Iterator[IO[bytes]]:
    """Open a .npy file, or the only array of an .npz file."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            yield file
            return
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if not any(name.endswith(".npy") for name in names):
            raise InputError(f"{path} is a zip archive: unzip it, and give the files inside")
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} arrays {names}: save just one in it")
        with archive.open(names[0]) as member:
            yield member


def _shape(path: Path, file: IO[bytes]) -> tuple[int, ...]:
    file.seek(0)
    shape, dtype = read_header(file)
    as_raster(np.empty(0, dtype), str(path))
    return shape

"""The variables of a MATLAB file of version 7 or older, by SciPy."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from scipy.io import loadmat

from hstcut.errors import InputError

MAGIC, HDF5_MAGIC = b"MATLAB", b"MATLAB 7.3"
HEADER, TAG = 128, 8  # bytes of the file's header, and of an element's tag
COMPRESSED = 15  # the type of a compressed element


def matlab_variables(path: Path, most_bytes: int) -> dict[str, Any]:
    """Return the file's variables, with structs as dictionaries and objects as `MatlabOpaque`."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if (size := _unpacked_size(file)) > most_bytes:
                raise InputError(
                    f"{path} unpacks to {size:,} bytes, over the limit of {most_bytes:,}: save "
                    "only the variables that are needed"
                )
            file.seek(0)
            variables = loadmat(file, simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"cannot read the MATLAB file {path}: {error}") from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _unpacked_size(file: BinaryIO) -> int:
    """Sum the sizes that the variables declare, without unpacking them."""
    layout, total = "<II" if file.read(HEADER).endswith(b"IM") else ">II", 0
    while len(tag := file.read(TAG)) == TAG:
        kind, stored = struct.unpack(layout, tag)
        start = file.read(min(stored, 1024))
        inner = zlib.decompressobj().decompress(start, TAG) if kind == COMPRESSED else tag
        total += struct.unpack(layout, inner)[1]
        file.seek(stored - len(start), io.SEEK_CUR)
    return total

"""The fields of a file of YAML, XML, JSON or lines of text, or one that NumPy or MATLAB saved."""

import gzip
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml
from scipy.io.matlab import MatlabOpaque

from hstcut.errors import InputError
from hstcut.formats import matlab
from hstcut.formats.calibration.fields import Fields
from hstcut.formats.npy import read_header
from hstcut.formats.text import decode_text

MOST_TEXT_BYTES, MOST_MATLAB_BYTES = 2 << 20, 256 << 20
MOST_VALUES = 500_000  # once every alias is expanded
LARGEST_ARRAY = 64  # values. Larger ones, such as maps and corners, are no part of a rig
GZIP, ZIP, NPY, PICKLE = b"\x1f\x8b", b"PK", b"\x93NUMPY", re.compile(rb"\x80[\2-\5]|\(dp\d\n")
# Lines such as `key = value` or `[section]` are not YAML, and `P0: 1 2 3` reads faster without it.
PLAIN = re.compile(
    r"^[^\S\n]*(\[[A-Za-z]\w*\]\s*$|[\"']?\w+[\"']?\s*=|P(_rect_0)?\d:[ \t]*[-+\d])", re.M
)
LINE = re.compile(r"\s*(?:\[(\w+)\]|[\"']?(\w+)[\"']?\s*[=:]([^#]*))")
STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*"?)|//[^\n]*|/\*[\s\S]*?(?:\*/|\Z)')
SAVE_ARRAYS = (
    "hstcut never unpickles, since that can run code. Load it in your own Python, and save its "
    'matrices with numpy.savez("rig.npz", K1=..., D1=..., K2=..., D2=..., R=..., T=...)'
)
SAVE_STRUCT = "In MATLAB, run: s = toStruct(stereoParams); save('rig.mat', '-struct', 's', '-v7')"


def read_fields(path: Path) -> Fields:
    try:
        values = _plain(_parsed(path), iter(range(MOST_VALUES)), path)
    except InputError:
        raise
    except RecursionError:
        raise _endless(path) from None
    except (
        ElementTree.ParseError,
        yaml.YAMLError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        MemoryError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"cannot read the calibration {path}: {cause}") from error
    return Fields(str(path), values if isinstance(values, dict) else {})


def _parsed(path: Path) -> Any:
    with path.open("rb") as file:
        data = file.read(MOST_TEXT_BYTES + 1)
    if data.startswith(ZIP):
        return _of_npz(path)
    if data.startswith(matlab.MAGIC):
        return _of_matlab(path, data)
    if PICKLE.match(data) or (data.startswith(NPY) and b"|O" in data[:128]):
        raise InputError(f"{path} is a pickle. {SAVE_ARRAYS}")
    if data.startswith(NPY):
        return {path.stem: _of_npy(path.open("rb"))}
    if data.startswith(GZIP):
        with gzip.open(path) as packed:
            data = packed.read(MOST_TEXT_BYTES + 1)
    if len(data) > MOST_TEXT_BYTES:
        raise InputError(
            f"{path} is too large to be a calibration, at over {MOST_TEXT_BYTES >> 20} MB: save "
            "the cameras' matrices without the maps or the corners"
        )
    return _of_text(decode_text(data, str(path)), path)


def _of_text(text: str, path: Path) -> Any:
    if text.lstrip().startswith("<"):
        if "<!ENTITY" in text:
            raise _endless(path)
        return _of_xml(ElementTree.fromstring(text.lstrip()))
    if text.lstrip().startswith(("{", "//", "/*")):
        text = STRING_OR_COMMENT.sub(lambda match: match[1] or " ", text)
        try:
            return json.loads(text)
        except ValueError:  # OpenCV writes "1." for 1.0, which YAML takes
            return _of_yaml(text)
    return _of_lines(text) if PLAIN.search(text) else _of_yaml(text)


def _of_xml(element: ElementTree.Element) -> Any:
    if not len(element):
        return element.text or ""
    if element[0].tag == "_":  # OpenCV's mark for the items of a list
        return list(map(_of_xml, element))
    return {child.tag: _of_xml(child) for child in element}


def _of_yaml(text: str) -> Any:
    """Parse YAML, also OpenCV's, which has an invalid first line and may lack a space after ":"."""
    # Only comments and odd spaces go beyond ASCII, and a comment may be in any code page.
    text = re.sub(r"^%YAML.*|[^\n -~]", " ", text.expandtabs(), flags=re.M)
    text = re.sub(r"^( *[A-Za-z_][\w.]*:)(?=\S)", r"\1 ", text, flags=re.M)
    # This loader leaves every value as text, and passes over tags.
    return next(filter(None, yaml.load_all(text, yaml.BaseLoader)), None)


def _of_lines(text: str) -> dict[str, Any]:
    """Parse lines of `key = value` or `key: value`, which may be grouped under `[section]`."""
    values: dict[str, Any] = {}
    section = values
    for match in filter(None, map(LINE.match, text.splitlines())):
        if match[1]:
            section = values[match[1]] = {}
        else:
            section[match[2]] = match[3].strip().strip("\"'")
    return values


def _of_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
        arrays = {m.filename[:-4]: _of_npy(archive.open(m)) for m in members}
    small = {name: values for name, values in arrays.items() if values is not None}
    if not small:
        raise InputError(f"{path} holds only maps or pickles. {SAVE_ARRAYS}")
    return small


def _of_npy(file: Any) -> np.ndarray | None:
    """Read a small .npy array. Return None, without reading it, for a large or pickled one."""
    with file:
        shape, dtype = read_header(file)
        if dtype.hasobject or np.prod(shape, dtype=float) * dtype.itemsize > 16 * LARGEST_ARRAY:
            return None
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _of_matlab(path: Path, start: bytes) -> dict[str, Any]:
    if start.startswith(matlab.HDF5_MAGIC):
        raise InputError(f"{path} is a MATLAB file of version 7.3, which is HDF5. {SAVE_STRUCT}")
    variables = matlab.matlab_variables(path, MOST_MATLAB_BYTES)
    plain = {name: v for name, v in variables.items() if not isinstance(v, MatlabOpaque)}
    if len(plain) < len(variables) and not any(isinstance(v, dict) for v in plain.values()):
        raise InputError(f"{path} holds a MATLAB object, which only MATLAB can read. {SAVE_STRUCT}")
    return plain


def _plain(value: Any, allowance: Iterator[int], path: Path) -> Any:
    """Convert a parsed value to text, lists, and dictionaries whose keys are in lower case.

    Each value takes one item of `allowance`, which bounds how far aliases can expand.
    """
    if next(allowance, None) is None:
        raise _endless(path)
    if isinstance(value, np.ndarray):
        value = value.tolist() if value.size <= LARGEST_ARRAY else []
    if isinstance(value, dict):
        return {str(name).lower(): _plain(inner, allowance, path) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, allowance, path) for inner in value]
    return "" if value is None else str(value)


def _endless(path: Path) -> InputError:
    return InputError(
        f"{path} expands to more than a calibration can hold, through aliases or nesting: write "
        "its values out plainly"
    )

"""Middlebury's calib.txt, which ETH3D uses too. Its images are rectified."""

import re
from pathlib import Path

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import MILLIMETRE, FrameFacts, Rig, rectified_rig
from hstcut.formats.text import read_text


def fits(file: Fields) -> bool:
    name = file.find("cam0", "cam1", "doffs", "ndisp")
    return name is not None and not isinstance(file.values[name], dict)


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    """Read the rig. `baseline` is in millimetres, and `doffs` the principal points' offset in x."""
    fields = joined(files)
    matrix = fields.matrix("cam0")
    if fields.find("cam1") and not fields.find("doffs"):
        offset = fields.matrix("cam1")[0, 2] - matrix[0, 2]
    else:
        offset = fields.number("doffs")
    baseline = fields.number("baseline") * MILLIMETRE
    size = fields.size("width", "height") if fields.find("width", "height") else None
    return rectified_rig(fields.origin, size, matrix, baseline, offset)


def read_range(path: Path) -> dict[str, int]:
    """Return the fields `ndisp` and `width`, as far as the file gives them."""
    values: dict[str, int] = {}
    entry = r"""^[^\S\n]*["']?(ndisp|width)["']?[^\S\n]*[=:]([^#\n]*)"""
    for key, text in re.findall(entry, read_text(path), re.IGNORECASE | re.MULTILINE):
        number = re.fullmatch(r"""["']?\+?(\d{1,9})(?:[.,]0{1,2})?["']?[\s;,]*""", text.strip())
        if not number or int(number[1]) < 1:
            raise InputError(
                f"{path} gives {key} as {text.strip()!r}: it must be a positive whole number. "
                "Mend it, or give --disparities"
            )
        if values.setdefault(key.lower(), int(number[1])) != int(number[1]):
            raise InputError(f"{path} gives two values for {key}: keep one, or give --disparities")
    return values

"""Middlebury's calib.txt."""

import re
from pathlib import Path

from hstcut.formats.text import read_text
from hstcut.solver.errors import InputError


def read_calibration(path: Path) -> dict[str, int]:
    """`ndisp` and `width`, where the file gives them."""
    found: dict[str, int] = {}
    entry = r"""^[^\S\n]*["']?(ndisp|width)["']?[^\S\n]*[=:]([^#\n]*)"""
    for key, text in re.findall(entry, read_text(path), re.IGNORECASE | re.MULTILINE):
        number = re.fullmatch(r"""["']?\+?(\d{1,9})(?:[.,]0{1,2})?["']?[\s;,]*""", text.strip())
        if not number or int(number[1]) < 1:
            raise InputError(
                f"{path} gives {key} as {text.strip()!r}: it must be a positive whole number. "
                "Mend it, or give --disparities"
            )
        if found.setdefault(key.lower(), int(number[1])) != int(number[1]):
            raise InputError(f"{path} gives two values for {key}: keep one, or give --disparities")
    return found

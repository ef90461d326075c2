"""Where a store lives: a local path or any fsspec URL."""

import os
import re
from pathlib import Path
from typing import TypeAlias

from hstcut.errors import InputError

Location: TypeAlias = str | os.PathLike[str]
# A store is a folder, so a new one with such a name is a mistake: most often, STORE was left out.
FILE_ENDING = re.compile(
    r"\.(png|jpe?g|tiff?|p[fgp]m|flo|np[yz]|csv|html?|json|txt|mp4|mkv|avi|mov|ply|nii(\.gz)?|nc|zip"
    r"|h5|hdf5|uai|lg|gz|bz2|xz)$",
    re.IGNORECASE,
)


def absolute(location: Location) -> str:
    """Return the spelling of `location` that means the same in any working directory."""
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"a location is a path or a URL, not a {type(location).__name__}")
    text = os.fspath(location).removeprefix("file://")
    if not text:
        raise InputError("the location of a store is empty: give a path or a URL")
    return text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve())


def check_store_name(location: str, cure: str) -> None:
    """Refuse to create a store under the name of a file."""
    if ending := FILE_ENDING.search(location):
        raise InputError(
            f"{location} is named like a {ending[0]} file, but hstcut writes a zarr store there, "
            f"which is a folder: {cure}"
        )


def is_local(location: Location) -> bool:
    return "://" not in absolute(location)

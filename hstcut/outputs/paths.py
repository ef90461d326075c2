"""Output files: names that stay inside their folder, and writes that are whole or absent."""

import filecmp
import os
import re
import unicodedata
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hstcut.datasets.location import Location, absolute, is_local
from hstcut.errors import InputError

UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^[.\- ]|[. ]$')
DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
STEM_BYTES = 200
PARTIAL = re.compile(r"\.(hstcut-[0-9a-f]{8})\.[0-9a-f]{32}\.partial")


def file_stems(names: list[str]) -> list[str]:
    """Return a safe file stem for each name, distinct even where the file system ignores case."""
    stems = [_safe(name) for name in names]
    taken: set[str] = set()
    # Names that need no change choose first, so that they always keep their own.
    for index in sorted(range(len(names)), key=lambda index: stems[index] != names[index]):
        while (key := unicodedata.normalize("NFC", stems[index]).casefold()) in taken:
            stems[index] += f"~{index}"
        taken.add(key)
    return stems


def _safe(name: str) -> str:
    stem = UNSAFE.sub("_", name).encode(errors="replace")[:STEM_BYTES].decode(errors="ignore")
    return f"_{stem}" if not stem or DEVICE.match(stem) else stem


def local_path(location: Location) -> Path:
    if not is_local(location):
        raise InputError(f"{location} is a URL: write to a local path, and copy from there")
    return Path(absolute(location))


def names_folder(location: Location) -> bool:
    """Return whether the location is an existing folder, or ends in a separator."""
    return os.fspath(location).endswith(("/", os.sep)) or local_path(location).is_dir()


def delete_partial_files(folder: Path, targets: Iterable[Path]) -> None:
    """Delete the temporary files that killed writes of these targets left in the folder."""
    names = (path.name for path in folder.iterdir()) if folder.is_dir() else ()
    if partial := list(filter(None, map(PARTIAL.fullmatch, names))):
        marks = set(map(_mark, targets))
        for match in (match for match in partial if match[1] in marks):
            (folder / match[0]).unlink(missing_ok=True)


def aside_of(target: Path) -> Path:
    """Return a new hidden temporary name for `target`, which `delete_partial_files` recognises."""
    return target.with_name(f".{_mark(target)}.{uuid.uuid4().hex}.partial")


def _mark(target: Path) -> str:
    return f"hstcut-{zlib.crc32(os.fsencode(target.name)):08x}"


def taken(target: Path) -> InputError:
    """Return the error for a file that may not be replaced."""
    return InputError(
        f"{target} exists with other content: choose another place, or replace it with --overwrite"
    )


@contextmanager
def writing(target: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary path to write, which then atomically replaces `target`, even a link.

    Without `overwrite`, an existing target must have the same content.
    """
    aside = aside_of(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield aside
            if not overwrite and target.exists() and not filecmp.cmp(aside, target, shallow=False):
                raise taken(target)
            aside.replace(target)
        finally:
            aside.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error}. Check the path, its permissions and the free space"
        ) from error

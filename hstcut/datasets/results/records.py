"""The partial results of each box of a tiled instance, kept until the instance is done."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hstcut.datasets.folder import Folder
from hstcut.datasets.results.store import TILE_RECORDS
from hstcut.errors import InputError

_KEY = re.compile(rf"{TILE_RECORDS}/c\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.(\d+)(.*)")


class Records(NamedTuple):
    """The records of one instance, valid while its data and the side of its tiles stay the same."""

    instance: int
    fingerprint: int
    side: int

    def put(self, folder: Folder, step: int, number: int, arrays: Mapping[str, np.ndarray]) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
        folder.replace(self._key(step, number), content.getvalue())

    def get(self, folder: Folder, step: int, number: int) -> dict[str, np.ndarray]:
        key = self._key(step, number)
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(folder.get(key) or b"")) as arrays:
                return dict(arrays)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise InputError(
                f"{key} in {folder} is missing or corrupt: run again to solve the instance afresh"
            ) from error

    def _key(self, step: int, number: int) -> str:
        return f"{TILE_RECORDS}/c.{'.'.join(map(str, (*self, step, number)))}"


def stored_records(folder: Folder) -> dict[Records, set[tuple[int, int]]]:
    """Return, for each instance's records, the (step, number) of those that are stored."""
    stored = defaultdict(set)
    for match in map(_KEY.fullmatch, folder.files(TILE_RECORDS)):
        if match and not match[6]:  # a suffix marks the temporary file of a killed write
            stored[Records(*map(int, match.groups()[:3]))].add((int(match[4]), int(match[5])))
    return dict(stored)


def delete_records(folder: Folder, unwanted: Callable[[Records], bool]) -> None:
    matches = filter(None, map(_KEY.fullmatch, folder.files(TILE_RECORDS)))
    folder.delete(match[0] for match in matches if unwanted(Records(*map(int, match.groups()[:3]))))

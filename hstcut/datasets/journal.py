"""What a long job has done so far, kept as small files so that the job can go on after a kill."""

import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hstcut.datasets.folder import Folder

SAVE_SECONDS = 2.0


class Journal:
    """A mapping from text to JSON values. Each save adds a file of what is new since the last."""

    def __init__(self, folder: Folder, stem: str) -> None:
        """Read the journal whose files are named `stem`, a point and a number."""
        self._folder, self._stem = folder, stem
        self.entries: dict[str, Any] = {}
        self._unsaved: dict[str, Any] = {}
        self._due = 0.0
        pieces = map(re.compile(rf"{re.escape(stem)}\.(\d+)").fullmatch, self._keys())
        numbers = sorted(int(match[1]) for match in pieces if match)
        self._next = max(numbers, default=0) + 1
        for number in numbers:
            # A damaged file is skipped: the work that it recorded is merely done again.
            with suppress(ValueError):
                piece = json.loads(folder.get(f"{stem}.{number}") or b"")
                self.entries = self.entries if piece["adds"] else {}
                self.entries.update(piece["entries"])

    @property
    def pieces(self) -> int:
        """Return the number of files that the journal has."""
        return len(self._keys())

    def add(self, entries: Mapping[str, Any]) -> None:
        """Add entries, and save the unsaved ones if the last save is SAVE_SECONDS old."""
        self.entries.update(entries)
        self._unsaved.update(entries)
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._unsaved:
            self._write(self._unsaved, adds=True)

    def rewrite(self, entries: Mapping[str, Any]) -> None:
        """Replace the whole journal by these entries, in one file."""
        earlier, self.entries = self._keys(), dict(entries)
        if earlier or entries:
            self._write(entries, adds=False)
            self._folder.delete(earlier)

    def delete(self) -> None:
        self.entries, self._unsaved = {}, {}
        self._folder.delete(self._keys())

    def _write(self, entries: Mapping[str, Any], adds: bool) -> None:
        content = json.dumps({"adds": adds, "entries": entries}).encode()
        self._folder.replace(f"{self._stem}.{self._next}", content)
        self._next, self._unsaved, self._due = self._next + 1, {}, time.monotonic() + SAVE_SECONDS

    def _keys(self) -> list[str]:
        keys = self._folder.files(self._stem.partition("/")[0])
        return [key for key in keys if key.startswith(f"{self._stem}.")]

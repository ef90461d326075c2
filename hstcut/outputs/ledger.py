"""Which files an export wrote, so that it resumes, and replaces those and no others."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hstcut.datasets.folder import Folder
from hstcut.datasets.journal import Journal
from hstcut.environment import user_cache
from hstcut.errors import InputError
from hstcut.formats.addresses import file_digest

NOTE = "/"  # the prefix of entries that are not files
WHOLE = "whole"  # starts the `content` of a file that holds many instances


class Stamp(NamedTuple):
    """The size, time and digest by which a file is known to be unchanged."""

    size: int
    modified: int
    digest: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, file_digest(path, timed=False))


class Written(NamedTuple):
    """The ledger's entry for one file."""

    command: str  # whose output it is
    content: str  # changes with anything that the file is made from; empty while it is written
    stamp: Stamp | None


class Ledger:
    """The record of the files written to one target, kept in `folder` or in the user's cache.

    If it cannot be saved, an export still works, but knows no file as its own the next time.
    """

    def __init__(self, target: Path, command: str, folder: Path | None = None) -> None:
        self._command = command
        name = hashlib.sha256(os.fsencode(target)).hexdigest()[:24]
        place = Folder(folder or user_cache() / "exports")
        try:
            self._journal: Journal | None = Journal(place, "written/c" if folder else f"{name}/c")
        except OSError:
            self._journal = None
        self._entries: dict[str, Any] = dict(self._journal.entries) if self._journal else {}
        self.is_kept = _is_writable(Path(place.root))

    @property
    def names(self) -> list[str]:
        return [name for name in self._entries if not name.startswith(NOTE)]

    def written(self, path: Path) -> Written | None:
        """Return the entry for `path`, or None if there is none or the file has changed since."""
        if (entry := self._entries.get(path.name)) is None:
            return None
        command, content, stamp = entry
        try:
            status = path.lstat()
            is_same = stamp is None or (status.st_size, status.st_mtime_ns) == tuple(stamp[:2])
            # A copied file has another time, so its digest decides.
            is_same = is_same or (status.st_size == stamp[0] and Stamp.of(path).digest == stamp[2])
        except (OSError, InputError):
            return None
        return Written(command, content, stamp) if is_same else None

    def is_ours(self, path: Path) -> bool:
        """Return whether this command wrote the file, and it is unchanged."""
        return (written := self.written(path)) is not None and written.command == self._command

    def has(self, path: Path, content: str) -> bool:
        """Return whether this command wrote the file from this `content`, and it is unchanged."""
        return (written := self.written(path)) is not None and written[:2] == (
            self._command,
            content,
        )

    def begin(self, paths: Iterable[Path]) -> None:
        """Note that these files are about to be written, so they are ours even after a kill."""
        self._add({path.name: Written(self._command, "", None) for path in paths})
        self.save()

    def end(self, path: Path, content: str, stamp: Stamp) -> None:
        self._add({path.name: Written(self._command, content, stamp)})

    def recall(self, name: str) -> Any:
        return self._entries.get(NOTE + name)

    def remember(self, name: str, value: Any) -> None:
        self._add({NOTE + name: value})

    def save(self) -> None:
        if self._journal:
            with suppress(OSError):
                self._journal.save()

    def tidy(self, folder: Path) -> None:
        """Compact the journal into one file, without the entries of files that are gone."""
        if self._journal and self._journal.pieces > 1:
            present = {
                name: entry
                for name, entry in self._entries.items()
                if name[0] == NOTE or os.path.lexists(folder / name)
            }
            with suppress(OSError):
                self._journal.rewrite(present)
        self.save()

    def _add(self, entries: Mapping[str, Any]) -> None:
        self._entries.update(entries)
        if self._journal:
            with suppress(OSError):
                self._journal.add(entries)


def _is_writable(folder: Path) -> bool:
    return os.access(
        next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), os.W_OK
    )

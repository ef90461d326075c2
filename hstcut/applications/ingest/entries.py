"""An entry of the index: the frames of which one instance is made, and its form in a store."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.index import StoredIndex
from hstcut.formats.addresses import MEMORY, VIDEO, Address
from hstcut.formats.images.pictures import Stretch
from hstcut.formats.video.listing import BY_PLAYING, SeekPath

# The options with which entries are read, as JSON. The key "learned" holds what was inferred from
# the frames themselves, which is no part of an instance's identity.
Recipe: TypeAlias = Mapping[str, Any]


class Entry(NamedTuple):
    name: str
    frames: Mapping[str, Address]  # by role, such as "left"; the leading one is first
    time: float | None = None
    stretch: Stretch | None = None  # the stored one, if the store holds this instance already

    @property
    def is_in_memory(self) -> bool:
        return any(address.reader == MEMORY for address in self.frames.values())

    @property
    def unseekable(self) -> str | None:
        """Return the path of a video of this entry that can only be read from its start, if any."""
        videos = (address for address in self.frames.values() if address.reader == VIDEO)
        return next((v.path for v in videos if SeekPath(*v.place).how == BY_PLAYING), None)


class Link(NamedTuple):
    """An entry as a store keeps it. Paths are relative to the index's base folder."""

    recipe: str  # its digest
    frames: dict[str, Address]

    @classmethod
    def of(cls, entry: Entry, recipe: str, base: str) -> "Link":
        frames = entry.frames.items()
        return cls(recipe, {role: a._replace(path=_relative(a.path, base)) for role, a in frames})

    @classmethod
    def parsed(cls, text: str) -> "Link":
        recipe, frames = json.loads(text)
        return cls(
            recipe,
            {
                role: Address(reader, path, tuple(place), digest)
                for role, (reader, path, place, digest) in frames.items()
            },
        )

    @property
    def text(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @property
    def paths(self) -> dict[str, str]:
        return {role: address.path for role, address in self.frames.items()}

    @property
    def content(self) -> list[Any]:
        """Return the part of the link that stays the same if the files are moved."""
        return [[role, list(a.place), a.digest] for role, a in sorted(self.frames.items())]


def digest_of(value: Any) -> int:
    """Return 64 bits of a hash of a JSON value."""
    return int.from_bytes(hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()[:8])


@lru_cache(maxsize=16)
def _relative(path: str, base: str) -> str:
    with suppress(ValueError):  # on another drive
        return os.path.relpath(path, base).replace(os.sep, "/")
    return path


def source_paths(store: Folder, count: int) -> Iterator[str]:
    """Yield the paths of the files from which a store's first `count` instances were made."""
    index = StoredIndex(store)
    for text in filter(None, map(index.link, range(count))):
        for path in Link.parsed(text).paths.values():
            yield os.path.normpath(Path(index.base or "", path))

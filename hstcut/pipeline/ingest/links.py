"""Comparing the entries of an index with those of a store: which are new, moved or changed."""

from enum import Enum, auto
from pathlib import Path

from hstcut.applications.ingest.entries import Entry, Link, Recipe, digest_of
from hstcut.applications.ingest.indexer import Index
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.index import StoredIndex, write_index
from hstcut.datasets.inputs.rows import SAME_OPTIONS
from hstcut.datasets.inputs.writer import StoreWriter
from hstcut.errors import Conflict


class Change(Enum):
    """How an entry differs from the stored instance of the same name."""

    NONE = auto()  # though its files may have moved
    NEW = auto()
    MENDED = auto()  # the same files, with other content
    UNKNOWN = auto()  # other files or options, or the store does not say what it was made of


class Links:
    """The index that the store will have. `target` is where the store is, once it is finished."""

    def __init__(self, writer: StoreWriter, index: Index, target: Folder) -> None:
        self._writer, self._recipe, old = writer, index.maker.recipe, writer.stage.old
        stored = StoredIndex(old.folder) if old else None
        parent = str(Path(target.root).parent) if target.local else Path.cwd().anchor
        self._base = (stored and stored.base) or parent
        self._recipes = dict(stored.recipes) if stored else {}
        self._key = f"{digest_of(self._recipe):016x}"
        self._recipes[self._key] = self._recipes.pop(self._key, self._recipe)
        self._alike = {
            key for key, other in self._recipes.items() if not _differing(other, self._recipe)
        }
        self._texts = [stored.link(place) for place in range(writer.held)] if stored else []
        self.have_changed = False

    def link_of(self, entry: Entry) -> Link:
        return Link.of(entry, self._key, self._base)

    def change(self, place: int, entry: Entry) -> Change:
        """Compare an entry with the instance at `place`, and update the link if its files moved."""
        if place >= self._writer.held:
            return Change.NEW
        if entry.is_in_memory or not self._texts[place]:
            return Change.UNKNOWN
        before, now = Link.parsed(self._texts[place]), self.link_of(entry)
        if before.recipe not in self._alike:
            return Change.UNKNOWN
        if before.content != now.content:
            return Change.MENDED if before.paths == now.paths else Change.UNKNOWN
        self._put(place, now._replace(recipe=before.recipe).text)
        return Change.NONE

    def set(self, place: int, entry: Entry) -> None:
        self._put(place, "" if entry.is_in_memory else self.link_of(entry).text)

    def fingerprint(self, entry: Entry) -> int:
        """Return a fingerprint of the entry's content that needs no decoding."""
        return digest_of([self._key, entry.stretch, self.link_of(entry).content])

    def refusal(self, place: int, entry: Entry) -> Conflict:
        """Return the error for an entry whose name a linked store has for other data."""
        start = f"{self._writer.stage.old} already holds other data under the name {entry.name}"
        if self._texts[place]:
            before = self._recipes[Link.parsed(self._texts[place]).recipe]
            for name in _differing(before, self._recipe):
                values = f"{before.get(name)}, and now {self._recipe.get(name)} is given"
                return Conflict(f"{start}: it has {name} = {values}", SAME_OPTIONS)
        return Conflict(
            f"{start}: it is linked to other files", "If these are new, give their names a --prefix"
        )

    def write(self) -> None:
        if any(self._texts):
            write_index(self._writer.stage.folder, self._texts, self._recipes, self._base)

    def _put(self, place: int, text: str) -> None:
        self._texts += [""] * (place + 1 - len(self._texts))
        self.have_changed |= self._texts[place] != text
        self._texts[place] = text


def _differing(first: Recipe, second: Recipe) -> list[str]:
    return [
        name
        for name in {**first, **second}
        if name != "learned" and first.get(name) != second.get(name)
    ]

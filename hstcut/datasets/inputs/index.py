"""The index of an input store: a link for each instance, which says what files it is made of.

The links are lines of JSON in a separate group, which xarray does not show. A store that holds its
frames keeps the links too, so that an append can tell what is new without decoding anything.
"""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from numcodecs import Zstd

from hstcut.datasets.folder import ROOT, Folder
from hstcut.errors import InputError

INDEX = "index"
LINKS_IN_A_CHUNK = 1024
_ZSTD = Zstd(level=3, checksum=True)


class StoredIndex:
    """The links of a store. An instance made of arrays, or before format 3, has an empty link."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        attributes = json.loads(folder.get(f"{INDEX}/{ROOT}") or b"{}").get("attributes", {})
        # The folder that paths are relative to, and the recipes for reading them, by digest.
        self.base: str | None = attributes.get("base")
        self.recipes: dict[str, Any] = attributes.get("recipes", {})
        self._chunk = lru_cache(maxsize=2)(self._read)

    def link(self, index: int) -> str:
        number, place = divmod(index, LINKS_IN_A_CHUNK)
        links = self._chunk(number)
        return links[place] if place < len(links) else ""

    def _read(self, number: int) -> list[str]:
        key = f"{INDEX}/c.{number}"
        try:
            content = self._folder.get(key)
            return [] if content is None else bytes(_ZSTD.decode(content)).decode().split("\n")
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"{key} of {self._folder} is corrupt ({error}): restore it from a copy, or ingest "
                "the data again with --overwrite"
            ) from None


def write_index(
    folder: Folder, links: Sequence[str], recipes: Mapping[str, Any], base: str
) -> None:
    attributes = {"base": base, "recipes": recipes}
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    folder.replace(f"{INDEX}/{ROOT}", json.dumps(group).encode())
    for number, start in enumerate(range(0, len(links), LINKS_IN_A_CHUNK)):
        lines = "\n".join(links[start : start + LINKS_IN_A_CHUNK])
        folder.replace(f"{INDEX}/c.{number}", _ZSTD.encode(lines.encode()))

"""Writing instances into a results store, in an order that a kill cannot spoil.

A worker writes an instance's pictures. Then the driver, the only writer of the chunks that
instances share, writes its numbers, and last of all its status. Each step reaches the disk before
the next begins, so a power cut cannot spoil the store either.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from hstcut.build import this_build
from hstcut.datasets.chunks import corner
from hstcut.datasets.results.store import (
    CHECKED_BOOKKEEPING,
    DONE,
    FAILED,
    PENDING,
    SOLVED_BY,
    Results,
)

KEPT_CHUNKS = 4  # cached for each variable, so that the next write need not read them back


def write_pictures(
    results: Results, answers: Mapping[int, Mapping[str, Any]]
) -> dict[int, dict[str, Any]]:
    """Store the parts of these answers that have their own chunks, and return the rest as rows."""
    keys = []
    for name in filter(results.has_own_chunks, results.pictures):
        chunked = results.chunked(name)
        for index, answer in answers.items():
            for key, content in chunked.encode(np.asarray(answer[name]), index):
                results.folder.put(key, content)
                keys.append(key)
    results.folder.sync(keys)
    shared = [n for n in (*results.answers, *CHECKED_BOOKKEEPING) if not results.has_own_chunks(n)]
    rows = {}
    for index, answer in answers.items():
        whole = {**answer, SOLVED_BY: this_build()}
        row = {n: whole[n] if np.ndim(whole[n]) else np.asarray(whole[n]).item() for n in shared}
        rows[index] = row | {"checksum": results.checksum(whole)}
    return rows


class Tables:
    """The writer of the chunks that instances share. No other process may write the same chunks."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self._chunked = cache(lambda name: results.chunked(name, by_row=False))
        self._blocks: dict[str, dict[int, np.ndarray]] = {name: {} for name in results.dims}

    def commit(self, rows: Mapping[int, Mapping[str, Any]]) -> None:
        """Store the rows that `write_pictures` gave, and mark their instances done."""
        indices = list(rows)
        for name in rows[indices[0]] if rows else ():
            self.write(name, indices, [row[name] for row in rows.values()])
        self.write("error", indices, [""] * len(indices))
        self.write("status", indices, [DONE] * len(indices))

    def fail(self, errors: Mapping[int, str]) -> None:
        """Mark instances failed, with their causes, and take away any answer they had."""
        causes = [error.encode(errors="backslashreplace").decode() for error in errors.values()]
        self.write("error", list(errors), causes)
        self._withdraw(list(errors), FAILED)

    def forget(self, indices: Sequence[int]) -> None:
        """Make instances pending again."""
        self._withdraw(indices, PENDING)

    def write(self, name: str, indices: Sequence[int], values: Sequence[Any]) -> None:
        """Set these rows, padding each value. Every chunk that changes is written once."""
        array, by_chunk = self.results[name], dict[int, list[int]]()
        if not indices or not array.size:
            return
        chunked = self._chunked(name)
        for place, index in enumerate(indices):
            by_chunk.setdefault(index // chunked.chunks[0], []).append(place)
        for number, places in by_chunk.items():
            before, start = self._block(name, number), number * chunked.chunks[0]
            block = before.copy()
            for place in places:
                row = indices[place] - start
                if block.ndim > 1:
                    block[row] = chunked.fill_value
                    block[row][corner(np.shape(values[place]))] = values[place]
                else:
                    block[row] = values[place]
            if not np.array_equal(block, before, equal_nan=block.dtype.kind == "f"):
                for key, content in chunked.encode(block, start=start):
                    self.results.folder.replace(key, content)
            self._blocks[name][number] = block

    def _block(self, name: str, number: int) -> np.ndarray:
        """Take the rows of one chunk out of the cache, or else read them."""
        blocks, array = self._blocks[name], self.results[name]
        if (block := blocks.pop(number, None)) is not None:
            return block
        while len(blocks) >= KEPT_CHUNKS:
            del blocks[next(iter(blocks))]
        rows = slice(number * array.chunks[0], (number + 1) * array.chunks[0])
        return self.results.read(name, rows)

    def _withdraw(self, indices: Sequence[int], status: int) -> None:
        """Set the status of these instances, and then erase their answers."""
        results = self.results
        self.write("status", indices, [status] * len(indices))
        for name in filter(results.dims.__contains__, (*results.answers, "checksum", SOLVED_BY)):
            array = results[name]
            if results.has_own_chunks(name):
                chunked = results.chunked(name)
                results.folder.delete(
                    key for i in indices for key in chunked.keys(array.shape[1:], i)
                )
            else:
                self.write(name, indices, [array.fill_value] * len(indices))

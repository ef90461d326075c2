"""Writing instances into a results store, in an order that a kill cannot spoil.

A worker writes an instance's pictures. Then the driver, the only writer of the chunks that
instances share, writes its numbers, and last of all its status. Each is on the disk before the
next begins, so a power cut cannot spoil it either.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hstcut.build import this_build
from hstcut.datasets.results.store import CHECKED_BOOKKEEPING, DONE, FAILED, SOLVED_BY, Results


def write_pictures(results: Results, index: int, answer: Mapping[str, Any]) -> dict[str, Any]:
    """Store the large parts of one instance's answer; return the rest, for `commit`."""
    keys = []
    for name in results.pictures:
        for key, content in results.chunked(name).encode(np.asarray(answer[name]), index):
            results.folder.put(key, content)
            keys.append(key)
    results.folder.sync(keys)
    answer = {**answer, SOLVED_BY: this_build()}
    numbers = [n for n in (*results.answers, *CHECKED_BOOKKEEPING) if n not in results.pictures]
    row = {name: np.asarray(answer[name]).tolist() for name in numbers}
    return row | {"checksum": results.checksum(answer)}


def commit(results: Results, rows: Mapping[int, Mapping[str, Any]], *, retried: bool) -> None:
    """Mark instances done. `retried` says that some may have an error from an earlier run."""
    if not rows:
        return
    indices = list(rows)
    for name in rows[indices[0]]:
        write_rows(results[name], indices, [row[name] for row in rows.values()])
    if retried:
        write_rows(results["error"], indices, [""] * len(indices))
    write_rows(results["status"], indices, [DONE] * len(indices))


def fail(results: Results, errors: Mapping[int, str]) -> None:
    """Mark instances failed, with their causes, and take away any answer they had."""
    if not errors:
        return
    indices = list(errors)
    causes = [error.encode(errors="backslashreplace").decode() for error in errors.values()]
    write_rows(results["error"], indices, causes)
    write_rows(results["status"], indices, [FAILED] * len(indices))
    for name in filter(results.dims.__contains__, (*results.answers, "checksum", SOLVED_BY)):
        array = results[name]
        if name in results.pictures:
            chunked = results.chunked(name)
            results.folder.delete(key for i in indices for key in chunked.keys(array.shape[1:], i))
        else:
            write_rows(array, indices, np.full((len(indices), *array.shape[1:]), array.fill_value))


def write_rows(array: Any, indices: Sequence[int], rows: Any) -> None:
    """Set `array[indices]`, reading and writing each chunk concerned once."""
    if array.size:
        array.oindex[np.asarray(indices)] = np.asarray(rows, array.dtype)

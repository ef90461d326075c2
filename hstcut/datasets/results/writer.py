"""Writing instances into a results store, in an order that a kill cannot spoil.

A worker writes an instance's pictures. Then the driver, the only writer of the chunks that
instances share, writes its numbers, and last of all its status.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hstcut.datasets.inputs.chunks import ChunkedArray
from hstcut.datasets.results.store import DONE, FAILED, Results
from hstcut.datasets.staging import Stage


def write_pictures(results: Results, index: int, answer: Mapping[str, Any]) -> dict[str, Any]:
    """Store the large parts of one instance's answer; return the rest, for `commit`."""
    stage = Stage(results.location)
    for name in results.pictures:
        array, values = results[name], np.asarray(answer[name])
        chunks = array.chunks[1:]
        whole = [-(-size // step) * step for size, step in zip(values.shape, chunks, strict=True)]
        padded = np.full(whole, array.fill_value, array.dtype)
        padded[tuple(map(slice, values.shape))] = values
        # As plain files: for small instances, zarr's event loop costs more than the write.
        for key, content in ChunkedArray(name, array.dtype, chunks).encode(padded, index):
            stage.replace(key.replace(".", "/"), content)
    numbers = [name for name in results.answers if name not in results.pictures]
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
    indices, stage = list(errors), Stage(results.location)
    causes = [error.encode(errors="backslashreplace").decode() for error in errors.values()]
    write_rows(results["error"], indices, causes)
    write_rows(results["status"], indices, [FAILED] * len(indices))
    for name in (*results.answers, "checksum"):
        array = results[name]
        if name in results.pictures:
            for index in indices:
                stage.remove(f"{name}/c/{index}")
        else:
            write_rows(array, indices, np.full((len(indices), *array.shape[1:]), array.fill_value))


def write_rows(array: Any, indices: Sequence[int], rows: Any) -> None:
    """Set `array[indices]`, reading and writing each chunk concerned once."""
    if array.size:
        array.oindex[np.asarray(indices)] = np.asarray(rows, array.dtype)

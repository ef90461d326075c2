"""The variables of a results store, and making, growing or removing one all at once."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

import hstcut
from hstcut.datasets.chunks import KEY_ENCODING, chunk_shape, compressors, usual_shape
from hstcut.datasets.claim import CLAIM
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.source import INPUT_PREFIX, Source, plain
from hstcut.datasets.results.store import (
    COORDINATES,
    FORMAT_VERSION,
    PENDING,
    SHARING,
    SOLVED_BY,
    TILE_RECORDS,
    VARIABLES,
    WIDE_TABLES,
    Results,
    read_root,
)
from hstcut.datasets.zarr_store import FolderStore, consolidated

TABLE_ROWS = 2048  # instances in a chunk of a variable that the driver writes
TABLE_BYTES = 128 << 10
# Pictures share chunks from MANY_INSTANCES on, if none takes more than SMALL_PICTURE_BYTES.
MANY_INSTANCES, SMALL_PICTURE_BYTES = 100, 16 << 10
SHARED_PICTURE_BYTES = 512 << 10  # the most in a chunk that pictures share
NO_MIXTURE = -1
UNSTORED_MIXTURE = -2  # each worker learns the mixture for itself
NO_PARENT = -2


@dataclass(frozen=True)
class Output:
    """A variable that solving an instance fills in. `dims` and `shape` leave out `instance`."""

    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    dtype: Any = "float64"
    fill: Any = math.nan


TEXT = Output(dtype=str, fill="")


@dataclass(frozen=True)
class Variable:
    """One array of a results store. `dims`, `shape` and `chunks` include the first axis."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: Any
    fill: Any
    shuffled: bool = False


def _dividing(rows: int, most: int) -> int:
    """Return the largest divisor of `rows` up to `most`, so that `rows` fill whole chunks."""
    return next(count for count in range(min(rows, max(most, 1)), 0, -1) if not rows % count)


def _table(sizes: Mapping[str, int], dtype: Any, fill: Any, rows: int) -> Variable:
    """Lay out a variable whose chunks span its later axes, and a divisor of `rows` of its first."""
    shape = tuple(sizes.values())
    row = tuple(max(size, 1) for size in shape[1:])
    rows = _dividing(rows, TABLE_BYTES // (8 * math.prod(row)))
    return Variable(tuple(sizes), shape, (rows, *row), dtype, fill)


def _picture(count: int, output: Output, usual: Mapping[str, int], rows: int) -> Variable:
    """Lay out a picture with `rows` instances in a chunk.

    Workers write it only if `rows` is 1, since two writers of one chunk would lose data.
    """
    common = [usual.get(dim, size) for dim, size in zip(output.dims, output.shape, strict=True)]
    chunks = chunk_shape(output.shape, common, np.dtype(output.dtype).itemsize)
    dims, shape = ("instance", *output.dims), (count, *output.shape)
    return Variable(dims, shape, (rows, *chunks), output.dtype, output.fill, shuffled=True)


def variables(
    shapes: Sequence[tuple[int, ...]],
    outputs: Mapping[str, Output],
    labels: int,
    components: int,
    mixtures: int,
    stretch: int | None = None,
) -> dict[str, Variable]:
    """Lay out a store for instances of these shapes, with up to `labels` labels.

    `outputs` includes "labels". If shards will write the store, `stretch` is the number of
    consecutive instances that a shard gets at a time.
    """
    count, rows = len(shapes), stretch or TABLE_ROWS

    def by_instance(dtype: Any, fill: Any, **sizes: int) -> Variable:
        return _table({"instance": count, **sizes}, dtype, fill, rows)

    def by_mixture(dtype: Any, fill: Any, **sizes: int) -> Variable:
        # Any shard may write any mixture, but all write it alike.
        return _table({"mixture": mixtures, **sizes}, dtype, fill, 1 if stretch else rows)

    nodes = {"component": components, "tree_node": 2 * labels - 1}
    layout = {
        "instance": by_instance(str, ""),
        "status": by_instance("int8", PENDING),
        "error": by_instance(str, ""),
        SOLVED_BY: by_instance(str, ""),
        "component_energy": by_instance("float64", math.nan, component=components),
        "fingerprint": by_instance("uint64", 0),
        "checksum": by_instance("uint64", 0),
        "tile": by_instance("int32", 0),
        "mixture_index": by_instance("int64", NO_MIXTURE),
        "mixture_key": _table({"mixture": mixtures}, "uint64", 0, TABLE_ROWS),
        "mixture_distortion": by_mixture("float64", math.nan),
        "mixture_weights": by_mixture("float64", math.nan, component=components),
        "mixture_parent": by_mixture("int32", NO_PARENT, **nodes),
        "mixture_length": by_mixture("float64", math.nan, **nodes),
    }
    for name in ("energy", "lower_bound", "gap", "seconds"):
        layout[name] = by_instance("float64", math.nan)
    usual = dict(zip(outputs["labels"].dims, usual_shape(shapes), strict=True))
    largest = max(
        math.prod(o.shape) * np.dtype(o.dtype).itemsize for o in outputs.values() if o.dims
    )
    is_small = count >= MANY_INSTANCES and largest <= SMALL_PICTURE_BYTES
    sharing = _dividing(rows, SHARED_PICTURE_BYTES // largest) if is_small else 1
    for name, output in outputs.items():
        sizes = dict(zip(output.dims, output.shape, strict=True))
        layout[name] = (
            _picture(count, output, usual, sharing)
            if output.dims and name not in WIDE_TABLES
            else by_instance(output.dtype, output.fill, **sizes)
        )
    return layout


def has_room(results: Results, layout: Mapping[str, Variable]) -> bool:
    """Return whether the store has every variable of the layout, at that size or larger."""
    return all(
        name in results.dims and all(map(operator.ge, results[name].shape, variable.shape))
        for name, variable in layout.items()
    )


def publish(
    folder: Folder,
    layout: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    columns: Mapping[str, np.ndarray],
    source: Source,
) -> None:
    """Create the store, or grow it to `layout`, with the given whole `columns`.

    It carries the coordinates and attributes of `source`. The root's metadata goes last and alone
    tells readers what exists, so a kill at any moment leaves the old store, or none.
    """
    old = Results(folder.location, writable=True) if read_root(folder) else None
    if old is None:
        folder.delete_store([*layout, TILE_RECORDS])  # what an interrupted creation or removal left
    keys = _metadata(layout, attrs, old, source)
    root = keys.pop(ROOT)
    for key, content in keys.items():
        folder.replace(key, content)
    store = FolderStore(folder, read_only=False)
    for name, values in columns.items():
        with zarr.config.set({"array.write_empty_chunks": True}):
            array = zarr.open_array(store, path=name, mode="r+", zarr_format=3)
        array[:] = values
    folder.replace(ROOT, root)
    for name in old.attrs.get(COORDINATES, ()) if old is not None else ():
        folder.delete(key for key in folder.files(name) if key not in keys)


def _metadata(
    layout: Mapping[str, Variable], attrs: Mapping[str, Any], old: Results | None, source: Source
) -> dict[str, bytes]:
    existing = {name: old[name] for name in layout if name in old.dims} if old is not None else {}
    shapes = {
        name: tuple(map(max, variable.shape, existing.get(name, variable).shape))
        for name, variable in layout.items()
    }
    sizes = {
        dim: size
        for name in layout
        for dim, size in zip(layout[name].dims, shapes[name], strict=True)
    }
    keys: dict[str, Any] = {}
    coordinates = source.write_coordinates(MemoryStore(keys), [*layout, CLAIM], sizes)
    group = zarr.open_group(MemoryStore(keys), mode="a", zarr_format=3)
    hstcut_attrs = {
        "coordinates": " ".join(name for name in coordinates if name not in sizes),  # for xarray
        "hstcut_kind": "results",
        "format_version": FORMAT_VERSION,
        "hstcut_version": hstcut.__version__,
        VARIABLES: list(layout),
        COORDINATES: coordinates,
        **attrs,
    }
    if (sharing := existing.get("labels", layout["labels"]).chunks[0]) > 1:
        hstcut_attrs[SHARING] = sharing
    notes = {
        INPUT_PREFIX * (key in hstcut_attrs) + key: value
        for key, value in plain(source.notes).items()
    }
    group.update_attributes({**(old.attrs if old is not None else {}), **notes, **hstcut_attrs})
    for name, variable in layout.items():
        group.create_array(
            name,
            shape=shapes[name],
            chunks=existing.get(name, variable).chunks,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=existing[name].compressors
            if name in existing
            else compressors(variable.dtype, variable.shuffled),
            chunk_key_encoding=existing[name].metadata.chunk_key_encoding
            if name in existing
            else KEY_ENCODING,
            dimension_names=variable.dims,
        )
    return consolidated(keys)


def remove(folder: Folder) -> None:
    """Delete a results store's own arrays. Anything else in its folder stays."""
    if read_root(folder) is not None:
        results = Results(folder.location)
        folder.delete_store([*results.dims, *results.attrs.get(COORDINATES, ()), TILE_RECORDS])

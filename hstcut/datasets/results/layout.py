"""The variables of a results store, and making, growing or removing one all at once."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

import hstcut
from hstcut.datasets.location import zarr_store
from hstcut.datasets.results.store import FORMAT_VERSION, PENDING, ROOT, Results, read_root
from hstcut.datasets.staging import Stage

TABLE_ROWS = 2048  # instances in a chunk of a variable that the driver writes
TABLE_BYTES = 128 << 10
PICTURE_BYTES = 8 << 20
NO_MIXTURE = -1
NO_PARENT = -2


@dataclass(frozen=True)
class Output:
    """A variable that solving an instance fills in. `dims` and `shape` leave out `instance`."""

    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    dtype: str = "float64"
    fill: float = math.nan


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: Any
    fill: Any


def _table(sizes: Mapping[str, int], dtype: Any, fill: Any) -> Variable:
    shape = tuple(sizes.values())
    row = tuple(max(size, 1) for size in shape[1:])
    rows = min(TABLE_ROWS, max(1, TABLE_BYTES // (8 * math.prod(row))))
    return Variable(tuple(sizes), shape, (rows, *row), dtype, fill)


def _picture(sizes: Mapping[str, int], dtype: str, fill: Any) -> Variable:
    """No chunk is shared between instances: two writers of one chunk would lose data."""
    shape = tuple(sizes.values())
    parts = math.ceil(math.prod(shape[1:]) * np.dtype(dtype).itemsize / PICTURE_BYTES)
    return Variable(tuple(sizes), shape, (1, math.ceil(shape[1] / parts), *shape[2:]), dtype, fill)


def variables(
    count: int, outputs: Mapping[str, Output], labels: int, components: int, mixtures: int
) -> dict[str, Variable]:
    """For `count` instances of up to `labels` labels. `outputs` has the labels themselves too."""
    each = {"instance": count}
    trees = {"mixture": mixtures, "component": components}
    nodes = {**trees, "tree_node": 2 * labels - 1}
    found = {
        "instance": _table(each, str, ""),
        "status": _table(each, "int8", PENDING),
        "error": _table(each, str, ""),
        "component_energy": _table({**each, "component": components}, "float64", math.nan),
        "fingerprint": _table(each, "uint64", 0),
        "checksum": _table(each, "uint64", 0),
        "mixture_index": _table(each, "int64", NO_MIXTURE),
        "mixture_key": _table({"mixture": mixtures}, "uint64", 0),
        "mixture_distortion": _table({"mixture": mixtures}, "float64", math.nan),
        "mixture_weights": _table(trees, "float64", math.nan),
        "mixture_parent": _table(nodes, "int32", NO_PARENT),
        "mixture_length": _table(nodes, "float64", math.nan),
    }
    for name in ("energy", "lower_bound", "gap", "seconds"):
        found[name] = _table(each, "float64", math.nan)
    for name, output in outputs.items():
        sizes = each | dict(zip(output.dims, output.shape, strict=True))
        found[name] = (_picture if output.dims else _table)(sizes, output.dtype, output.fill)
    return found


def publish(
    location: str,
    layout: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    columns: Mapping[str, np.ndarray],
) -> None:
    """Create the store, or grow it to `layout`, with the given whole `columns`.

    The root's metadata goes last and alone tells readers what exists, so a kill at any moment
    leaves the old store, or none.
    """
    stage = Stage(location)
    old = Results(location, writable=True) if read_root(location) else None
    if old is None:
        for name in layout:
            stage.remove(name)  # what an interrupted creation or removal left
    header = {"hstcut_kind": "results", "format_version": FORMAT_VERSION}
    header["hstcut_version"] = hstcut.__version__
    keys = _metadata(layout, {**(old.attrs if old else {}), **header, **attrs}, old)
    for key in sorted(keys.keys() - {ROOT}):
        stage.replace(key, keys[key].to_bytes())
    store = zarr_store(location, read_only=False)
    for name, values in columns.items():
        with zarr.config.set({"array.write_empty_chunks": True}):
            array = zarr.open_array(store, path=name, mode="r+", zarr_format=3)
        array[:] = values
    stage.replace(ROOT, keys[ROOT].to_bytes())


def _metadata(
    layout: Mapping[str, Variable], attrs: dict[str, Any], old: Results | None
) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    group = zarr.create_group(MemoryStore(keys), zarr_format=3, attributes=attrs)
    for name, variable in layout.items():
        kept = old[name] if old is not None and name in old.dims else variable
        group.create_array(
            name,
            shape=tuple(map(max, variable.shape, kept.shape)),
            chunks=kept.chunks,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=ZstdCodec(level=1, checksum=True),
            dimension_names=variable.dims,
        )
    with warnings.catch_warnings():
        # Plain xarray.open_zarr wants this listing, which only changes when the store grows.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    return keys


def remove(location: str) -> None:
    """Delete a results store's own arrays. Anything else in its folder stays."""
    if read_root(location) is None:
        return
    names, stage = list(Results(location).dims), Stage(location)
    for key in (ROOT, *names):
        stage.remove(key)

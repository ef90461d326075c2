"""Storing an in-memory dataset beside its results, so that workers and `verify` can read it."""

import math
from itertools import product
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from hstcut.datasets.chunks import KEY_ENCODING, chunk_shape, usual_shape
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.foreign import XarraySource, open_foreign
from hstcut.datasets.inputs.source import BLOCK_BYTES, INSTANCE, Source, plain
from hstcut.datasets.zarr_store import FolderStore, consolidated

SHARED_CHUNK_BYTES = 64 << 10  # small instances share a chunk


def keep_copy(source: Source, copy: Folder) -> Source:
    """Write the dataset to `copy`, and open that. The dataset may be reading from `copy` itself."""
    assert isinstance(source, XarraySource)
    temporary = Folder(f"{copy}.new")
    temporary.delete_store()
    try:
        _write(source, temporary)
    except BaseException:
        temporary.delete_store()
        temporary.remove_if_empty()
        raise
    copy.delete_store()
    copy.remove_if_empty()
    temporary.move_store(copy)
    return open_foreign(copy.location)


def _write(source: XarraySource, folder: Folder) -> None:
    keys: dict[str, Any] = {}
    coordinates = source.write_coordinates(MemoryStore(keys), source.dims, source.sizes)
    group = zarr.open_group(MemoryStore(keys), mode="a", zarr_format=3)
    attrs = {name: value for name, value in plain(source.attrs).items() if name != "written"}
    group.update_attributes(attrs | {"coordinates": " ".join(coordinates)})
    if INSTANCE in source.dims:
        names = group.create_array(
            INSTANCE, shape=(source.count,), dtype=str, dimension_names=[INSTANCE]
        )
        names[:] = np.array(source.names, object)
    data = {name: _declare(group, source, name) for name in source.dims if name != INSTANCE}
    metadata = consolidated(keys)
    root = metadata.pop(ROOT)
    for key, content in metadata.items():
        folder.replace(key, content)
    for name, dims in data.items():
        array = zarr.open_array(FolderStore(folder, read_only=False), path=name, mode="r+")
        steps = list(array.chunks)
        if name in source.varying and array.chunks[1:] == array.shape[1:]:
            steps[0] *= max(1, BLOCK_BYTES // (math.prod(steps) * array.dtype.itemsize))
        for starts in product(
            *(range(0, n, step) for n, step in zip(array.shape, steps, strict=True))
        ):
            region = tuple(slice(at, at + step) for at, step in zip(starts, steps, strict=True))
            array[region] = source.load(name, dict(zip(dims, region, strict=True)))
    folder.replace(ROOT, root)


def _declare(group: zarr.Group, source: XarraySource, name: str) -> tuple[str, ...]:
    """Create the variable's array, and return its dimensions."""
    dims, dtype = source.dims[name], source.variables[name].dtype
    shape = tuple(source.sizes[dim] for dim in dims)
    usual = usual_shape([source.shape(name, index) for index in range(source.count)])
    chunks = chunk_shape(shape, usual, dtype.itemsize) if dims else ()
    if name in source.varying:
        rows = SHARED_CHUNK_BYTES // (math.prod(chunks) * dtype.itemsize)
        dims, shape = (INSTANCE, *dims), (source.count, *shape)
        chunks = (min(max(rows, 1), source.count), *chunks)
    group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        chunk_key_encoding=KEY_ENCODING,
        dimension_names=dims,
    )
    return dims

"""Keeping a dataset that was given in memory beside its results, for workers and `verify`."""

import warnings

import dask
import xarray as xr

from hstcut.datasets.inputs.source import Source
from hstcut.datasets.location import zarr_store
from hstcut.datasets.results.store import DATASET_COPY
from hstcut.datasets.staging import Stage

CHUNK_BYTES = 64 << 10
KEPT_ATTRIBUTES = ("hstcut_kind", "format_version", "model", "parameters")


def copy_dataset(dataset: xr.Dataset, source: Source, results: str) -> None:
    """Write the variables that `source`, opened on `dataset`, reads."""
    copy = xr.Dataset(attrs={k: v for k, v in dataset.attrs.items() if k in KEPT_ATTRIBUTES})
    for name in sorted(source.dims.keys() - {"instance"}):
        variable = dataset[name].variable.copy(deep=False)
        variable.attrs, variable.encoding = {}, {}
        chunks = dict.fromkeys(variable.dims, -1)
        if "instance" in chunks:
            chunks["instance"] = max(1, CHUNK_BYTES * source.count // max(variable.nbytes, 1))
        copy[name] = variable.chunk(chunks) if variable.ndim and variable.size else variable
    Stage(results).remove(DATASET_COPY)
    store = zarr_store(f"{results}/{DATASET_COPY}", read_only=False)
    with dask.config.set(scheduler="threads"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        copy.to_zarr(store, mode="w", zarr_format=3)

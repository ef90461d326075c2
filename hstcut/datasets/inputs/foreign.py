"""Read a dataset or a store that somebody made with xarray."""

import os
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from hstcut.datasets.inputs.chunks import corner
from hstcut.datasets.inputs.source import INSTANCE, Source, as_names, check_format, digest
from hstcut.datasets.location import absolute, filesystem, zarr_store
from hstcut.solver.energy.problem import Problem
from hstcut.solver.errors import InputError

BLOCK_BYTES = 64 << 20  # of several instances, read at once


class XarraySource(Source):
    def __init__(self, dataset: xr.Dataset, location: str | None = None) -> None:
        check_format(dataset.attrs, location or "the dataset")
        self.variables = {
            str(name): variable
            for name, variable in dataset.variables.items()
            if (name in dataset.data_vars and variable.dtype.kind in "biuf")
            or (name == INSTANCE and variable.dims == (INSTANCE,))
        }
        dims = {name: tuple(map(str, v.dims)) for name, v in self.variables.items()}
        for name, own in dims.items():
            if len(set(own)) < len(own):
                raise InputError(
                    f"{name} has the dimensions {own}: give each axis its own name, "
                    "as in distance(label, other_label)"
                )
        sizes = {str(dim): size for dim, size in dataset.sizes.items()}
        super().__init__(location, dataset.attrs, sizes, dims)
        self._blocks: dict[str, tuple[int, np.ndarray]] = {}

    def digests(self) -> np.ndarray:
        """Nothing is recorded, so every instance is read. One that cannot be read gets 0."""
        own = [name for name in self.content if name in self.varying]
        each = sum(self.variables[name].nbytes for name in own) // max(self.count, 1)
        step = max(1, BLOCK_BYTES // max(each, 1))
        digests = np.zeros(self.count, np.uint64)
        for start in range(0, self.count, step):
            rows = range(start, min(start + step, self.count))
            try:
                block = {name: self._load(name, slice(rows.start, rows.stop)) for name in own}
            except InputError:
                for index in rows:
                    with suppress(InputError):
                        digests[index] = digest({name: self.read(name, index) for name in own})
                continue
            for index in rows:
                digests[index] = digest(
                    {name: self._crop(name, index, block[name][index - start]) for name in own}
                )
        return digests

    def _names(self) -> list[str]:
        return as_names(self.variables[INSTANCE].values)

    def _row(self, name: str, index: int) -> np.ndarray:
        variable = self.variables[name]
        step = variable.encoding.get("preferred_chunks", {}).get(INSTANCE, 1)
        if self.location is None or not 1 < step <= BLOCK_BYTES * self.count / (
            variable.nbytes or 1
        ):
            return self._crop(name, index, self._load(name, slice(index, index + 1))[0])
        # A chunk is decoded whole, and its other instances are likely to be asked for next.
        start, block = self._blocks.get(name, (None, None))
        if block is None or start != index - index % step:
            start = index - index % step
            block = self._load(name, slice(start, start + step))
            self._blocks[name] = start, block
        return self._crop(name, index, block[index % step]).copy()

    def _all(self, name: str) -> np.ndarray:
        return self._load(name, slice(None))

    def _crop(self, name: str, index: int, padded: np.ndarray) -> np.ndarray:
        return np.asarray(padded)[corner(self.shape(name, index))]

    def _load(self, name: str, rows: slice) -> np.ndarray:
        """Some instances of a variable, with the instance axis first if it has one."""
        variable = self.variables[name].isel({INSTANCE: rows}, missing_dims="ignore")
        try:
            # A worker must not hand a lazy array's tasks back to its own cluster.
            values = variable.compute(scheduler="synchronous").values
        except MemoryError:
            raise
        except Exception as error:  # each codec and file system raises its own kinds
            raise InputError(
                f"cannot read {name} from {self}: a chunk is corrupt or out of reach ({error})"
            ) from error
        if name in self.varying:
            return np.moveaxis(values, variable.dims.index(INSTANCE), 0)
        return values


def open_foreign(given: object) -> XarraySource:
    if isinstance(given, xr.Dataset):
        return XarraySource(given)
    if isinstance(given, str | os.PathLike):
        return _open_store(absolute(given))
    cure = "give a path, a URL or an xarray Dataset"
    if isinstance(given, xr.DataArray):
        cure = "give Dataset({'unary': array, 'distance': (('label', 'other_label'), distance)})"
    elif isinstance(given, Problem):
        cure += ". For one problem, use hstcut.solve"
    raise InputError(f"the input is a {type(given).__name__}: {cure}")


def _open_store(location: str) -> XarraySource:
    fs, root = filesystem(location)
    if not any(fs.exists(f"{root}/{name}") for name in ("zarr.json", ".zgroup")):
        cause = "is not a zarr store" if fs.exists(root) else "does not exist"
        raise InputError(
            f"{location} {cause}: make an input store with `hstcut ingest`, `hstcut generate` "
            "or xarray's Dataset.to_zarr"
        )
    options: dict[str, Any] = {"chunks": None, "decode_timedelta": False}
    try:
        try:
            dataset = xr.open_zarr(zarr_store(location), consolidated=True, **options)
        except (ValueError, KeyError, FileNotFoundError):
            dataset = xr.open_zarr(zarr_store(location), consolidated=False, **options)
    except (ValueError, KeyError, OSError, TypeError) as error:
        raise InputError(
            f"xarray cannot open {location} ({error}): write it with Dataset.to_zarr"
        ) from error
    return XarraySource(dataset, location)

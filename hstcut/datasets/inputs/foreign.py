"""Reading a dataset or a store that a user made with xarray."""

import math
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from zarr.abc.store import Store

from hstcut.datasets.chunks import Region, corner
from hstcut.datasets.claim import read_claim
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.coordinates import write_coordinates
from hstcut.datasets.inputs.source import (
    BLOCK_BYTES,
    INSTANCE,
    SIZE_SUFFIX,
    TIME,
    Source,
    as_names,
    check_format,
    digest,
)
from hstcut.datasets.zarr_store import FolderStore
from hstcut.errors import InputError
from hstcut.solver.energy.problem import Problem

# The variables that hstcut knows by name: in any store, and in a copy of a store that it wrote.
ANY_STORE = re.compile(
    r"unary|candidates|distance|tables|table_of_edge|label_costs|offset|(edges|weight).*"
)
OWN_STORE = re.compile(
    r"left|right|first|second|image|probability|disparities|truth|visible|observed|fingerprint"
)
FILE_CURES = {
    b"PK": "is a zip file: unzip it, or give hstcut.run "
    "xarray.open_zarr(zarr.storage.ZipStore(PATH))",
    **dict.fromkeys(
        (b"CD", b"\x89H"),
        "is a netCDF or HDF5 file: give hstcut.run xarray.open_dataset(PATH), or convert it with "
        "xarray.open_dataset(PATH).to_zarr(STORE). For an OpenGM model, use `hstcut ingest models`",
    ),
}


class XarraySource(Source):
    def __init__(self, dataset: xr.Dataset, location: str | None = None) -> None:
        check_format(dataset.attrs, location or "the dataset")
        self.dataset, self.variables = dataset, _variables(dataset)
        dims = {name: tuple(map(str, v.dims)) for name, v in self.variables.items()}
        sizes = {str(dim): size for dim, size in dataset.sizes.items()}
        super().__init__(location, dataset.attrs, sizes, dims)
        if self.is_linked:
            raise InputError(
                f"{self} is a copy of a linked store, without its index: give the location of the "
                "store that `ingest --link` wrote"
            )
        self._held: dict[str, tuple[int, np.ndarray]] = {}
        self._check_sizes()
        self._check_label_order()

    def digests(self) -> np.ndarray:
        """Hash every instance, since no digest is recorded. An unreadable instance gets 0."""
        names = [name for name in self.content if name in self.varying]
        instance_bytes = sum(self.variables[name].nbytes for name in names) // max(self.count, 1)
        step = max(1, BLOCK_BYTES // max(instance_bytes, 1))
        digests = np.zeros(self.count, np.uint64)
        for start in range(0, self.count, step):
            rows, block = slice(start, min(start + step, self.count)), None
            with suppress(InputError):
                block = (
                    {name: self.load(name, {INSTANCE: rows}) for name in names}
                    if step > 1
                    else None
                )
            for index in range(rows.start, rows.stop):
                with suppress(InputError):
                    digests[index] = (
                        self._digest_in(block, index - start, index)
                        if block
                        else self.digest_of(index)
                    )
        return digests

    @property
    def times(self) -> np.ndarray:
        time = self.dataset.coords.get(TIME)
        is_seconds = time is not None and time.dims == (INSTANCE,) and time.dtype.kind == "f"
        return self.dataset[TIME].values if is_seconds else super().times

    @property
    def chunk_bytes(self) -> int:
        if self.location is None:
            return super().chunk_bytes  # workers read a copy
        stored = (self.variables[name] for name in self.content)
        return max(math.prod(v.encoding.get("chunks") or ()) * v.dtype.itemsize for v in stored)

    def write_coordinates(
        self, store: Store, names: Collection[str], sizes: Mapping[str, int]
    ) -> list[str]:
        others = [name for name in map(str, self.dataset.coords) if name not in self.variables]
        coordinates = {name: self._computed(name, self.dataset[name].variable) for name in others}
        return write_coordinates(store, coordinates, names, sizes)

    def load(self, name: str, window: Mapping[str, slice]) -> np.ndarray:
        """Read a window of a variable with its padding, and with any instance axis first."""
        variable = self.variables[name].isel(window, missing_dims="ignore")
        values = self._computed(name, variable).values
        return (
            np.moveaxis(values, variable.dims.index(INSTANCE), 0)
            if name in self.varying
            else values
        )

    def _digest_in(self, block: Mapping[str, np.ndarray], row: int, index: int) -> int:
        present = (name for name in block if self.has(name, index))
        return digest(
            {
                name: np.asarray(block[name][row][corner(self.shape(name, index))])
                for name in present
            }
        )

    def _names(self) -> list[str]:
        return as_names(self.load(INSTANCE, {}))

    def _part(self, name: str, index: int, region: Region) -> np.ndarray:
        variable = self.variables[name]
        step = variable.encoding.get("preferred_chunks", {}).get(INSTANCE, 1)
        if self.location is None or not 1 < step <= BLOCK_BYTES * self.count / (
            variable.nbytes or 1
        ):
            window = dict(zip(self.dims[name], region, strict=True))
            values = self.load(name, window | {INSTANCE: slice(index, index + 1)})
            return values[0] if name in self.varying else values
        # A chunk is decoded whole, and its other instances are likely to be asked for next.
        start, block = self._held.get(name, (None, None))
        if block is None or start != index - index % step:
            start = index - index % step
            block = self.load(name, {INSTANCE: slice(start, start + step)})
            self._held[name] = start, block
        return block[index % step][region].copy()

    def _all(self, name: str) -> np.ndarray:
        return self.load(name, {})

    def _computed(self, name: str, variable: xr.Variable) -> xr.Variable:
        try:
            return variable.to_base_variable().compute(scheduler=self._scheduler)
        except MemoryError:
            raise
        except Exception as error:  # each codec and file system raises its own kinds
            cause = "a chunk is corrupt or out of reach" if self.location else "computing it failed"
            raise InputError(f"cannot read {name} from {self}: {cause} ({error})") from error

    @cached_property
    def _scheduler(self) -> Any:
        """Return Dask's scheduler: threads, or the cluster on which the arrays were persisted."""
        tasks = (self.dataset.__dask_graph__() or {}).values()
        return next((task.client for task in tasks if getattr(task, "client", None)), "threads")

    def _check_sizes(self) -> None:
        for dim, length in self.sizes.items():
            if (name := dim + SIZE_SUFFIX) not in self.dims:
                continue
            if self.dims[name]:
                raise InputError(
                    f"{name} in {self} has the dimensions {self.dims[name]}: it needs "
                    "(instance) or none"
                )
            used = np.atleast_1d(self.whole(name))
            if (bad := ~((used >= 0) & (used <= length) & (used % 1 == 0))).any():
                raise InputError(
                    f"{name}[{bad.argmax()}] in {self} is {used[bad.argmax()]}: it must be a whole "
                    f"number up to {length}, the length of {dim}"
                )

    def _check_label_order(self) -> None:
        indexes = self.dataset.indexes
        if "label" in indexes and "other_label" in indexes:
            rows, columns = indexes["label"].tolist(), indexes["other_label"].tolist()
            if rows != columns and set(rows) == set(columns):
                raise InputError(
                    f"other_label in {self} lists the labels in another order than label does: "
                    "give dataset.sel(other_label=dataset.label.values)"
                )


def _variables(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the numeric data, and any data or coordinate that hstcut knows by name."""
    is_from_hstcut, variables = "hstcut_kind" in dataset.attrs, {}
    named = {*dataset.attrs.get("optional", [])} if is_from_hstcut else set()
    named |= {f"{dim}{SIZE_SUFFIX}" for dim in dataset.dims}
    for key, variable in dataset.variables.items():
        name, is_numeric = str(key), variable.dtype.kind in "biuf"
        is_known = (
            name in named
            or ANY_STORE.fullmatch(name)
            or (is_from_hstcut and OWN_STORE.fullmatch(name))
        )
        is_known = is_known and variable.dims != (name,)
        if is_known and not is_numeric:
            raise InputError(f"{name} holds {variable.dtype} values: it must hold real numbers")
        if (
            is_known
            or (is_numeric and key in dataset.data_vars)
            or variable.dims == (name,) == (INSTANCE,)
        ):
            if len(set(variable.dims)) < variable.ndim:
                raise InputError(
                    f"{name} has the dimensions {variable.dims}: give each axis its own name, "
                    "as in distance(label, other_label)"
                )
            variables[name] = variable
    return variables


def open_foreign(dataset: object) -> XarraySource:
    if isinstance(dataset, xr.Dataset):
        return XarraySource(dataset)
    if isinstance(dataset, str | os.PathLike):
        return _open_store(Folder(dataset))
    cure = "give a path, a URL or an xarray Dataset"
    if isinstance(dataset, xr.DataArray):
        cure = "give Dataset({'unary': array, 'distance': (('label', 'other_label'), distance)})"
    elif isinstance(dataset, Problem):
        cure += ". For one problem, use hstcut.solve"
    raise InputError(f"the input is a {type(dataset).__name__}: {cure}")


def _open_store(folder: Folder) -> XarraySource:
    if not any(folder.exists(name) for name in (ROOT, ".zgroup")):
        raise InputError(f"{folder} {_what_is_there(folder)}")
    options: dict[str, Any] = {"chunks": None, "decode_timedelta": False}
    try:
        try:
            dataset = xr.open_zarr(FolderStore(folder), consolidated=True, **options)
        except (ValueError, KeyError, FileNotFoundError):
            dataset = xr.open_zarr(FolderStore(folder), consolidated=False, **options)
    except (ValueError, KeyError, OSError, TypeError) as error:
        raise InputError(
            f"xarray cannot open {folder} ({error}): write it with Dataset.to_zarr"
        ) from error
    return XarraySource(dataset, folder.location)


def _what_is_there(folder: Folder) -> str:
    """Say what is in the folder in place of a store, and what to do about it."""
    if folder.is_file() and (cure := FILE_CURES.get(folder.get("", 0, 2) or b"")):
        return cure.replace("PATH", repr(folder.location))
    if (claim := read_claim(folder)) and claim["job"] == "ingest":
        return "is not finished: let its ingest end, or repeat the `hstcut ingest` command"
    cause = "is not a zarr store" if folder.exists() else "does not exist"
    return (
        f"{cause}: make an input store with `hstcut ingest`, `hstcut generate` or xarray's "
        "Dataset.to_zarr"
    )

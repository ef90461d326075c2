"""Choosing the reader for an input."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.inputs.source import Source
from hstcut.datasets.location import Location
from hstcut.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def open_source(dataset: Location | xr.Dataset) -> Source:
    """Open a path, an fsspec URL or a dataset in memory."""
    source: Source | None = None
    if isinstance(dataset, str | os.PathLike):
        source = open_native(Folder(dataset))
    if source is None:
        # A run on a store that hstcut wrote starts without xarray and pandas.
        from hstcut.datasets.inputs.foreign import open_foreign

        source = open_foreign(dataset)
    if source.count == 0:
        raise InputError(f"{source} has no instances: its `instance` dimension is empty")
    return source

"""Where a store lives: a local path or any fsspec URL."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import fsspec

from hstcut.solver.errors import InputError

if TYPE_CHECKING:
    from zarr.abc.store import Store

Location: TypeAlias = str | os.PathLike[str]


def absolute(location: Location) -> str:
    """The spelling of `location` that means the same in any working directory."""
    text = os.fspath(location).removeprefix("file://")
    if not text:
        raise InputError("the location of a store is empty: give a path or a URL")
    return text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve())


def is_local(location: Location) -> bool:
    return "://" not in absolute(location)


def filesystem(location: Location) -> tuple[fsspec.AbstractFileSystem, str]:
    """A blocking file system, and the path of `location` on it."""
    text = absolute(location)
    if is_local(text):
        return fsspec.filesystem("file"), Path(text).as_posix()
    try:
        # Another process may be writing the store, so a remembered listing would go stale.
        return fsspec.core.url_to_fs(text, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise InputError(
            f"cannot open {text}: {error}. Check the URL's scheme, and install the fsspec "
            "package that serves it (s3fs for s3://)"
        ) from error


def zarr_store(location: Location, *, read_only: bool = True) -> Store:
    """`location` as a store for zarr and xarray. Nothing is read or created yet."""
    from zarr.storage import FsspecStore, LocalStore

    text = absolute(location)
    if is_local(text):
        return LocalStore(text, read_only=read_only)
    filesystem(text)
    return FsspecStore.from_url(text, {"use_listings_cache": False}, read_only=read_only)

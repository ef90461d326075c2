"""The keys of one store, on a disk or at a URL. Every byte of a store passes through here.

A location is always literal: fsspec's `rm`, `cat` and `mv` expand globs, and its recursive `rm`
can take a whole bucket, so only calls that name one file are used.
"""

import errno
import json
import os
import re
import sys
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from inspect import signature
from pathlib import Path, PurePosixPath
from typing import Any

import fsspec
from zarr.buffer import cpu
from zarr.storage import LocalStore

from hstcut.datasets.location import Location, absolute, is_local
from hstcut.datasets.retry import with_retries
from hstcut.errors import InputError

ROOT = "zarr.json"
# The keys that hstcut writes: metadata, chunks, and the temporary files of a killed write.
OWN_KEY = re.compile(
    r"([^/]+/)?(zarr\.json|zarr|c([./]\d+)*|unfinished-ingest)(\.new|(\.[0-9a-f]{32})+(\.partial)?)?"
)
REQUESTS_AT_ONCE = 16
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


class Folder:
    """A store's folder. A key is the path of a file below it, with "/" between the parts."""

    def __init__(self, location: Location) -> None:
        self.location = absolute(location)
        self.local = is_local(self.location)
        if self.local:
            self._fs, self.root = fsspec.filesystem("file"), Path(self.location).as_posix()
            return
        try:
            # Another process may be writing the store, so a remembered listing would go stale.
            self._fs, self.root = fsspec.core.url_to_fs(self.location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"cannot open {self.location}: {error}. Check the URL's scheme, and install the "
                "fsspec package that serves it (s3fs for s3://)"
            ) from error

    def __str__(self) -> str:
        return self.location

    def __reduce__(self) -> tuple[Any, ...]:
        return Folder, (self.location,)

    def __eq__(self, other: object) -> bool:
        """Compare locations, also under different spellings such as s3a:// and s3://."""
        return isinstance(other, Folder) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.location}/{name}")

    def get(self, key: str, start: int | None = None, end: int | None = None) -> bytes | None:
        """Return the bytes of a key from `start` to `end`, or None if there is no such key."""
        # Without this, s3fs first asks for the size, to see whether it should read in parts.
        options = {"max_concurrency": 1} if self._reads_in_parts else {}
        try:
            return with_retries(self._fs.cat_file, self._path(key), start=start, end=end, **options)
        except _ABSENT:
            return None

    def put(self, key: str, content: bytes) -> None:
        """Write a key atomically, also if two processes put the same key."""
        if self.local:
            with_retries(self._disk.set_sync, key, cpu.Buffer.from_bytes(content))
            return
        # Object stores have no folders: making one there would create a misspelt bucket.
        if not self._fs.async_impl:
            self._fs.makedirs(self._path(key).rpartition("/")[0], exist_ok=True)
        with_retries(self._fs.pipe_file, self._path(key), content)

    def sync(self, keys: Iterable[str]) -> None:
        """Wait until these keys would survive a power cut. In an object store they already do."""
        paths = [Path(self.root, key) for key in keys] if self.local else []
        folders = {up for path in paths for up in path.parents if up.is_relative_to(self.root)}
        for path in (*paths, *sorted(folders)):
            with_retries(_fsync, path)

    def replace(self, key: str, content: bytes) -> None:
        """Write a key atomically and durably: a power cut leaves the old or the new content."""
        if not self.local:
            return self.put(key, content)
        with_retries(_replace, Path(self.root, key), content)

    def put_new(self, key: str, content: bytes) -> bool:
        """Write a key unless it exists, and return whether this call created it.

        Where the file system cannot do that atomically, return False and write nothing.
        """
        if not self.local:
            return False
        temporary = f"{key}.{uuid.uuid4().hex}"
        self.put(temporary, content)
        try:
            os.link(Path(self.root, temporary), Path(self.root, key))
        except OSError:
            return False
        finally:
            self.delete([temporary])
        return True

    def exists(self, key: str = "") -> bool:
        return with_retries(self._fs.exists, self._path(key))

    def is_file(self) -> bool:
        return with_retries(self._fs.isfile, self.root)

    def names(self, key: str = "") -> list[str]:
        """Return the sorted names of the files and folders directly inside `key`."""
        try:
            paths = with_retries(self._fs.ls, self._path(key), detail=False)
        except _ABSENT:
            return []
        inside = (
            path.rstrip("/") for path in paths if path.strip("/") != self._path(key).strip("/")
        )
        return sorted(path.rpartition("/")[2] for path in inside)

    def files(self, name: str) -> dict[str, float]:
        """Return every key below `name`, with its modification time on the file system's clock."""
        if self.local:
            return with_retries(lambda: dict(_local_files(self.root, name)))
        listing, top = with_retries(self._fs.find, self._path(name), detail=True), self._path(name)
        return {
            name + path.strip("/").removeprefix(top.strip("/")): _seconds(info)
            for path, info in listing.items()
        }

    def delete(self, keys: Iterable[str]) -> None:
        """Delete these keys, except any that does not match OWN_KEY.

        This is the only place that deletes files from a store.
        """
        deletable = [key for key in keys if OWN_KEY.fullmatch(key)]
        if self._fs.async_impl:
            with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
                list(pool.map(self._unlink, deletable))
            return
        for key in deletable:
            self._unlink(key)
        parents = {str(folder) for key in deletable for folder in PurePosixPath(key).parents[:-1]}
        for folder in sorted(parents, reverse=True):
            self.remove_if_empty(folder)

    def delete_store(self, arrays: Iterable[str] | None = None) -> None:
        """Delete the root's metadata and these arrays.

        None stands for every array, and is meant for a store that was never finished.
        """
        names = self.names()
        self.delete(name for name in names if name.startswith(("zarr.", "unfinished-")))
        for name in filter(self._is_array, names) if arrays is None else arrays:
            self.delete(self.files(name))

    def move_store(self, target: "Folder") -> None:
        """Move this store into `target`, which holds none, with the root's metadata last."""
        if self.local and not target.exists():
            Path(self.root).rename(target.root)
            return
        keys = [key for name in self.names() if name != ROOT for key in self.files(name)]
        for key in (*keys, ROOT):
            if self.local:
                Path(target.root, key).parent.mkdir(parents=True, exist_ok=True)
                Path(self.root, key).replace(Path(target.root, key))
            else:
                with_retries(self._fs.cp_file, self._path(key), target._path(key))
        self.delete([ROOT, *keys])
        self.remove_if_empty()

    def remove_if_empty(self, key: str = "") -> None:
        # An object store has no folders, and there `rmdir` may remove a bucket.
        if not self._fs.async_impl:
            with suppress(OSError):
                self._fs.rmdir(self._path(key))

    def _is_array(self, name: str) -> bool:
        """Return whether `name` is an array, and not a group such as a user's nested store.

        Without metadata it counts as an array, whose metadata may not be written yet.
        """
        with suppress(ValueError, KeyError, TypeError):
            return json.loads(self.get(f"{name}/{ROOT}") or b"")["node_type"] == "array"
        return True

    def _unlink(self, key: str) -> None:
        with suppress(*_ABSENT):
            with_retries(self._fs.rm_file, self._path(key))

    def _path(self, key: str) -> str:
        return f"{self.root}/{key}" if key else self.root

    @cached_property
    def _disk(self) -> LocalStore:
        return LocalStore(self.root)

    @cached_property
    def _identity(self) -> tuple[type, str]:
        return type(self._fs), self.root.strip("/")

    @cached_property
    def _reads_in_parts(self) -> bool:
        return (
            "s3" in self._fs.protocol
            and "max_concurrency" in signature(self._fs.cat_file).parameters
        )


def _replace(path: Path, content: bytes) -> None:
    temporary = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        _fsync(temporary)
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    _fsync(path.parent)


def _fsync(path: Path) -> None:
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no fsync
            raise
    finally:
        os.close(descriptor)


def _local_files(root: str, name: str) -> Iterator[tuple[str, float]]:
    """Yield each key below `name` with its modification time, several times faster than fsspec."""
    with suppress(*_ABSENT), os.scandir(f"{root}/{name}") as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _local_files(root, f"{name}/{entry.name}")
                continue
            with suppress(FileNotFoundError):
                yield f"{name}/{entry.name}", entry.stat().st_mtime


def _seconds(info: dict[str, Any]) -> float:
    keys = ("LastModified", "last_modified", "mtime", "created")
    stamp = next((info[key] for key in keys if key in info), 0.0)
    return stamp.timestamp() if isinstance(stamp, datetime) else float(stamp)

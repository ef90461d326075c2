"""Make a store appear, or grow, all at once or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hstcut.datasets.inputs.native import chunk_times
from hstcut.datasets.location import filesystem, is_local
from hstcut.solver.errors import InputError

UNFINISHED = "unfinished-ingest"  # marks a remote store that has no root metadata yet


class Stage:
    """A folder to write keys into. Readers see nothing new until the root metadata is put."""

    def __init__(self, location: str) -> None:
        self.fs, self.root = filesystem(location)
        self.local = is_local(location)
        self._folders: set[str] = set()

    def put(self, key: str, content: bytes) -> None:
        path = f"{self.root}/{key}"
        folder = path.rpartition("/")[0]
        # Object stores have no folders: making one there would create a misspelt bucket.
        if folder not in self._folders and not self.fs.async_impl:
            self.fs.makedirs(folder, exist_ok=True)
            self._folders.add(folder)
        if self.local:
            Path(path).write_bytes(content)
        else:
            self.fs.pipe_file(path, content)

    def replace(self, key: str, content: bytes) -> None:
        """Put a key that a reader may be using. Object stores do so atomically by themselves."""
        if self.local:
            self.put(f"{key}.new", content)
            Path(self.root, f"{key}.new").replace(Path(self.root, key))
        else:
            self.put(key, content)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm(f"{self.root}/{key}", recursive=True)

    def latest(self, names: list[str]) -> float:
        """When a chunk of these variables was last written, by the file system's own clock."""
        folders = (f"{self.root}/{name}" for name in names)
        return max((t for folder in folders for _, t in chunk_times(self.fs, folder)), default=0.0)


def is_vacant(location: str) -> bool:
    """Whether a new store at `location` would replace nothing of value."""
    fs, root = filesystem(location)
    if not fs.exists(root):
        return True
    names = {path.rstrip("/").rpartition("/")[2] for path in fs.ls(root, detail=False)}
    return fs.isdir(root) and (not names or (UNFINISHED in names and "zarr.json" not in names))


@contextmanager
def creating(location: str) -> Iterator[Stage]:
    """A stage that takes the place of `location` on success, and vanishes on failure."""
    with _beside(Path(location)) if is_local(location) else _in_place(location) as stage:
        yield stage


@contextmanager
def _beside(target: Path) -> Iterator[Stage]:
    aside = target.with_name(f".{target.name}.partial")
    aside.mkdir(parents=True, exist_ok=True)
    with exclusive(str(aside), str(target)):
        try:
            shutil.rmtree(aside / "new", ignore_errors=True)  # left by a killed ingest
            shutil.rmtree(aside / "old", ignore_errors=True)
            yield Stage(str(aside / "new"))
            if target.exists():
                target.rename(aside / "old")
            (aside / "new").rename(target)
        finally:
            shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _in_place(location: str) -> Iterator[Stage]:
    """Object stores cannot rename."""
    stage = Stage(location)
    if not is_vacant(location):
        raise InputError(f"{location} cannot be replaced safely over a network: delete it first")
    if stage.fs.exists(f"{stage.root}/{UNFINISHED}"):
        stage.remove("")
    stage.put(UNFINISHED, b"")
    try:
        yield stage
    except BaseException:
        stage.remove("")
        raise
    stage.remove(UNFINISHED)


@contextmanager
def exclusive(folder: str, store: str) -> Iterator[None]:
    """Keep a second writer out of a local folder. The lock ends with its process."""
    with ExitStack() as stack:
        if sys.platform != "win32" and is_local(folder):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another process is writing {store}: let it finish") from None
            except OSError:
                pass  # some cluster file systems have no locks
        yield

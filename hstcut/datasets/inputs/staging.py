"""Creating, growing or replacing an input store, all at once or not at all."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hstcut.datasets.claim import Claim, is_unused
from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.inputs.index import INDEX
from hstcut.datasets.inputs.native import NativeSource, open_native
from hstcut.datasets.location import Location, check_store_name
from hstcut.errors import InputError

log = logging.getLogger("hstcut")
JOB = "ingest"
UNFINISHED = "unfinished-ingest"  # how format 1 marked a remote store that had no root yet
JOURNAL = "unfinished-rows/c"  # the stem of the journal from which a stopped ingest resumes
REPLACEMENT = "replacement"


class Stage(NamedTuple):
    """The folder that an ingest writes. Readers see nothing new until its root is written."""

    folder: Folder
    claim: Claim
    old: NativeSource | None = None  # the store that is being added to


def check_target(location: Location, append: bool, overwrite: bool) -> None:
    """Refuse a place at which no input store may be written."""
    if append and overwrite:
        raise InputError("--append and --overwrite exclude each other: give one")
    if _existing(target := Folder(location), append or overwrite) is None and not target.exists():
        check_store_name(target.location, "give the STORE to write last, as in corpus.zarr")


@contextmanager
def staged(target: Folder, append: bool, overwrite: bool) -> Iterator[Stage]:
    """Claim the target and yield the stage to write. A new store is moved into place on success."""
    check_target(target.location, append, overwrite)
    if target.local and not target.exists():
        yield from _beside(target)
        return
    with Claim(target, log.warning, JOB) as claim:
        old = _existing(target, append or overwrite)
        if old is None:
            yield from _emptied(Stage(target, claim))
        elif append:
            yield Stage(target, claim, old)
        else:
            yield from _emptied(stage := Stage(target / REPLACEMENT, claim))
            target.delete_store([*old.dims, INDEX])
            stage.folder.move_store(target)


def _existing(target: Folder, may_change: bool) -> NativeSource | None:
    """Return the input store at the target, or None if a new one would replace nothing of value.

    Refuse anything else that is there, and a store unless it `may_change`.
    """
    if is_unused(target, JOB) or (target.exists(UNFINISHED) and not target.exists(ROOT)):
        return None
    if (old := open_native(target)) is None:
        raise InputError(
            f"{target} exists and is not an input store that hstcut wrote: give the STORE to write "
            "last, at another location"
        )
    if not may_change:
        raise InputError(
            f"{target} already exists: add to it with --append, replace it with --overwrite, "
            "or choose another location"
        )
    return old


def _beside(target: Folder) -> Iterator[Stage]:
    """Stage a new local store in a hidden folder beside the target, and then rename it."""
    hidden = Folder(Path(target.root).with_name(f".{Path(target.root).name}.partial"))
    try:
        with Claim(hidden, log.warning, JOB) as claim:
            yield from _emptied(stage := Stage(hidden / "new", claim), target)
            stage.folder.move_store(target)
    except InputError as error:
        raise InputError(str(error).replace(hidden.location, target.location)) from error
    finally:
        hidden.remove_if_empty()


def _emptied(stage: Stage, vacant: Folder | None = None) -> Iterator[Stage]:
    """Yield the stage, clearing it before use and after a failure, unless it has a journal.

    `vacant` is a folder that must not exist yet.
    """
    _clear(stage.folder)
    try:
        if vacant and vacant.exists():
            raise InputError(f"another ingest has just written {vacant}: run this one again")
        yield stage
    except BaseException:
        if stage.claim.is_held():
            _clear(stage.folder)
            stage.folder.remove_if_empty()
        raise


def _clear(folder: Folder) -> None:
    if not folder.files(JOURNAL.partition("/")[0]):
        folder.delete_store()
        folder.delete(folder.files(INDEX))

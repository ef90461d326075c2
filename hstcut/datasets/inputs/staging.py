"""Make an input store appear, grow or be replaced, all at once or not at all."""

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
JOURNAL = "unfinished-rows/c"  # of an ingest that may be taken up again
REPLACEMENT = "replacement"


class Stage(NamedTuple):
    """Where to write. Readers see nothing new until the root's metadata is there."""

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
    """The input store that is there. None if a new one would replace nothing of value."""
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
    """A new local store is built in a hidden folder, and renamed."""
    aside = Folder(Path(target.root).with_name(f".{Path(target.root).name}.partial"))
    try:
        with Claim(aside, log.warning, JOB) as claim:
            yield from _emptied(stage := Stage(aside / "new", claim), target)
            stage.folder.move_store(target)
    except InputError as error:
        raise InputError(str(error).replace(aside.location, target.location)) from error
    finally:
        aside.remove_if_empty()


def _emptied(stage: Stage, vacant: Folder | None = None) -> Iterator[Stage]:
    """Clear what a killed ingest left, and what this one leaves on failing, unless it resumes."""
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

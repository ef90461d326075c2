"""One run at a time on a results store, and no dead run in the way of the next.

The claim is a small file that names its holder, who rewrites it every few seconds. A holder on
this machine is looked up among its processes. One elsewhere is dead when the file stops
changing, which needs no agreement between clocks.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from hstcut.datasets.location import check_store_name, filesystem, is_local
from hstcut.datasets.results.store import CLAIM, ROOT, read_root
from hstcut.datasets.staging import Stage, exclusive
from hstcut.solver.errors import InputError

BEAT_SECONDS = 3.0
SILENCE_SECONDS = 20.0
SETTLE_SECONDS = 0.5
KEY = f"{CLAIM}/{ROOT}"  # shaped as a zarr group, or zarr would warn of a stray file
_held: set[str] = set()


def read_claim(location: str) -> dict[str, Any] | None:
    """The holder's `token`, `host`, `pid` and last `beat`; None if nobody claims the store."""
    fs, root = filesystem(location)
    try:
        claim = json.loads(fs.cat_file(f"{root}/{KEY}"))["attributes"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    return claim if claim.get("hstcut_kind") == "claim" else None


def seems_alive(claim: dict[str, Any]) -> bool:
    """A quick answer for `status`, which trusts the clocks if the holder is on another machine."""
    if claim["host"] != socket.gethostname():
        return time.time() - claim["beat"] < SILENCE_SECONDS
    if claim["pid"] == os.getpid():
        return claim["token"] in _held
    try:
        process = psutil.Process(claim["pid"])
        reused = abs(process.create_time() - claim["born"]) > 2
        return not reused and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def check_claimable(location: str) -> None:
    """Refuse a location that holds anything but hstcut's results, finished or not."""
    fs, root = filesystem(location)
    if read_root(location) or read_claim(location):
        return
    if not fs.exists(root):
        return check_store_name(location, "end it in .zarr, and get files from `hstcut export`")
    if fs.isdir(root):
        found = (path for folder in fs.ls(root, detail=False) for path in _inside(fs, folder))
        if all(path.startswith(f"{root}/{KEY}") for path in found):
            return
    raise InputError(
        f"{location} exists and is not an hstcut results store, so hstcut will not write there "
        "or delete it, even with --overwrite: choose another location"
    )


def _inside(fs: Any, path: str) -> list[str]:
    return fs.ls(path, detail=False) if path.rstrip("/").endswith(f"/{CLAIM}") else [path]


class Claim:
    """A context in which this process alone may write the store."""

    def __init__(self, location: str, notice: Callable[[str], None]) -> None:
        self.location = location
        self.token = uuid.uuid4().hex
        self._notice = notice
        self._stack = ExitStack()
        self._released = threading.Event()

    def __enter__(self) -> Self:
        check_claimable(self.location)
        with ExitStack() as stack:
            if is_local(self.location):
                folder = Path(self.location)
                if not folder.exists():
                    folder.mkdir(parents=True, exist_ok=True)
                    stack.callback(_remove_if_empty, folder)
                self._refuse_local_holder()
                stack.enter_context(exclusive(self.location, self.location))
            self._outlast_holder()
            _held.add(self.token)
            stack.callback(self._release)
            self._write()
            if not is_local(self.location):
                # Object stores have no locks: of two that claim at once, the later one stays.
                time.sleep(SETTLE_SECONDS)
                self.check()
            beating = threading.Thread(target=self._beat, daemon=True)
            beating.start()
            stack.callback(beating.join, BEAT_SECONDS)
            stack.callback(self._released.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self) -> None:
        """Raise if another run took over, as it may while this one is suspended."""
        claim = read_claim(self.location)
        if claim is None:
            raise InputError(f"{self.location} was deleted or taken over while this run wrote it")
        if claim["token"] != self.token:
            raise self._busy(claim)

    def _refuse_local_holder(self) -> None:
        claim = read_claim(self.location)
        if claim and claim["host"] == socket.gethostname() and seems_alive(claim):
            raise self._busy(claim)

    def _outlast_holder(self) -> None:
        self._refuse_local_holder()
        claim = read_claim(self.location)
        if claim is None or claim["host"] == socket.gethostname():
            return
        self._notice(
            f"{self.location} was last claimed on {claim['host']}: "
            f"watching up to {SILENCE_SECONDS:g} s for a sign of life"
        )
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 6)
            latest = read_claim(self.location)
            if latest is None:
                return
            if latest != claim:
                raise self._busy(latest)

    def _busy(self, claim: dict[str, Any]) -> InputError:
        return InputError(
            f"another run is writing {self.location} (process {claim['pid']} on "
            f"{claim['host']}): let it finish or stop it, or choose another location"
        )

    def _write(self) -> None:
        claim = {
            "hstcut_kind": "claim",
            "token": self.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "beat": time.time(),
        }
        group = {"zarr_format": 3, "node_type": "group", "attributes": claim}
        Stage(self.location).replace(KEY, json.dumps(group).encode())

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # The run's own next write meets the same fault, and reports it.
            with suppress(Exception):
                self.check()
                self._write()

    def _release(self) -> None:
        _held.discard(self.token)
        # A claim that stays behind is harmless, and must not hide the error being raised.
        with suppress(Exception):
            claim = read_claim(self.location)
            fs, root = filesystem(self.location)
            # Until the root is written, the claim is what marks the arrays there as ours.
            half_made = not fs.exists(f"{root}/{ROOT}") and len(fs.ls(root, detail=False)) > 1
            if not half_made and (claim is None or claim["token"] == self.token):
                Stage(self.location).remove(CLAIM)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()

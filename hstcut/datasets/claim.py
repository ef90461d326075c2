"""One writer at a time on a store, and no dead writer in the way of the next.

The claim is a small file that names its holder, who rewrites it every few seconds. A holder on
this machine is looked up among its processes. One elsewhere is dead when the file stops
changing, which needs no agreement between clocks, and no locks: on Lustre and NFS those may be
absent, or hold on one node only.
"""

import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from hstcut.datasets.folder import OWN_KEY, ROOT, Folder
from hstcut.errors import InputError

if sys.platform != "win32":
    import fcntl

CLAIM = "claim"
BEAT_SECONDS = 3.0
SILENCE_SECONDS = 20.0
SETTLE_SECONDS = 0.5
KEY = f"{CLAIM}/{ROOT}"  # shaped as a zarr group, or zarr would warn of a stray file
_held: set[str] = set()


def read_claim(folder: Folder) -> dict[str, Any] | None:
    """The holder's `token`, `host`, `pid`, `job` and last `beat`; None if there is no holder."""
    try:
        claim = json.loads(folder.get(KEY) or b"")["attributes"]
    except (ValueError, KeyError, TypeError):
        return None
    return {"job": "run"} | claim if claim.get("hstcut_kind") == "claim" else None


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


def is_unused(folder: Folder, job: str) -> bool:
    """Whether there is nothing, or only what a `job` left before its store had a root."""
    names = folder.names()
    if not names:
        return not folder.is_file()
    if ROOT in names:
        return False
    if claim := read_claim(folder):
        return claim["job"] == job or names == [CLAIM]
    return names == [CLAIM] and all(OWN_KEY.fullmatch(key) for key in folder.files(CLAIM))


class Claim:
    """A context in which this process alone may write the store. `job` is "run" or "ingest"."""

    def __init__(self, folder: Folder, notice: Callable[[str], None], job: str = "run") -> None:
        self.folder, self._notice, self._job = folder, notice, job
        self.token = uuid.uuid4().hex
        self._stack = ExitStack()
        self._released = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self.folder.exists():
                stack.callback(self.folder.remove_if_empty)
            if self.folder.local:
                Path(self.folder.root).mkdir(parents=True, exist_ok=True)
                self._refuse_local_holder()
                stack.enter_context(_locked(self.folder))
            _held.add(self.token)
            stack.callback(self._release)
            if not self.folder.put_new(KEY, self._content()):
                self._outlast_holder()
                # Of two that get here at once, the one who writes later stays.
                self._write()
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
        """Raise if another writer took over, as it may while this one is suspended."""
        claim = read_claim(self.folder)
        if claim is None:
            raise InputError(
                f"{self.folder} was deleted or taken over while this {self._job} wrote it"
            )
        if claim["token"] != self.token:
            raise self._busy(claim)

    def is_held(self) -> bool:
        claim = read_claim(self.folder)
        return claim is not None and claim["token"] == self.token

    def _refuse_local_holder(self) -> None:
        claim = read_claim(self.folder)
        if claim and claim["host"] == socket.gethostname() and seems_alive(claim):
            raise self._busy(claim)

    def _outlast_holder(self) -> None:
        self._refuse_local_holder()
        claim = read_claim(self.folder)
        if claim is None or claim["host"] == socket.gethostname():
            return
        self._notice(
            f"{self.folder} was last claimed on {claim['host']}: "
            f"watching up to {SILENCE_SECONDS:g} s for a sign of life"
        )
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 6)
            latest = read_claim(self.folder)
            if latest is None:
                return
            if latest != claim:
                raise self._busy(latest)

    def _busy(self, claim: dict[str, Any]) -> InputError:
        return InputError(
            f"another {claim['job']} is writing {self.folder} (process {claim['pid']} on "
            f"{claim['host']}): let it finish or stop it, or choose another location"
        )

    def _write(self) -> None:
        self.folder.put(KEY, self._content())

    def _content(self) -> bytes:
        claim = {
            "hstcut_kind": "claim",
            "job": self._job,
            "token": self.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "beat": time.time(),
        }
        group = {"zarr_format": 3, "node_type": "group", "attributes": claim}
        return json.dumps(group).encode()

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # The holder's own next write meets the same fault, and reports it.
            with suppress(Exception):
                self.check()
                self._write()

    def _release(self) -> None:
        _held.discard(self.token)
        # A claim that stays behind is harmless, and must not hide the error being raised.
        with suppress(Exception):
            # Until the root is written, the claim is what marks the arrays there as ours.
            names = self.folder.names()
            if (ROOT in names or len(names) == 1) and self.is_held():
                self.folder.delete(self.folder.files(CLAIM))


@contextmanager
def _locked(folder: Folder) -> Iterator[None]:
    """Where locks work, they also tell of a holder whose process a container hides."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            descriptor = os.open(folder.root, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another process is writing {folder}: let it finish") from None
            except OSError:
                pass
        yield

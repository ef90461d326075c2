"""Claims, which allow one writer at a time on a store, and expire when their writer dies.

A claim is a small file that names its holder, who rewrites it every few seconds as a heartbeat. A
holder on this machine is looked up among the processes. A holder elsewhere counts as dead when the
file stops changing. That needs no agreement between clocks, and no locks, which on Lustre and NFS
may be absent or hold on one node only.

Each shard holds its own claim, named after the shard. Every writer first makes its claim and then
looks for rivals, so of two writers that exclude each other, at least one sees the other.
"""

import json
import os
import re
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from hstcut.datasets.folder import OWN_KEY, ROOT, Folder
from hstcut.errors import InputError

if sys.platform != "win32":
    import fcntl

CLAIM = "claim"  # shaped as a zarr group, or zarr would warn of a stray file
BEAT_SECONDS = 3.0
SILENCE_SECONDS = 20.0
SETTLE_SECONDS = 0.5
SHARD_CLAIM = re.compile(rf"{CLAIM}-\d+-of-(\d+)")
_held: set[str] = set()


class Busy(InputError):
    """The error that another writer is alive. `claim` is that writer's, if it could be read."""

    def __init__(self, message: str, claim: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.claim = claim


def claim_name(shard: tuple[int, int] | None) -> str:
    return "{}-{}-of-{}".format(CLAIM, *shard) if shard else CLAIM


def shard_claims(folder: Folder) -> list[str]:
    """Return the names of the claims that shards have made, whether or not those are alive."""
    return [name for name in folder.names() if SHARD_CLAIM.fullmatch(name)]


def read_claim(folder: Folder, name: str = CLAIM) -> dict[str, Any] | None:
    """Return the holder's `token`, `host`, `pid`, `job` and last `beat`, or None if unclaimed."""
    try:
        claim = json.loads(folder.get(f"{name}/{ROOT}") or b"")["attributes"]
    except (ValueError, KeyError, TypeError):
        return None
    return {"job": "run"} | claim if claim.get("hstcut_kind") == "claim" else None


def is_claimed_by(folder: Folder, token: str, name: str = CLAIM) -> bool:
    claim = read_claim(folder, name)
    return claim is not None and claim["token"] == token


def seems_alive(claim: dict[str, Any]) -> bool:
    """Guess without waiting whether a claim's holder is alive.

    For a holder on another machine this trusts that the two clocks agree.
    """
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
    """Return whether the folder is empty, or holds only what a `job` left before writing a root."""
    names = folder.names()
    if not names:
        return not folder.is_file()
    if ROOT in names:
        return False
    if claim := read_claim(folder):
        return claim["job"] == job or names == [CLAIM]
    return names == [CLAIM] and all(OWN_KEY.fullmatch(key) for key in folder.files(CLAIM))


def wait_for_release(folder: Folder, names: Sequence[str], notice: Callable[[str], None]) -> None:
    """Wait until the holders of these claims are known to be gone. Raise Busy if one is alive."""
    watched = {}
    for name in names:
        if (claim := read_claim(folder, name)) and claim["host"] != socket.gethostname():
            watched[name] = claim
        elif claim and seems_alive(claim):
            raise _busy(folder, claim)
    if watched:
        notice(
            f"{folder} was last claimed on {next(iter(watched.values()))['host']}: "
            f"watching up to {SILENCE_SECONDS:g} s for a sign of life"
        )
    deadline = time.monotonic() + SILENCE_SECONDS
    while watched and time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 6)
        for name, claim in list(watched.items()):
            if (latest := read_claim(folder, name)) is None:
                del watched[name]
            elif latest != claim:
                raise _busy(folder, latest)


def _busy(folder: Folder, claim: dict[str, Any]) -> Busy:
    who = f"shard {claim['shard']}" if claim.get("shard") else f"another {claim['job']}"
    return Busy(
        f"{who} is writing {folder} (process {claim['pid']} on {claim['host']}): let it finish or "
        "stop it, or choose another location",
        claim,
    )


class Claim:
    """A context in which this process alone may write the store. `job` is "run" or "ingest".

    With a `shard` (K, N), the process is the only writer of that shard's instances. `is_brief`
    tells other writers that the claim will soon be released, and is worth waiting for.
    """

    def __init__(
        self,
        folder: Folder,
        notice: Callable[[str], None],
        job: str = "run",
        *,
        shard: tuple[int, int] | None = None,
        is_brief: bool = False,
    ) -> None:
        self.folder, self._notice, self._job = folder, notice, job
        self._shard, self._is_brief = shard, is_brief
        self.name = claim_name(shard)
        self.token, self._key = uuid.uuid4().hex, f"{self.name}/{ROOT}"
        self._born = psutil.Process().create_time()
        self._stack = ExitStack()
        self._released = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self.folder.exists():
                stack.callback(self.folder.remove_if_empty)
            if self.folder.local and not self._shard:
                Path(self.folder.root).mkdir(parents=True, exist_ok=True)
                self._refuse_local_holder()
                stack.enter_context(_locked(self.folder))
            _held.add(self.token)
            stack.callback(self._release)
            if not self.folder.put_new(self._key, self._content()):
                wait_for_release(self.folder, [self.name], self._notice)
                # If two processes get here at once, the one that writes later keeps the claim.
                self._write()
                time.sleep(SETTLE_SECONDS)
                self.check()
            beating = threading.Thread(target=self._beat, daemon=True)
            beating.start()
            stack.callback(beating.join, BEAT_SECONDS)
            stack.callback(self._released.set)
            self._outlast_rivals()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self) -> None:
        """Raise if another writer took the claim over, as it may while this one is suspended."""
        claim = read_claim(self.folder, self.name)
        if claim is None:
            raise InputError(
                f"{self.folder} was deleted or taken over while this {self._job} wrote it"
            )
        if claim["token"] != self.token:
            raise _busy(self.folder, claim)

    def is_held(self) -> bool:
        return is_claimed_by(self.folder, self.token, self.name)

    def _refuse_local_holder(self) -> None:
        claim = read_claim(self.folder, self.name)
        if claim and claim["host"] == socket.gethostname() and seems_alive(claim):
            raise _busy(self.folder, claim)

    def _outlast_rivals(self) -> None:
        """Wait until rival runs are known to be gone, and delete the claims of rival shards.

        Any two writers are rivals, except shards with the same N.
        """
        if self._job != "run":
            return
        ending = f"-of-{self._shard[1]}" if self._shard else CLAIM
        rivals = [name for name in shard_claims(self.folder) if not name.endswith(ending)]
        wait_for_release(self.folder, rivals + [CLAIM] * bool(self._shard), self._notice)
        self.folder.delete(key for name in rivals for key in self.folder.files(name))

    def _write(self) -> None:
        self.folder.put(self._key, self._content())

    def _content(self) -> bytes:
        claim = {
            "hstcut_kind": "claim",
            "job": self._job,
            "token": self.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": self._born,
            "shard": self._shard and "{}/{}".format(*self._shard),
            "is_brief": self._is_brief,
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
            # Until the root is written, only the claim marks the arrays there as hstcut's.
            names = self.folder.names()
            if (ROOT in names or len(names) == 1) and self.is_held():
                self.folder.delete(self.folder.files(self.name))


@contextmanager
def _locked(folder: Folder) -> Iterator[None]:
    """Lock the folder where locks work, to detect a holder whose process a container hides."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            descriptor = os.open(folder.root, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Busy(f"another process is writing {folder}: let it finish") from None
            except OSError:
                pass
        yield

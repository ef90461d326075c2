"""File locks, so that only the first process of a machine to need a kernel compiles it."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hstcut.solver.kernels.digest import digest_of

if sys.platform != "win32":
    import fcntl

PATIENCE_SECONDS, PAUSE_SECONDS = 60.0, 0.05  # a holder that takes longer may have been suspended


@contextmanager
def turn_to_compile(kernel: Path) -> Iterator[None]:
    """Hold the lock on compiling this kernel file. Go on without it if locking fails or is slow."""
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform != "win32":
                # The cache may be on a file system whose locks hang, so these are kept apart.
                lock = Path(tempfile.gettempdir(), f"hstcut-{digest_of(os.getuid(), kernel)}.lock")
                descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
                stack.callback(os.close, descriptor)
                stack.callback(_remove, lock)
                deadline = time.monotonic() + PATIENCE_SECONDS
                while not _is_taken(descriptor) and time.monotonic() < deadline:
                    time.sleep(PAUSE_SECONDS)
        yield


def _is_taken(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _remove(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()

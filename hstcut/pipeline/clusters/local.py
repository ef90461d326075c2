"""Workers on this machine, seen from the driver."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import IO

from hstcut.environment import with_our_modules
from hstcut.errors import RunError

MOST_CRASHES = 3
RELAY_SECONDS = 1.0
ONE_THREAD = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class LocalWorkers:
    """The supervisor process, which can load while the driver is still busy."""

    def __init__(self) -> None:
        self._order = b""
        self._crashes = 0
        self._supervisor: subprocess.Popen[bytes] | None = None
        self._relay: threading.Thread | None = None

    def warm_up(self) -> None:
        if self._supervisor is None:
            self._supervisor = _spawn()
            self._relay = threading.Thread(
                target=_relay, args=(self._supervisor.stderr,), daemon=True
            )
            self._relay.start()

    def serve(self, scheduler: str, count: int) -> None:
        """Have `count` single-threaded workers join the scheduler at that address."""
        if self._order:
            self.close()
        self._order = f"{scheduler} {count}\n".encode()
        self._send_order()

    def tend(self) -> None:
        """Replace the supervisor if something killed it."""
        status = self._supervisor.poll() if self._supervisor else None
        if status is None:
            return
        self.close()
        self._crashes += status > 0
        if self._crashes >= MOST_CRASHES:
            raise RunError(
                f"the local workers cannot start (exit status {status}): see their error above"
            )
        self._send_order()

    def close(self) -> None:
        supervisor, self._supervisor = self._supervisor, None
        if supervisor is None or self._relay is None:
            return
        # Workers hold nothing worth saving, and a kernel in mid-cut does not answer a request.
        with supervisor, contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                supervisor.kill()
            else:
                os.killpg(supervisor.pid, signal.SIGKILL)
            self._relay.join(RELAY_SECONDS)

    def _send_order(self) -> None:
        self.warm_up()
        assert self._supervisor is not None and self._supervisor.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._supervisor.stdin.write(self._order)


def _relay(errors: IO[bytes]) -> None:
    """Repeat the workers' errors here, so they show above the progress bar or in a notebook."""
    last = b""
    with contextlib.suppress(ValueError):  # the pipe was closed
        for line in errors:
            if line != last:  # several workers may each say that they are compiling
                sys.stderr.write(line.decode(errors="replace"))
            last = line


def _spawn() -> "subprocess.Popen[bytes]":
    environment = with_our_modules() | dict.fromkeys(ONE_THREAD, "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "hstcut.pipeline.clusters.supervisor"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        bufsize=0,
        env=environment,
        # Ctrl-C is for the driver alone, which stops the workers once it has saved their results.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
    )

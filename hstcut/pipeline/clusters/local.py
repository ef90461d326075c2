"""Workers on this machine, seen from the driver."""

import contextlib
import os
import signal
import subprocess
import sys

from hstcut.pipeline.errors import RunError

MOST_CRASHES = 3
ONE_THREAD = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class LocalWorkers:
    """Starts the keeper process at once, so that it loads while the driver is still busy."""

    def __init__(self) -> None:
        self._order = b""
        self._crashes = 0
        self._keeper = _spawn()

    def serve(self, scheduler: str, count: int) -> None:
        """Have `count` single-threaded workers join the scheduler at that address."""
        if self._order:
            self._restart()
        self._order = f"{scheduler} {count}\n".encode()
        self._send_order()

    def tend(self) -> None:
        """Replace the keeper if something killed it."""
        status = self._keeper.poll()
        if status is None:
            return
        self._crashes += status > 0
        if self._crashes >= MOST_CRASHES:
            raise RunError(
                f"the local workers cannot start (exit status {status}): see their error above"
            )
        self._restart()
        self._send_order()

    def close(self) -> None:
        # Workers hold nothing worth saving, and a kernel in mid-cut does not answer a request.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self._keeper.kill()
            else:
                os.killpg(self._keeper.pid, signal.SIGKILL)
        self._keeper.communicate()

    def _restart(self) -> None:
        self.close()
        self._keeper = _spawn()

    def _send_order(self) -> None:
        assert self._keeper.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._keeper.stdin.write(self._order)


def _spawn() -> "subprocess.Popen[bytes]":
    environment = os.environ | dict.fromkeys(ONE_THREAD, "1")
    environment["PYTHONPATH"] = os.pathsep.join(path or os.curdir for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "hstcut.pipeline.clusters.supervisor"],
        stdin=subprocess.PIPE,
        bufsize=0,
        env=environment,
        # Ctrl-C is for the driver alone, which stops the workers once it has saved their results.
        start_new_session=True,
    )

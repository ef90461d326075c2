"""A clock that stands still while kernels are compiled or loaded."""

import threading
import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """A count of the seconds for which any thread holds, or awaits, numba's reentrant lock."""

    def __init__(self) -> None:
        self.seconds, self._since, self._depth = 0.0, 0.0, 0
        self._lock = threading.Lock()

    def on_start(self, lock_event: Any) -> None:
        with self._lock:
            self._since = self._since if self._depth else time.perf_counter()
            self._depth += 1

    def on_end(self, lock_event: Any) -> None:
        with self._lock:
            self._depth -= 1
            self.seconds += 0.0 if self._depth else time.perf_counter() - self._since


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)


def now() -> float:
    return time.perf_counter() - _compiling.seconds

"""Signals stop a command by an exception, so that it saves or removes what it was writing."""

import _thread
import os
import signal
import sys
import time
from types import FrameType
from typing import Any

SIGNALLED = 128  # plus the signal's number is the exit status
RETRY_SECONDS = 0.05


class Terminated(SystemExit):
    """The process has received SIGTERM."""


_SIGNALS = {Terminated: signal.SIGTERM, KeyboardInterrupt: signal.SIGINT}


def stop_on_signals() -> None:
    """Make SIGTERM and SIGINT unwind the main thread, wherever they find it."""
    signal.signal(signal.SIGTERM, _terminate)
    # A shell starts background jobs with SIGINT ignored; `kill -INT` should still stop them.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.unraisablehook = _retry_lost_signal


def _terminate(number: int, _frame: FrameType | None) -> None:
    raise Terminated(SIGNALLED + number)


def _retry_lost_signal(unraisable: Any) -> None:
    """Python drops an exception in a finalizer, or in Dask's callback of the garbage collector."""
    if unraisable.exc_type in _SIGNALS:
        # `threading` takes locks, which the interrupted code may be holding.
        _thread.start_new_thread(_send_soon, (_SIGNALS[unraisable.exc_type],))
    else:
        sys.__unraisablehook__(unraisable)


def _send_soon(number: int) -> None:
    time.sleep(RETRY_SECONDS)
    if sys.platform == "win32":
        signal.raise_signal(number)  # there, `os.kill` ends the process at once
    else:
        os.kill(os.getpid(), number)  # which also wakes the main thread from a wait

"""Signals stop a command by an exception, so that it saves or removes what it was writing."""

import _thread
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

SIGNALLED = 128  # plus the signal's number is the exit status
RETRY_SECONDS = 0.05


class Terminated(KeyboardInterrupt):
    """The process has received SIGTERM, which is handled as Ctrl-C is."""


_SIGNALS: dict[type, int] = {Terminated: signal.SIGTERM, KeyboardInterrupt: signal.SIGINT}


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Make SIGTERM and SIGINT unwind the block, wherever they find it, and end the process."""
    signal.signal(signal.SIGTERM, _terminate)
    # A shell starts background jobs with SIGINT ignored; `kill -INT` should still stop them.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.unraisablehook = _retry_lost_signal
    try:
        yield
    except BaseException as error:
        if number := signal_behind(error):
            sys.exit(SIGNALLED + number)
        raise


def signal_behind(error: BaseException | None) -> int | None:
    """Return the signal that led to an error, if any: interrupted code may fail as it cleans up."""
    while error is not None and type(error) not in _SIGNALS:
        error = error.__context__
    return None if error is None else _SIGNALS[type(error)]


def _terminate(*_: object) -> None:
    raise Terminated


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

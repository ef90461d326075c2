import signal

import pytest

from tests.forks import run_python

SIGNALLED_IN_A_CALLBACK = """
import gc, signal, sys, time
from hstcut.cli.stopping import stop_on_signals

def callback(*_):
    gc.callbacks.clear()
    signal.raise_signal(int(sys.argv[1]))

stop_on_signals()
try:
    gc.callbacks.append(callback)
    gc.collect()
    time.sleep(30)
except BaseException as error:
    print(type(error).__name__, *error.args)
"""
FAULTY_FINALIZER = """
from hstcut.cli.stopping import stop_on_signals

class Faulty:
    def __del__(self):
        raise ValueError("still reported")

stop_on_signals()
Faulty()
"""


@pytest.mark.parametrize(
    ("number", "printed"),
    [(signal.SIGTERM, "Terminated 143\n"), (signal.SIGINT, "KeyboardInterrupt\n")],
)
def test_a_signal_during_garbage_collection_still_stops_the_command(number, printed):
    done = run_python(SIGNALLED_IN_A_CALLBACK, int(number))
    assert (done.stdout, done.stderr) == (printed, "")


def test_other_errors_in_finalizers_are_reported_as_usual():
    assert "ValueError: still reported" in run_python(FAULTY_FINALIZER).stderr

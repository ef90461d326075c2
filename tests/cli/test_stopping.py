"""A signal stops a command cleanly, in whatever code it arrives."""

import signal

import pytest

from tests.forks import run_python

COMMAND = """
import gc, signal, sys, time
from hstcut.applications.user_functions import user_function
from hstcut.cli.main import app, main
from hstcut.cli.progress import display

def send():
    signal.raise_signal(int(sys.argv[2]))

def in_a_collection():
    gc.callbacks.append(lambda *_: gc.callbacks.clear() or send())
    gc.collect()
    time.sleep(30)

def in_code_that_cannot_clean_up():
    try:
        send()
    finally:
        del {}["never set"]

def in_a_users_function():
    user_function(send, "problem")()

def in_a_finalizer_that_fails():
    type("Faulty", (), {"__del__": lambda _: 1 / 0})()

@app.command()
def run(number: int, place: str):
    with display():
        globals()[place]()

main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
@pytest.mark.parametrize(
    "place", ["send", "in_a_collection", "in_code_that_cannot_clean_up", "in_a_users_function"]
)
def test_a_signal_gives_its_status_and_says_how_to_resume(number, place):
    done = run_python(COMMAND, "run", int(number), place)
    assert done.returncode == 128 + number
    assert done.stderr.count("\n") == 1 and "run the same command again" in done.stderr


def test_other_errors_in_finalizers_are_reported_as_usual():
    done = run_python(COMMAND, "run", 0, "in_a_finalizer_that_fails")
    assert done.returncode == 0 and "ZeroDivisionError" in done.stderr

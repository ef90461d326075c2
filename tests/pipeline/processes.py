"""Real `hstcut` and Dask processes, and ways to make their workers slow, or sick."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from hstcut.datasets.results.store import DONE, Results
from hstcut.errors import InputError
from tests.forks import PATIENCE, run_hstcut

PROJECT = Path(__file__).resolve().parents[2]
HSTCUT = [sys.executable, "-m", "hstcut.cli.main"]


def environment(**more):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path} | {name: str(value) for name, value in more.items()}


def hstcut(*arguments, cwd=None, env=None, **options):
    """With `options` for `subprocess.run`, the command gets an interpreter of its own."""
    if options:
        options |= {"capture_output": True, "text": True, "timeout": PATIENCE}
        done = subprocess.run([*HSTCUT, *map(str, arguments)], cwd=cwd, env=env, **options)
    else:
        done = run_hstcut(*arguments, cwd=cwd, env=env)
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Process:
    """A background process whose output goes to a file, killed with its children on exit."""

    def __init__(self, command, log, env=None):
        self.log = Path(log)
        with self.log.open("w") as file:
            self.popen = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, env=env or environment()
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        if self.popen.poll() is not None:
            return []
        root = psutil.Process(self.popen.pid)
        return [root, *root.children(recursive=True)]

    def workers(self):
        """Those of a local cluster: the children of the driver's supervisor."""
        return [
            worker for supervisor in self.family()[0].children() for worker in supervisor.children()
        ]

    def finish(self, number=None):
        if number is not None:
            self.popen.send_signal(number)
        status = self.popen.wait(PATIENCE)
        assert "Traceback" not in self.output, self.output
        return status

    def kill(self):
        self.popen.send_signal(signal.SIGKILL)
        self.popen.wait()

    def await_text(self, text):
        until(lambda: text in self.output or self.popen.poll() is not None)
        assert text in self.output, self.output


def start_run(store, results, *flags, env=None, log="run.log"):
    return Process([*HSTCUT, "run", store, results, *flags], Path(results).with_name(log), env)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came"
        time.sleep(0.05)
    return value


def done_in(results):
    """The indices of the finished instances; none if the store is not there yet."""
    try:
        return set(np.flatnonzero(Results(results).read("status") == DONE).tolist())
    except InputError:
        return set()


def are_gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def listening_hosts(processes):
    sockets = [socket for process in processes for socket in process.net_connections()]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


class Probe:
    """Steers and observes workers through `worker_probe.py`, which Dask preloads in each."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.set()

    def set(self, *, pause=0.0, hold_from=None, deadly=()):
        """`hold_from` stalls the instances from that index on; `deadly` ones kill their worker."""
        orders = {"pause": pause, "hold_from": hold_from, "deadly": list(deadly)}
        (self.folder / "orders.new").write_text(json.dumps(orders))
        (self.folder / "orders.new").replace(self.folder / "orders.json")

    @property
    def env(self):
        script = Path(__file__).with_name("worker_probe.py")
        return environment(DASK_DISTRIBUTED__WORKER__PRELOAD=[str(script)], PROBE=self.folder)

    def take(self, kind):
        """The (process, index) of each such event since the last call."""
        log = self.folder / f"{kind}.events"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [tuple(map(int, line.split())) for line in lines]


def by_hand(folder, role, *flags, env=None):
    """A scheduler or workers, started by the project's own script."""
    command = ["bash", PROJECT / "cluster" / "by-hand.sh", role, folder / "scheduler.json", *flags]
    if role == "scheduler":
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return Process(command, folder / f"{role}-{time.monotonic_ns()}.log", env)

"""Supervisors of local workers, forked from a process that has already done their imports.

The imports take longer than most runs in the tests. A command that is started with `subprocess`
still starts its supervisor as it does for a user.
"""

import json
import multiprocessing
import os
import signal
import socket
import sys
from multiprocessing.connection import wait
from pathlib import Path

import dask
import psutil

from hstcut.environment import with_our_modules
from hstcut.pipeline.clusters import supervisor


def enter(folder, variables):
    """Give a fork its folder and its variables, in place of those that its server started with."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    dask.config.refresh()


class ForkedSupervisor:
    """Stands in for `local._spawn`, with as much of `subprocess.Popen` as `LocalWorkers` uses."""

    def __init__(self, server):
        (its_input, orders), (errors, its_errors) = os.pipe(), os.pipe()
        with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rw") as lines:
            channel.connect(server)
            socket.send_fds(channel, [b"."], [its_input, its_errors])
            print(json.dumps([str(Path.cwd()), with_our_modules()]), file=lines, flush=True)
            self.pid = int(lines.readline())
        os.close(its_input)
        os.close(its_errors)
        self.stdin, self.stderr = os.fdopen(orders, "wb", 0), os.fdopen(errors, "rb", 0)

    def poll(self):
        return None if psutil.pid_exists(self.pid) else -signal.SIGKILL

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdin.close()
        self.stderr.close()


def serve(listener):
    """Fork a supervisor for each connection, for as long as the parent process lives."""
    multiprocessing.current_process().daemon = False  # or a supervisor may start no workers
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that an ended supervisor leaves no zombie
    while wait([listener, multiprocessing.parent_process().sentinel]) == [listener]:
        with listener.accept()[0] as channel:
            if os.fork() == 0:
                try:
                    _supervise(channel)
                finally:
                    os._exit(1)


def _supervise(channel):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()
    for pipe, standard in zip(socket.recv_fds(channel, 1, 2)[1], (0, 2), strict=True):
        os.dup2(pipe, standard)
        os.close(pipe)
    with channel, channel.makefile("rw") as lines:
        folder, variables = json.loads(lines.readline())
        print(os.getpid(), file=lines)
    enter(folder, variables)
    sys.path[:] = variables["PYTHONPATH"].split(os.pathsep)
    supervisor.main()

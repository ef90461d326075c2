"""Commands in new processes that share their imports, which take longer than most commands."""

import atexit
import multiprocessing
import os
import shutil
import socket
import sys
import tempfile
from functools import cache
from pathlib import Path
from subprocess import CompletedProcess

from hstcut.pipeline.clusters import local
from tests import supervisors

PATIENCE = 180  # seconds; a first run compiles
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.preloaded"])


@cache
def supervisor_server():
    """Start the server that forks supervisors, and return the address of its socket."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    with socket.create_server(f"{folder}/socket", family=socket.AF_UNIX) as listener:
        _context.Process(target=supervisors.serve, args=(listener,), daemon=True).start()
        return listener.getsockname()


def run_hstcut(*arguments, **options):
    return run_python("from hstcut.cli.main import main; main()", *arguments, **options)


def run_python(code, *arguments, cwd=None, env=None):
    """As `subprocess.run` of `python -c`, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "out"), Path(folder, "err")
        words = ["-c", *map(str, arguments)]
        setting = Path(cwd or ".").resolve(), dict(env or os.environ), streams, supervisor_server()
        process = _context.Process(target=_main, args=(code, words, *setting))
        process.start()
        process.join(PATIENCE)
        process.kill()
        process.join()
        return CompletedProcess(words, process.exitcode, *(path.read_text() for path in streams))


def _main(code, words, folder, variables, streams, server):
    local._spawn = lambda: supervisors.ForkedSupervisor(server)
    supervisors.enter(folder, variables)
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv, sys.path[:0] = words, [str(folder)]
    exec(code, {"__name__": "__main__"})

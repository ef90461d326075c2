"""Commands in new processes that share their imports, which take longer than most commands."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

PATIENCE = 180  # seconds; a first run compiles
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.preloaded"])


def run_hstcut(*arguments, cwd=None):
    return run_python("from hstcut.cli.main import main; main()", *arguments, cwd=cwd)


def run_python(code, *arguments, cwd=None):
    """As `subprocess.run` of `python -c`, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "out"), Path(folder, "err")
        words = ["-c", *map(str, arguments)]
        setting = Path(cwd or ".").resolve(), dict(os.environ), streams
        process = _context.Process(target=_main, args=(code, words, *setting))
        process.start()
        process.join(PATIENCE)
        process.kill()
        process.join()
        return CompletedProcess(words, process.exitcode, *(path.read_text() for path in streams))


def _main(code, words, folder, variables, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv, sys.path[:0] = words, [str(folder)]
    exec(code, {"__name__": "__main__"})

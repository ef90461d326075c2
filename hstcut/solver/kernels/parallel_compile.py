"""Compiling on every core. Numba compiles on one thread, so other processes help.

A warm-up is a function that calls some kernels on tiny arguments. Helpers run those that a job will
need last, and leave the kernels in the cache by the time that it gets there.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TypeAlias

from numba.core.registry import cpu_target

from hstcut.build import SOURCE_DIGEST
from hstcut.environment import with_our_modules
from hstcut.solver.kernels.cache import cache_folders, target_digest, write_first
from hstcut.solver.kernels.digest import digest_of

WarmUp: TypeAlias = Callable[[], None]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def warm(warm_up: WarmUp) -> None:
    """Run a warm-up once in this process, and mark in the cache that no helper needs to run it."""
    warm_up()
    if not mark_of(warm_up):
        write_first(_marks(warm_up), SOURCE_DIGEST.encode())


@contextmanager
def compiling_ahead(warm_ups: Sequence[WarmUp], cores: int) -> Iterator[None]:
    """Run the warm-ups that the cache lacks in helper processes, last first, during the block."""
    missing = [warm_up for warm_up in reversed(warm_ups) if cores > 1 and not mark_of(warm_up)]
    with ExitStack() as stack:
        # Without a cache that can be written, a helper's work would be lost. In a program that
        # embeds Python, the executable is that program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if missing and is_python and write_first(_marks(missing[0]), b""):
            for number in range(helpers := min(cores - 1, len(missing))):
                with suppress(OSError):  # the job then compiles them itself
                    helper = stack.enter_context(_start(missing[number::helpers]))
                    stack.callback(helper.kill)
        yield


def warm_all(warm_ups: Sequence[WarmUp], cores: int) -> None:
    with compiling_ahead(warm_ups, cores):
        for warm_up in warm_ups:
            warm(warm_up)


def _start(warm_ups: list[WarmUp]) -> "subprocess.Popen[bytes]":
    names = [f"{warm_up.__module__}:{warm_up.__name__}" for warm_up in warm_ups]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *names],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=with_our_modules(),
    )


def mark_of(warm_up: WarmUp) -> Path | None:
    """Return the file which marks that the warm-up has run for this source and CPU, or None."""
    for path in _marks(warm_up):
        with suppress(OSError):
            if path.read_bytes() == SOURCE_DIGEST.encode():
                return path
    return None


def _marks(warm_up: WarmUp) -> list[Path]:
    target = target_digest(cpu_target.target_context.codegen())
    name = f"{warm_up.__name__}-{digest_of(warm_up.__module__, target)}.warm"
    return [folder / name for folder in cache_folders(Path(__file__).parent)]


if __name__ == "__main__":
    for _name in sys.argv[1:]:
        _module, _function = _name.split(":")
        warm(getattr(import_module(_module), _function))

"""How kernels are compiled: without the GIL, for this CPU, and cached on disk."""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
Whole: TypeAlias = Any  # an integer in a kernel, whose width numba decides
_SOLVER = Path(__file__).parents[1]
_BARE: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(numba.njit(nogil=True, error_model="numpy")(function))


def bare_kernel(function: Function) -> Function:
    """Compile a hot function that Python calls and that allocates nothing.

    Without its runtime, numba does not count references to each array at each inner call.
    """
    return _cached(numba.njit(nogil=True, **_BARE)(function))


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile one step of a kernel. It allocates nothing, and is inlined where it is called."""
    options: dict[str, Any] = _BARE | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


def _cached(dispatcher: Any) -> Any:
    # With no writable cache folder numba raises; each process then compiles for itself.
    with contextlib.suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        # Numba stamps a cache entry with the kernel's own file, and would miss an edit to a step
        # that the kernel calls in another one.
        index = dispatcher._cache._cache_file
        folder = Path(dispatcher.py_func.__code__.co_filename).parent
        index._source_stamp = (index._source_stamp, _sources_digest(folder))
    return dispatcher


@cache
def _sources_digest(folder: Path) -> str:
    """Of the solver, and of the files with steps in a kernel's folder outside it."""
    if folder == _SOLVER:
        sources = [path.read_bytes() for path in sorted(folder.rglob("*.py"))]
    elif folder.is_relative_to(_SOLVER):
        return _sources_digest(_SOLVER)
    else:
        texts = (path.read_bytes() for path in sorted(folder.glob("*.py")))
        sources = [_sources_digest(_SOLVER).encode(), *(t for t in texts if b"@step" in t)]
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _CompileNotice(event.Listener):
    """Explains the one long pause of a first run."""

    said = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("hstcut."):
            self.said = True
            print("hstcut: compiling kernels for this CPU (once; about a minute)", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())

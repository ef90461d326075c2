"""How kernels are compiled: without the GIL, for this CPU, and cached on disk."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
from numba.core import event

from hstcut.solver.kernels.cache import KernelCache
from hstcut.solver.kernels.steps import StepCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Whole: TypeAlias = Any  # an integer in a kernel, whose width numba decides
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
    """Compile one step of a kernel, which must allocate nothing and is inlined into its callers."""
    options: dict[str, Any] = _BARE | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, pipeline_class=StepCompiler, **options)(function)


def _cached(dispatcher: Any) -> Any:
    if hasattr(dispatcher, "py_func"):  # unless NUMBA_DISABLE_JIT is set
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


class _CompileNotice(event.Listener):
    """A listener that announces the first compilation, and frees a failed kernel's lock."""

    is_announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.is_announced and module.startswith("hstcut."):
            self.is_announced = True
            print("hstcut: compiling kernels for this CPU (once; under a minute)", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        # The event's `is_failed` cannot be used: it is true when compiling has succeeded.
        is_compiled = tuple(compilation.data["args"]) in dispatcher.signatures
        if not is_compiled and isinstance(dispatcher._cache, KernelCache):
            dispatcher._cache.turn.close()


event.register("numba:compile", _CompileNotice())

"""Hierarchical graph cuts for whole corpora of semi-metric MRFs.

Names load on first use, so that `hstcut --help` does not wait for numba, Dask or xarray.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "hstcut.solver.errors",
    "Mixture": "hstcut.solver.mixture",
    "Problem": "hstcut.solver.problem",
    "Result": "hstcut.solver.result",
    "Tree": "hstcut.solver.hst",
    "learn_mixture": "hstcut.solver.mixture",
    "solve": "hstcut.solver.steps",
}
_MODULES = {
    "distances": "hstcut.solver.distances",
}
__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _MODULES:
        return import_module(_MODULES[name])
    raise AttributeError(f"module 'hstcut' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

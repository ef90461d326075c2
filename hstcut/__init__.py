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
    "RunError": "hstcut.pipeline.errors",
    "Tree": "hstcut.solver.hst",
    "compare": "hstcut.pipeline.compare",
    "export": "hstcut.datasets.export.formats",
    "generate": "hstcut.datasets.synthetic",
    "ingest_denoise": "hstcut.datasets.ingest.denoise",
    "ingest_models": "hstcut.datasets.modelfiles.ingest",
    "ingest_register": "hstcut.datasets.ingest.register",
    "ingest_segment": "hstcut.datasets.ingest.segment",
    "ingest_stereo": "hstcut.datasets.ingest.stereo",
    "learn_mixture": "hstcut.solver.mixture",
    "open_results": "hstcut.datasets.results",
    "report": "hstcut.datasets.report.page",
    "run": "hstcut.pipeline.run",
    "solve": "hstcut.solver.steps",
}
_MODULES = {
    "compat": "hstcut.compat",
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

"""Hierarchical graph cuts for whole corpora of semi-metric MRFs.

Names load on first use, so that `hstcut --help` does not wait for numba, Dask or xarray.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "hstcut.solver.errors",
    "Mixture": "hstcut.solver.trees.mixture",
    "Problem": "hstcut.solver.energy.problem",
    "Result": "hstcut.solver.result",
    "RunError": "hstcut.pipeline.errors",
    "Tree": "hstcut.solver.trees.hst",
    "compare": "hstcut.pipeline.compare",
    "export": "hstcut.outputs.export",
    "generate": "hstcut.applications.arrays.synthetic",
    "ingest_denoise": "hstcut.applications.denoise.ingest",
    "ingest_models": "hstcut.applications.modelfiles.ingest",
    "ingest_register": "hstcut.applications.register.ingest",
    "ingest_segment": "hstcut.applications.segment.ingest",
    "ingest_stereo": "hstcut.applications.stereo.ingest",
    "learn_mixture": "hstcut.solver.trees.mixture",
    "open_results": "hstcut.datasets.results.store",
    "report": "hstcut.outputs.report.page",
    "run": "hstcut.pipeline.run",
    "solve": "hstcut.solver.steps",
}
_MODULES = {
    "compat": "hstcut.compat",
    "distances": "hstcut.solver.energy.distances",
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

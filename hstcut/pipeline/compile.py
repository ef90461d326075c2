"""Filling the cache with every kernel, by solving a tiny problem of each kind."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import hstcut
from hstcut.applications.ingest.indexer import Index
from hstcut.applications.register.ingest import index_register
from hstcut.applications.registry import corpus_class
from hstcut.applications.segment.far_votes import after_votes
from hstcut.applications.segment.models import SEGMENT_MODELS
from hstcut.applications.stereo.corpus import StereoCorpus
from hstcut.applications.stereo.inputs.ingest import index_stereo
from hstcut.datasets.inputs.single import SingleSource
from hstcut.errors import RunError
from hstcut.pipeline.answers import solve_instance
from hstcut.pipeline.clusters.machine import machine_cores
from hstcut.solver.energy.distances import truncated_linear
from hstcut.solver.energy.problem import Problem
from hstcut.solver.kernels.parallel_compile import mark_of, warm_all
from hstcut.solver.kernels.warmup import SEMI_METRIC, exact_kernels, general_kernels
from hstcut.solver.settings import Settings
from hstcut.solver.steps import solve_with


def compile_everything() -> Path:
    """Compile every kernel, and return the folder under which they are cached."""
    warm_ups = (general_kernels, exact_kernels, range_kernels, stereo_kernels, registration_kernels)
    warm_all(
        (*StereoCorpus.warm_ups, *SEMI_METRIC, *warm_ups, segmentation_kernels), machine_cores()
    )
    if (mark := mark_of(range_kernels)) is None:
        raise RunError("no cache can be written: set NUMBA_CACHE_DIR to a folder that has room")
    package = Path(hstcut.__file__).parent
    return package if mark.is_relative_to(package) else mark.parents[1]


def range_kernels() -> None:
    problem = Problem.grid(np.arange(16.0).reshape(2, 2, 4) % 3, truncated_linear(4, 2))
    for method in ("range-swap", "range-expansion"):
        solve_with(problem, Settings(method))


def stereo_kernels() -> None:
    for preset, model in (("fast", "default"), ("balanced", "default"), ("fast", "tsukuba")):
        _solve(index_stereo(*_views(), None, None, {"model": model}), preset)
    samples = np.full((64, 64), np.nan)
    samples[::4, ::4] = 2
    _solve(index_stereo(*_views(), None, None, {"prior": samples}), "balanced")


def segmentation_kernels() -> None:
    model = replace(SEGMENT_MODELS["default"], far_weight=1.0)
    after_votes(np.zeros((2, 2, 2), np.float32), None, model)


def registration_kernels() -> None:
    for radius in (1, 12):
        _solve(index_register(*_views(), None, {"radius": radius}), "fast")


def _views() -> tuple[np.ndarray, np.ndarray]:
    """Return a random 64 x 64 stereo pair with a disparity of 2."""
    first = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    return first, np.roll(first, -2, axis=1)


def _solve(index: Index, preset: str) -> None:
    source = SingleSource(index.layout, index.maker.instance(index.entries[0]))
    with warnings.catch_warnings(action="ignore"):
        solve_instance(corpus_class(source.model, source)(source), 0, Settings(preset=preset))

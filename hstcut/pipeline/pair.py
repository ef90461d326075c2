"""One stereo pair, in this process."""

import logging
import warnings
from typing import Any, Unpack

import numpy as np
import xarray as xr
from dask.system import cpu_count

from hstcut.applications.stereo.corpus import StereoCorpus
from hstcut.applications.stereo.inputs.ingest import StereoOptions, index_stereo
from hstcut.datasets.inputs.single import SingleSource
from hstcut.datasets.results.store import DONE, WARNING
from hstcut.errors import InputError
from hstcut.formats.frames import Frames
from hstcut.pipeline.answers import solve_instance
from hstcut.pipeline.options import OF_SOLVER, refuse_unknown
from hstcut.pipeline.resume import identity
from hstcut.solver.energy import checks
from hstcut.solver.kernels.parallel_compile import compiling_ahead
from hstcut.solver.options import SolverOptions
from hstcut.solver.settings import Settings
from hstcut.solver.threads import allowing

OF_STORES = ("append", "overwrite", "prefix", "temporal", "tile")


class PairOptions(StereoOptions, SolverOptions, total=False):
    pass


def stereo(
    left: Frames,
    right: Frames | None = None,
    disparities: int | None = None,
    preset: str = "balanced",
    *,
    threads: int | None = None,
    **options: Unpack[PairOptions],
) -> xr.Dataset:
    """Find the disparity of one stereo pair, in this process.

    Args:
        left: The left view: an image file, or an array of shape (y, x) or (y, x, channel).
        right: The right view; or None where `left` holds both, as in `ingest_stereo`.
        disparities: How many whole disparities to try. By default it is estimated.
        preset: The effort: `"fast"`, `"balanced"` or `"best"`.
        threads: How many threads to use, by default one for each core. They do not change the
            result.
        **options: The options of `ingest_stereo` that describe a pair, such as `calibration`,
            `focal` and `baseline`, or `prior` and `prior_kind`; and the solver's, as in `run`.

    Returns:
        What `run` would store for the pair: `disparity` (y, x) in pixels, `confidence` (y, x)
        from 0 to 1, and `depth` (y, x) if the cameras are known.

    Example:
        >>> right = np.random.default_rng(0).integers(0, 256, (40, 60), np.uint8)
        >>> left = np.roll(right, 5, axis=1)
        >>> result = hstcut.stereo(left, right, disparities=16, focal=100, baseline=0.1)
        >>> round(result.disparity[20, 30].item()), round(result.depth[20, 30].item(), 1)
        (5, 2.0)
    """
    remaining: dict[str, Any] = dict(options)
    refuse_unknown(remaining, "stereo", set(PairOptions.__annotations__).difference(OF_STORES))
    settings = Settings(
        preset=preset, **{name: remaining.pop(name) for name in OF_SOLVER if name in remaining}
    )
    settings.warn_if_unusual()
    of_ingest: Any = remaining
    index = index_stereo(left, right, None, disparities, of_ingest)
    if len(index.entries) > 1:
        raise InputError(
            "stereo solves one pair, and was given more: choose one with frames='0:1', or use "
            "ingest_stereo and run"
        )
    count = cpu_count() if threads is None else checks.whole_number("threads", threads, 1)
    with allowing(count), compiling_ahead(StereoCorpus.warm_ups, count):
        corpus = StereoCorpus(SingleSource(index.layout, index.maker.instance(index.entries[0])))
        for warning in index.maker.warnings:
            logging.getLogger("hstcut").warning("%s", warning)
        del index  # with the frames as they were decoded
        answer = solve_instance(corpus, 0, settings)
    answer["status"], answer["error"] = np.int8(DONE), ""
    if answer.get(WARNING):
        warnings.warn(answer[WARNING], stacklevel=2)
    dims = {name: output.dims for name, output in corpus.outputs.items()}
    dims |= {"labels": corpus.label_dims, "component_energy": ("component",)}
    variables = {name: (dims.get(name, ()), values) for name, values in answer.items()}
    return xr.Dataset(variables, {"instance": corpus.names[0]}, identity(corpus, settings))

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
from hstcut.solver.kernels.helpers import compiling_ahead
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
    """The disparity of one pair, with the variables and values that `run` would store for it.

    `left` and `right` are image files or arrays. With a `calibration`, raw frames are rectified and
    there is `depth`, which `focal` (pixels) and `baseline` (metres) give for rectified frames.
    `prior` is a sensor's or a network's (y, x) values, of the `prior_kind` disparity, depth or
    relative. `disparities` is how many to try; None estimates it. `preset` is fast,
    balanced or best. `threads` is how many to use, by default one for each core; the result does
    not depend on it. Other options are those of `ingest_stereo` and of `solve`.
    """
    given: dict[str, Any] = dict(options)
    refuse_unknown(given, "stereo", set(PairOptions.__annotations__).difference(OF_STORES))
    settings = Settings(
        preset=preset, **{name: given.pop(name) for name in OF_SOLVER if name in given}
    )
    settings.question()
    of_ingest: Any = given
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

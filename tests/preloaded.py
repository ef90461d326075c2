"""What the server of `forks.py` loads once, for all the commands that it starts."""

import gc

import distributed.dashboard.scheduler  # noqa: F401
import s3fs  # noqa: F401

import hstcut.applications.ingest.linked
import hstcut.applications.stereo.corpus
import hstcut.cli.main
import hstcut.outputs.report.page
import hstcut.pipeline.dispatch.execute
import hstcut.pipeline.export.function
import hstcut.pipeline.ingest.functions
import hstcut.pipeline.stereo_files
import hstcut.pipeline.tuning.function
import hstcut.pipeline.verify  # noqa: F401
from hstcut.solver.kernels.warmup import compile_kernels

compile_kernels()
gc.freeze()  # or each fork's first collection would copy every page

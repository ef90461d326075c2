"""What the server of `forks.py` loads once, for all the commands that it starts."""

import hstcut.cli.main
import hstcut.outputs.report.page
import hstcut.pipeline.dispatch.execute
import hstcut.pipeline.stereo_files
import hstcut.pipeline.verify  # noqa: F401
from hstcut.solver.kernels.warmup import compile_kernels

compile_kernels()

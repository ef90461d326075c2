from . import compat as compat
from . import distances as distances
from .applications.arrays.synthetic import generate as generate
from .applications.modelfiles.ingest import ingest_models as ingest_models
from .datasets.results.dataset import open_results as open_results
from .errors import InputError as InputError
from .errors import RunError as RunError
from .outputs.report.page import report as report
from .pipeline.compare import compare as compare
from .pipeline.export.function import export as export
from .pipeline.ingest.functions import ingest_denoise as ingest_denoise
from .pipeline.ingest.functions import ingest_register as ingest_register
from .pipeline.ingest.functions import ingest_segment as ingest_segment
from .pipeline.ingest.functions import ingest_stereo as ingest_stereo
from .pipeline.pair import stereo as stereo
from .pipeline.run import run as run
from .pipeline.tuning.function import tune as tune
from .solver.energy.problem import Problem as Problem
from .solver.fuse import fuse as fuse
from .solver.result import Result as Result
from .solver.solve import solve as solve
from .solver.trees.hst import Tree as Tree
from .solver.trees.mixture import Mixture as Mixture
from .solver.trees.mixture import learn_mixture as learn_mixture

__version__: str

"""How much memory instances need on a worker, known before any is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from hstcut.applications.corpus import Corpus
from hstcut.pipeline.progress import in_words
from hstcut.solver.memory import peak_bytes
from hstcut.solver.settings import Settings

WORKER_BYTES = 400_000_000  # the interpreter with Dask, zarr and the compiled kernels


@dataclass(frozen=True, order=True)
class Need:
    """Bytes for one instance: `peak` while it is worked on, `held` while it waits between tasks."""

    peak: int
    held: int

    @property
    def alone(self) -> int:
        return WORKER_BYTES + self.peak


def estimate(corpus: Corpus, settings: Settings, indices: Sequence[int]) -> dict[int, Need]:
    """The need of each of these instances."""

    @cache
    def need(nodes: int, edges: int, labels: int) -> Need:
        held = 4 * nodes * (labels + settings.components + 2) + 16 * edges
        # A model may solve a second problem while the first is still held, as stereo's
        # left-right check does.
        second = held if corpus.outputs else 0
        return Need(int(peak_bytes(nodes, edges, labels, settings)) + second, held)

    return {index: need(*corpus.size(index)) for index in indices}


def together(needs: Sequence[Need], threads: int) -> int:
    """The bytes of a worker that has these instances, the largest on its threads."""
    ranked = sorted(needs, reverse=True)
    working, waiting = ranked[:threads], ranked[threads:]
    return WORKER_BYTES + sum(n.peak for n in working) + sum(n.held for n in waiting)


def too_large(need: Need, limit: float) -> str:
    return (
        f"needs about {in_words(need.alone)} of memory, but a worker has {in_words(limit)}: give "
        "workers more memory, or make the instance smaller (fewer labels, or downscale at ingest)"
    )

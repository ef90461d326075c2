"""How much memory instances need on a worker, known before any is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from hstcut.applications.corpus import Corpus, GridCorpus, as_grids
from hstcut.applications.pyramid import MOST_CANDIDATES
from hstcut.pipeline.progress import format_bytes
from hstcut.solver.memory import general_bytes, peak_bytes
from hstcut.solver.settings import Settings
from hstcut.solver.tiles.tiling import Tiling

WORKER_BYTES = 400_000_000  # the interpreter with Dask, zarr and the compiled kernels
# For each variable of a tiled instance: its label on the way to the store, and its pixel.
LABEL_BYTES, KEPT_BYTES = 12, 2
COARSEST_BYTES = 100_000_000  # extra, for the coarsest level, which has every label
MARGIN_BYTES = 24  # for each cost of a box and its margin, while the box is posed
WAITING_BOX_BYTES = 8 << 20
# The limits of automatic tiling. Larger boxes would gain little, and leave workers idle.
SIDES, LARGEST_BOX_BYTES = (1024, 512, 256, 128, 64, 32, 16), 1 << 30


@dataclass(frozen=True, order=True)
class Need:
    """The bytes that an instance or one box takes: `peak` in a task, and `held` between tasks."""

    peak: int
    held: int
    tile: int = 0  # the side of the tiles, if the instance is solved in any

    @property
    def alone(self) -> int:
        """Return the bytes of a worker that has nothing else to do."""
        return WORKER_BYTES + self.peak


def estimate(corpus: Corpus, settings: Settings, indices: Sequence[int]) -> dict[int, Need]:
    """Return the memory that each instance needs, in tiles if the settings ask for them."""

    @cache
    def whole(nodes: int, edges: int, labels: int, all_labels: int) -> Need:
        held = 4 * nodes * (labels + settings.components + 2) + 16 * edges
        # A model may solve a second problem while the first is still held, as stereo's
        # left-right check does.
        second = held if corpus.outputs else 0
        return Need(peak_bytes(nodes, edges, labels, all_labels, settings) + second, held)

    def need(index: int) -> Need:
        if settings.tile and grids and max(corpus.shape(index)) > settings.tile:
            return in_tiles(grids, settings, index, settings.tile)
        if corpus.pixel_bytes:
            return _with_candidates(corpus, settings, index)
        size = corpus.size(index)
        basic = whole(*size, corpus.label_count(index))
        if not (values := corpus.general_values(index)):
            return basic
        extra = general_bytes(*size, values)
        return Need(basic.peak + extra, basic.held + extra // 3)

    @cache
    def with_reading(solving: Need) -> Need:
        """Add the bytes for reading. Equal instances share a Need, to keep the plan small."""
        return solving if solving.tile else replace(solving, peak=solving.peak + reading)

    grids, reading = as_grids(corpus), corpus.source.reading_bytes
    return {index: with_reading(need(index)) for index in indices}


def _with_candidates(corpus: Corpus, settings: Settings, index: int) -> Need:
    """Return the need of an instance whose model chooses its own candidate labels."""
    nodes, labels = math.prod(corpus.shape(index)), corpus.label_count(index)
    peak = corpus.pixel_bytes * nodes + min(COARSEST_BYTES, 20 * nodes * labels)
    if not settings.passes_messages:
        peak += peak_bytes(nodes, 2 * nodes, MOST_CANDIDATES, labels, settings)
    return Need(peak, corpus.pixel_bytes * nodes // 4)


def in_tiles(corpus: GridCorpus, settings: Settings, index: int, side: int) -> Need:
    """Return the need in tiles of this side: for one box or for the assembly, if that is more."""
    nodes = math.prod(corpus.shape(index))
    box = _box_bytes(corpus, settings, index, side) + KEPT_BYTES * nodes * bool(corpus.whole_bytes)
    peak = max(box + 2 * corpus.source.chunk_bytes, (LABEL_BYTES + corpus.whole_bytes) * nodes)
    return Need(peak + corpus.source.reading_bytes, WAITING_BOX_BYTES, side)


def fitted(
    corpus: GridCorpus, settings: Settings, index: int, limit: float, begun: Sequence[int] = ()
) -> Need:
    """Return the need in the largest tiles that fit in `limit` bytes, or else in the smallest.

    The sides in `begun`, which an earlier run left unfinished, are tried first.
    """
    sides = [
        side
        for side in SIDES
        if side < max(corpus.shape(index))
        and _box_bytes(corpus, settings, index, side) <= LARGEST_BOX_BYTES
    ]
    needs = [in_tiles(corpus, settings, index, side) for side in (*begun, *sides, SIDES[-1])]
    return next((need for need in needs if need.alone <= limit), needs[-1])


def _box_bytes(corpus: GridCorpus, settings: Settings, index: int, side: int) -> int:
    nodes, edges, labels = corpus.size(index)
    inside = math.prod(Tiling(corpus.shape(index), side).largest)
    solving = peak_bytes(
        inside, edges * inside // nodes, labels, corpus.label_count(index), settings
    )
    read = math.prod(min(side + 2 * corpus.margin, length) for length in corpus.shape(index))
    return max(solving, MARGIN_BYTES * read * labels * bool(corpus.margin))


def together(needs: Sequence[Need], threads: int) -> int:
    """Return the peak bytes of a worker that holds these instances and runs the largest."""
    ranked = sorted(needs, reverse=True)
    working, waiting = ranked[:threads], ranked[threads:]
    return WORKER_BYTES + sum(n.peak for n in working) + sum(n.held for n in waiting)


def too_large(need: Need, limit: float) -> str:
    """Return the error message for an instance that needs more than `limit` bytes."""
    cure = "make the instance smaller (fewer labels, or downscale at ingest)"
    if need.tile:
        cure = "use smaller tiles, smaller chunks in the input store, or a smaller instance"
    how = f" in tiles of {need.tile}" if need.tile else ""
    return (
        f"needs about {format_bytes(need.alone)} of memory{how}, but a worker has "
        f"{format_bytes(limit)}: give workers more memory, or {cure}"
    )

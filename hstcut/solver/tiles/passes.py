"""The work on each box of a tiling. `solve` does it in a loop and the pipeline as Dask tasks.

Borders share out the edges between tiles. Tiles are solved alone, which gives the bound. Seams are
solved again between fixed labels, which can only lower the energy. Last, each tile's energy is
summed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hstcut.errors import InputError
from hstcut.solver.energy.graph import edges_of
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import Problem, checked_labeling, model_of
from hstcut.solver.kernels import clock
from hstcut.solver.kernels.warmup import compile_kernels
from hstcut.solver.result import Result, StageRecord
from hstcut.solver.settings import Settings
from hstcut.solver.stages.messages import Messages
from hstcut.solver.steps import solve_with
from hstcut.solver.terms import terms_of
from hstcut.solver.tiles.borders import shares
from hstcut.solver.tiles.parts import energy_of, part_of, with_added, with_fixed
from hstcut.solver.tiles.tiling import (
    BORDER,
    MEASURE,
    SEAM,
    TILE,
    Box,
    Tiling,
    are_inside,
    nodes_at,
    places_of,
    shape_of,
    widened,
    within,
)
from hstcut.solver.trees.mixture import Mixture

Record: TypeAlias = Mapping[str, np.ndarray]  # what was found in one box
Reader: TypeAlias = Callable[[Box], Problem]
BORDER_STALL = 0.05  # a border's messages stop at a change below this share of the preset's gap
SOLVING_SHARE = 0.6  # of a time limit; the rest is for borders, and for reading each box


@dataclass(frozen=True)
class Tiled:
    """A grid that is read a box at a time. `recall(step, number)` gives an earlier record."""

    tiling: Tiling
    settings: Settings
    read: Reader
    recall: Callable[[int, int], Record]
    mixture: Mixture | None = None
    init: np.ndarray | None = None

    def work(self, step: int, number: int) -> Record:
        """Process box `number` of pass `step`, and return its record."""
        if self.settings.time_limit is not None:
            compile_kernels()
        started, tile_pass = clock.now(), self.tiling.passes[step]
        methods = {BORDER: self._border, TILE: self._tile, SEAM: self._seam, MEASURE: self._measure}
        return {
            **methods[tile_pass.kind](step, tile_pass.box(number)),
            "seconds": np.array(clock.now() - started),
        }

    def result(self) -> Result:
        """Assemble the result from all records. Component energies are NaN: trees are per tile."""
        labels = np.empty(self.tiling.shape, np.int32)
        terms: dict[str, list[float]] = {"energy": [], "bound": []}
        spent = dict.fromkeys((tile_pass.kind for tile_pass in self.tiling.passes), 0.0)
        for step, tile_pass in enumerate(self.tiling.passes):
            for number in range(tile_pass.size):
                record = self.recall(step, number)
                spent[tile_pass.kind] += float(record["seconds"])
                for name in terms.keys() & record.keys():
                    terms[name].append(float(record[name]))
                if tile_pass.kind in (TILE, SEAM):
                    labels[tile_pass.box(number)] = record["labels"]
        energy, bound = map(math.fsum, terms.values())
        bound = energy if energy < bound else bound
        # The tiles give the bound, but the whole is measured only in the last pass.
        history = tuple(
            StageRecord(
                kind,
                seconds,
                energy if kind == MEASURE else math.inf,
                math.nan if kind == BORDER else bound,
            )
            for kind, seconds in spent.items()
        )
        components = np.full(self.settings.components, np.nan)
        return Result(labels, energy, bound, sum(spent.values()), components, history)

    def _border(self, step: int, box: Box) -> Record:
        """Share out the edges that leave a tile along the pass's axis, and no earlier axis."""
        axis = self.tiling.passes[step].axis
        outer = widened(box, self.tiling.halo, self.tiling.shape)
        model = model_of(self.read(outer))
        ends = edges_of(model.graph)
        places = places_of(ends, outer)
        cell = places // self.tiling.side
        before = places[np.arange(len(ends)), cell[..., axis].argmin(axis=1)]
        parted = cell[:, 0] != cell[:, 1]
        leaving = parted[:, axis] & ~parted[:, :axis].any(axis=1) & are_inside(before, box)
        messages = self.settings.stage(Messages)
        stall = BORDER_STALL * (messages.gap if messages else 0.0)
        edge_shares = shares(model, ends[leaving], np.flatnonzero(leaving), stall)
        return {
            "places": np.concatenate(places[leaving].swapaxes(0, 1)),
            "shares": np.concatenate(edge_shares.swapaxes(0, 1)),
        }

    def _tile(self, step: int, box: Box) -> Record:
        problem = self.read(box)
        borders = list(self._records(step, widened(box, 1, self.tiling.shape)))
        if borders:
            width = max(record["shares"].shape[1] for _, record in borders)
            places = np.concatenate([record["places"] for _, record in borders])
            extra = np.concatenate([_padded(record["shares"], width) for _, record in borders])
            inside = are_inside(places, box)
            problem = with_added(problem, nodes_at(places[inside], box), extra[inside])
        result = self._solved(problem, None if self.init is None else self.init[box])
        return {"labels": result.labels.astype(LABEL), "bound": np.array(result.lower_bound)}

    def _seam(self, step: int, box: Box) -> Record:
        labels, fixed = self._labels(step, box), np.ones(shape_of(box), bool)
        free = tuple(
            slice(span.start + (span.start > 0), span.stop - (span.stop < size))
            for span, size in zip(box, self.tiling.shape, strict=True)
        )
        fixed[within(free, box)] = False
        problem = with_fixed(self.read(box), np.flatnonzero(fixed), labels[fixed])
        return {"labels": self._solved(problem, labels).labels.astype(LABEL)}

    def _measure(self, step: int, box: Box) -> Record:
        return {
            "energy": np.array(
                tile_energy(self.tiling, self.read, partial(self._labels, step), box)
            )
        }

    def _solved(self, problem: Problem, init: np.ndarray | None) -> Result:
        settings = self.settings
        if settings.time_limit is not None:
            share = SOLVING_SHARE * math.prod(problem.shape) / self._solved_variables
            settings = replace(settings, time_limit=share * settings.time_limit)
        return solve_with(problem, settings, init, self.mixture)

    @cached_property
    def _solved_variables(self) -> int:
        solving = (tile_pass for tile_pass in self.tiling.passes if tile_pass.kind in (TILE, SEAM))
        return sum(
            math.prod(sum(shape_of(tuple(spans))) for spans in tile_pass.spans)
            for tile_pass in solving
        )

    def _labels(self, step: int, box: Box) -> np.ndarray:
        """Return the labels in the box, as the passes before `step` left them."""
        labels = np.empty(shape_of(box), LABEL)
        for record_box, record in self._records(
            step, box, since=self.tiling.passes.index(self.tiling.tiles)
        ):
            labels[within(record_box, box)] = record["labels"][within(box, record_box)]
        return labels

    def _records(self, step: int, box: Box, since: int = 0) -> Iterator[tuple[Box, Record]]:
        for earlier, tile_pass in enumerate(self.tiling.passes[since:step], since):
            for number in tile_pass.meeting(box):
                yield tile_pass.box(number), self.recall(earlier, number)


def _padded(rows: np.ndarray, width: int) -> np.ndarray:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


def tile_energy(
    tiling: Tiling, read: Reader, labels: Callable[[Box], np.ndarray], box: Box
) -> float:
    """Return a tile's part of the energy. Each edge counts with the tile of its earlier end."""
    outer = widened(box, 1, tiling.shape)
    return energy_of(read(outer), labels(outer), within(box, outer))


def solve_in_tiles(
    problem: Problem,
    settings: Settings,
    init: ArrayLike | None = None,
    mixture: Mixture | None = None,
) -> Result:
    """Solve a grid by running every pass of its tiling in this process."""
    assert settings.tile is not None
    if len(problem.shape) == 1:
        raise InputError("tile is for grids and volumes, and this problem is a graph: leave it out")
    if max(problem.shape) <= settings.tile:
        return solve_with(problem, settings, init, mixture)
    started, distance = clock.now(), model_of(problem).distance
    settings.check(distance, not terms_of(model_of(problem)).is_semi_metric)
    start = None if init is None else checked_labeling(problem, "init", init).reshape(problem.shape)
    records: dict[tuple[int, ...], Record] = {}
    tiling = Tiling(problem.shape, settings.tile)
    if mixture is None and settings.components:
        mixture = settings.learn(distance)
    tiled = Tiled(
        tiling, settings, partial(part_of, problem), lambda *key: records[key], mixture, start
    )
    for step, tile_pass in enumerate(tiling.passes):
        records |= {(step, number): tiled.work(step, number) for number in range(tile_pass.size)}
    result = tiled.result()
    if start is not None and (start_energy := problem.energy(start)) < result.energy:
        history = *result.history[:-1], result.history[-1]._replace(energy=start_energy)
        result = replace(
            result, labels=start.astype(np.int32), energy=start_energy, history=history
        )
    return replace(result, seconds=clock.now() - started)

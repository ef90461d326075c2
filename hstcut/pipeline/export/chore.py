"""A worker's part of an export."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hstcut.applications.corpus import Drawing
from hstcut.errors import InputError, RunError, opening_on_worker
from hstcut.formats.video.encoding import encode_stretch
from hstcut.outputs.colours import Palette, value_range
from hstcut.outputs.encoders import encoder_for
from hstcut.outputs.ledger import Stamp
from hstcut.outputs.paths import writing
from hstcut.outputs.solutions import Solutions
from hstcut.outputs.targets import Target
from hstcut.pipeline.chores import Chore


class Scale(NamedTuple):
    """A batch that finds the range of one instance's values, for the colour scale."""

    row: int
    drawing: Drawing


class Files(NamedTuple):
    """A batch that writes each row's file. Unless `may_replace`, an existing one must be equal."""

    rows: list[int]
    paths: list[Path]
    palette: Palette
    may_replace: bool


class Stretch(NamedTuple):
    """A batch that encodes consecutive frames of a video. A row of -1 gives a black frame."""

    rows: list[int]
    path: Path
    palette: Palette
    rate: Fraction


@dataclass(frozen=True)
class ExportChore(Chore[Solutions]):
    """The chore that exports one variable of the results to a target."""

    name = "export"
    results: str
    target: Target
    variable: str
    token: str
    landmark: Path | None = None  # a file that the driver has made where the workers write

    def check(self) -> None:
        with opening_on_worker("the results"):
            self.opened()
        if self.landmark and not self.landmark.exists():
            raise RunError(
                f"a worker cannot see the folder {self.landmark.parent}: export to a shared file "
                "system, or leave out the cluster's options"
            )

    def do(self, batch: Scale | Files | Stretch) -> Any:
        if isinstance(batch, Scale):
            values = self.opened().part(np.array([batch.row])).read(self.variable, 0)
            return value_range(values, batch.drawing)
        solutions = self.opened().part(np.array([row for row in batch.rows if row >= 0], np.intp))
        return (
            self._files(solutions, batch)
            if isinstance(batch, Files)
            else self._stretch(solutions, batch)
        )

    def _files(self, solutions: Solutions, batch: Files) -> tuple[list[Stamp], list[str]]:
        warnings: list[str] = []
        encode, stamps = encoder_for(solutions, self.target, batch.palette, warnings.append), []
        for index, path in enumerate(batch.paths):
            values = solutions.within(self.target.limits, self.variable, index)
            with writing(path, overwrite=batch.may_replace) as aside:
                try:
                    encode(aside, values, index)
                except InputError as error:
                    raise InputError(f"instance {solutions.names[index]}: {error}") from error
                stamps.append(Stamp.of(aside))
        return stamps, warnings

    def _stretch(self, solutions: Solutions, batch: Stretch) -> None:
        sizes, places = solutions.sizes(self.variable), iter(range(len(solutions.rows)))
        read = partial(solutions.within, self.target.limits, self.variable)
        pictures = (
            batch.palette.paint(read(next(places))) if row >= 0 else None for row in batch.rows
        )
        with writing(batch.path) as aside:
            encode_stretch(aside, pictures, (sizes["y"], sizes["x"]), batch.rate)

    def _open(self) -> Solutions:
        return Solutions(self.results, np.array([], np.intp))

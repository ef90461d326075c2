"""Bringing an export up to date with its results. Only what is missing or outdated is written."""

import math
import shutil
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hstcut.applications.ingest.entries import digest_of
from hstcut.datasets.results.store import DONE, PENDING
from hstcut.errors import InputError
from hstcut.formats.video.encoding import join_stretches, library
from hstcut.outputs.colours import SCALE_SAMPLE, SCALED, Palette, evenly_spaced, palette_spanning
from hstcut.outputs.encoders import is_painted
from hstcut.outputs.ledger import WHOLE, Stamp
from hstcut.outputs.limits import Limits
from hstcut.outputs.paths import aside_of, file_stems, writing
from hstcut.outputs.solutions import Solutions
from hstcut.outputs.timeline import timeline_of
from hstcut.pipeline.chores import Crew, ThisProcess, batch_size, values_of
from hstcut.pipeline.export.chore import ExportChore, Files, Scale, Stretch
from hstcut.pipeline.export.destination import Destination
from hstcut.pipeline.progress import DistinctWarnings, Progress, Silent, Tally
from hstcut.pipeline.workforce import SMALL_SECONDS, Workforce

# The cost of exporting a frame: seconds for each value, fixed seconds, and bytes for each value.
SECONDS_FOR_A_VALUE, SECONDS_FOR_A_FRAME, BYTES_FOR_A_VALUE = 1.5e-7, 0.01, 120
MOST_FILES = 64
# A stretch begins with a key frame. A short video has short ones, so that it can grow.
SHORTEST_STRETCH, LONGEST_STRETCH, FEWEST_STRETCHES = 4, 120, 8
# A generator that gives way, by yielding, whenever it waits for the workers.
Steps: TypeAlias = Generator[None, None, Any]


class Exporter:
    """An export of the instances `indices` of some solutions, in that order.

    The colour scale spans the instances of `sample` that are done, or by default evenly spaced ones
    from all the results.
    """

    def __init__(
        self,
        solutions: Solutions,
        indices: list[int],
        destination: Destination,
        variable: str,
        fps: float | None,
        sample: list[int] | None = None,
    ) -> None:
        self._solutions, self._indices, self._sample = solutions, indices, sample
        self.destination, self._variable, target = destination, variable, destination.target
        self._names, self._order = solutions.names, solutions.order
        self.is_video = target.kind == "mp4"
        if self.is_video:
            names = [self._names[index] for index in indices]
            self._timeline = timeline_of(names, solutions.times[indices], fps)
        self._stems = [] if self.is_video else file_stems(self._names)
        values = math.prod(solutions.sizes(variable).values())
        self._seconds = SECONDS_FOR_A_FRAME + SECONDS_FOR_A_VALUE * values
        self.peak_bytes = BYTES_FOR_A_VALUE * values
        self.chore = ExportChore(solutions.location, target, variable, uuid.uuid4().hex)
        self.written: set[Path] = set()  # by this command
        self._batches: list[Scale | Files | Stretch] = []
        self._hire: Callable[[float, int], Crew]
        self._progress: Progress = Silent()
        self._warnings = DistinctWarnings()

    def path_of(self, index: int) -> Path:
        return self.destination.target.file(self._variable if self.is_video else self._stems[index])

    @property
    def paths(self) -> list[Path]:
        """Return the files that hold the solved instances."""
        done = [index for index in self._indices if self._solutions.status[index] == DONE]
        return list(map(self.path_of, done[:1] if self.is_video else done))

    def batch(self, unit: int) -> Scale | Files | Stretch:
        """Return a batch that is about to be done, and note its files in the ledger."""
        batch = self._batches[unit]
        if isinstance(batch, Files) and batch.may_replace:
            self.destination.ledger.begin(batch.paths)
        return batch

    def grow(self, crew: Crew) -> Steps:
        """Export what has been solved so far. A video ends before its first pending frame."""
        self._hire = lambda *_: crew
        yield from self._update(is_final=False)

    def finish(self, workforce: Workforce, progress: Progress) -> None:
        """Export all that is solved, on workers if that is worth it."""
        with ExitStack() as stack:
            workers: Crew | None = None

            def hire(seconds: float, batches: int) -> Crew:
                nonlocal workers
                if workers is None and workforce.is_wanted(seconds, batches):
                    chore = self.chore if workforce.is_local else self._with_landmark(stack)
                    workers = workforce.hire(chore, self.batch, progress, batches, self.peak_bytes)
                    stack.enter_context(closing(workers))
                return ThisProcess(self.chore, self.batch) if workers is None else workers

            self._hire, self._progress = hire, progress
            stack.callback(self.destination.ledger.save)
            for _ in self._update(is_final=True):
                pass
        self.destination.ledger.tidy(self.destination.folder)

    def stale_files(self) -> list[Path]:
        """Return the files of earlier exports here whose answers are no longer in the results."""
        ledger, folder = self.destination.ledger, self.destination.folder
        shown = self._order if self._sample is None else self._indices
        current = {str(self._solutions.checksums[index]) for index in shown} - {"0"} | {WHOLE}
        written = ((folder / name, ledger.written(folder / name)) for name in ledger.names)
        return [
            path
            for path, entry in written
            if entry and entry.content.partition(":")[0] not in current
        ]

    def _with_landmark(self, stack: ExitStack) -> ExportChore:
        """Make a file by which workers can tell that they see the folder in which they write."""
        folder = self.destination.stretches if self.is_video else self.destination.folder
        landmark = aside_of(folder / self.paths[0].name)
        with writing(landmark) as aside:
            aside.touch()
        stack.callback(landmark.unlink, missing_ok=True)
        return replace(self.chore, landmark=landmark)

    def _update(self, is_final: bool) -> Steps:
        """Read the results again, and write whatever is missing or outdated."""
        self._solutions, self._batches = self._solutions.part(self._solutions.rows), []
        if self.paths:
            palette = yield from self._palette()
            yield from self._video(palette, is_final) if self.is_video else self._files(palette)

    def _run_batches(self, batches: list[Any], seconds: float) -> Iterator[tuple[Any, Any] | None]:
        """Run the batches. Yield each with its value as it comes, and None after each wait."""
        if batches:
            crew, first = self._hire(seconds, len(batches)), len(self._batches)
            self._batches += batches
            crew.add(range(first, len(self._batches)))
            for values in values_of(crew):
                yield from ((self._batches[unit], value) for unit, value in values)
                yield None

    def _palette(self) -> Steps:
        """Return the palette, after measuring the sampled instances whose ranges are not cached."""
        solutions, ledger = self._solutions, self.destination.ledger
        drawing = solutions.model.pictures[self._variable]
        if drawing not in SCALED or not is_painted(self.destination.target.kind, self._variable):
            return Palette(self._variable, drawing)
        done = [index for index in self._order if solutions.status[index] == DONE]
        sample = [index for index in self._sample or () if solutions.status[index] == DONE]
        known = ledger.recall("ranges") or {}
        wanted = {
            int(solutions.rows[index]): f"{self._variable}:{solutions.checksums[index]}"
            for index in sample or evenly_spaced(np.array(done), SCALE_SAMPLE)
        }
        batches = [Scale(row, drawing) for row, key in wanted.items() if key not in known]
        for result in self._run_batches(batches, self._seconds * len(batches)):
            if result is None:
                yield
            else:
                known[wanted[result[0].row]] = result[1]
        if batches:
            ledger.remember("ranges", {key: known[key] for key in wanted.values()})
        return palette_spanning(self._variable, drawing, (known[key] for key in wanted.values()))

    def _files(self, palette: Palette) -> Steps:
        solutions, ledger = self._solutions, self.destination.ledger
        appearance = digest_of(self._appearance(palette))
        done = [index for index in self._indices if solutions.status[index] == DONE]
        contents = {self.path_of(i): f"{solutions.checksums[i]}:{appearance}" for i in done}
        due = [
            i
            for i, (path, content) in zip(done, contents.items(), strict=True)
            if not ledger.has(path, content)
        ]
        tally = self._tally(len(done), len(due))
        size = batch_size(self._seconds, MOST_FILES)
        groups: dict[bool, list[int]] = {False: [], True: []}
        for index in due:
            groups[self.destination.may_replace(self.path_of(index))].append(index)
        # Files that may be somebody else's are compared before anything is written.
        for may_replace, group in groups.items():
            parts = (group[start : start + size] for start in range(0, len(group), size))
            batches = [
                Files(
                    solutions.rows[part].tolist(),
                    list(map(self.path_of, part)),
                    palette,
                    may_replace,
                )
                for part in parts
            ]
            for result in self._run_batches(batches, self._seconds * len(group)):
                if result is None:
                    yield
                    continue
                batch, (stamps, warnings) = result
                for path, stamp in zip(batch.paths, stamps, strict=True):
                    ledger.end(path, contents[path], stamp)
                self.written.update(batch.paths)
                self._warnings.log(warnings)
                tally.add(len(stamps))

    def _video(self, palette: Palette, is_final: bool) -> Steps:
        """Encode the stretches that are missing, and join all of them into the video."""
        path, ledger = self.path_of(0), self.destination.ledger
        stretches = self._stretches(palette, is_final)
        count = sum(len(stretch.rows) for stretch in stretches)
        times, names = self._timeline.times[:count], [stretch.path.name for stretch in stretches]
        content = f"{WHOLE}:{digest_of([names, times.tolist()])}"
        if count and not ledger.has(path, content):
            missing = list({s.path: s for s in stretches if not s.path.exists()}.values())
            frames = sum(len(stretch.rows) for stretch in missing)
            tally = self._tally(count, frames)
            for result in self._run_batches(missing, self._seconds * frames):
                if result is None:
                    yield
                else:
                    tally.add(len(result[0].rows))
            self._join(path, stretches, times)
            ledger.end(path, content, Stamp.of(path))
        if is_final:
            shutil.rmtree(self.destination.stretches, ignore_errors=True)

    def _stretches(self, palette: Palette, is_final: bool) -> list[Stretch]:
        """Cut the video into stretches. An unsolved frame is black, so the video keeps time."""
        solutions, indices, rate = self._solutions, self._indices, self._timeline.rate
        length = min(max(len(indices) // FEWEST_STRETCHES, SHORTEST_STRETCH), LONGEST_STRETCH)
        pending = np.flatnonzero(solutions.status[indices] == PENDING)
        if not is_final and len(pending):
            indices = indices[: pending[0] - pending[0] % length or pending[0]]
        appearance = [self._appearance(palette), str(rate), solutions.sizes(self._variable)]
        stretches = []
        for part in (indices[start : start + length] for start in range(0, len(indices), length)):
            name = digest_of([appearance, [solutions.checksums[index] for index in part]])
            rows = np.where(solutions.status[part] == DONE, solutions.rows[part], -1).tolist()
            stretches.append(
                Stretch(rows, self.destination.stretches / f"{name:016x}.mp4", palette, rate)
            )
        return stretches

    def _join(self, path: Path, stretches: list[Stretch], times: np.ndarray) -> None:
        may_replace = self.destination.may_replace(path)
        if may_replace:
            self.destination.ledger.begin([path])
        with writing(path, overwrite=may_replace) as aside:
            try:
                join_stretches(
                    aside, [stretch.path for stretch in stretches], times, self._timeline.rate
                )
            except (library().InvalidDataError, ValueError, IndexError) as error:
                shutil.rmtree(self.destination.stretches, ignore_errors=True)
                raise InputError(
                    f"a stretch of {path} was damaged ({error}): run the same command again"
                ) from error
        self.written.add(path)

    def _appearance(self, palette: Palette) -> tuple[Any, ...]:
        """Return all that a file depends on besides its instance's answer."""
        target = self.destination.target
        is_limited = target.kind == "ply" or target.limits != Limits()
        return astuple(palette) + (repr(target.limits),) * is_limited

    def _tally(self, total: int, due: int) -> Tally:
        is_long = self._seconds * due > SMALL_SECONDS / 2
        shown = self._progress if is_long or 0 < due < total else Silent()
        earlier = f" ({total - due:,} done earlier)" if due < total else ""
        shown.notice(f"Exporting {due:,} of {total:,} instances{earlier}")
        return Tally(shown, "exported", total, total - due)

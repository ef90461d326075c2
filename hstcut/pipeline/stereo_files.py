"""From stereo frames to files in one step: link or ingest, solve, and export meanwhile."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from hstcut.applications.ingest.indexer import Index
from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.inputs.ingest import StereoOptions, index_stereo
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.native import open_native
from hstcut.datasets.location import FILE_ENDING
from hstcut.datasets.results.store import read_root
from hstcut.datasets.results.summary import Summary
from hstcut.errors import Conflict, InputError
from hstcut.outputs.colours import SCALE_SAMPLE, evenly_spaced
from hstcut.outputs.ledger import Ledger
from hstcut.outputs.limits import Limits
from hstcut.outputs.paths import file_stems, local_path, names_folder
from hstcut.outputs.solutions import Solutions
from hstcut.outputs.targets import Target, chosen_variable, target_of
from hstcut.pipeline.chores import UnreadableFrames
from hstcut.pipeline.clusters.options import NO_DASHBOARD, ClusterOptions
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.export import function as exports
from hstcut.pipeline.export.destination import Destination
from hstcut.pipeline.export.exporter import Exporter
from hstcut.pipeline.export.growing import GrowingExport
from hstcut.pipeline.ingest.chore import CANNOT_SEE_FRAMES, check_sources
from hstcut.pipeline.ingest.storing import obstacle_to_linking, store_index
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.scope import Scope
from hstcut.pipeline.session import solve_corpus
from hstcut.pipeline.workforce import Workforce
from hstcut.solver.settings import Settings

log = logging.getLogger("hstcut")
WORK_ENDING = ".hstcut"


@dataclass(frozen=True)
class OutputRequest:
    """The output that the user asked for, in the terms of `export`."""

    out: str
    format: str | None
    variable: str | None
    fps: float | None
    limits: Limits
    overwrite: bool


class Converted(NamedTuple):
    """The outcome of `stereo_to_files`."""

    summary: Summary
    exported: exports.Exported | None  # None if nothing could be solved
    results: Path | None  # None if they were not kept


def stereo_to_files(
    left: str,
    right: str | None,
    disparities: int | None,
    options: StereoOptions,
    wanted: OutputRequest,
    settings: Settings,
    where: ClusterOptions,
    progress: Progress,
) -> Converted:
    """Solve stereo frames and write them to OUT, which is `wanted.out`.

    Several frames go through stores in OUT.hstcut, so the same call brings OUT up to date.
    """
    out, is_named = wanted.out, FILE_ENDING.search(wanted.out) and not names_folder(wanted.out)
    for path in filter(None, (left, right)):
        if "://" not in path and local_path(path).resolve() == local_path(out).resolve():
            raise InputError(f"{out} is an input, and cannot be OUT as well: choose another name")
    target = target_of(
        out, wanted.format or (None if is_named else "png"), wanted.overwrite, wanted.limits
    )
    exports.check_options(target, wanted.variable, wanted.fps)
    work = Path(f"{target.path}{WORK_ENDING}")
    index = index_stereo(
        left, right, work / "input.zarr", disparities, {**options, "append": not wanted.overwrite}
    )
    is_single = len(index.entries) == 1 and where.is_local and not work.exists()
    if is_single:
        where = replace(where, dashboard=where.dashboard or NO_DASHBOARD)
    with ExitStack() as stack:
        if is_single:
            work = Path(stack.enter_context(TemporaryDirectory(prefix="hstcut-")))
        output = _Output(index, target, wanted, work, is_single)
        output.reserve()
        workforce = stack.enter_context(Workforce(where))
        if wanted.overwrite or not output.results.exists():
            workforce.warm_up()
        _store(index, work, wanted.overwrite, workforce, progress)
        count = "1 pair" if len(index.entries) == 1 else f"{len(index.entries):,} pairs"
        progress.notice(f"{count}: {open_corpus(work / 'input.zarr').outlined().describe()}")
        del index  # with its open videos
        summary = output.solve(settings, workforce, progress)
        exported = output.finish(workforce, progress) if summary.done else None
    return Converted(summary, exported, None if is_single else output.results)


def _store(
    index: Index, work: Path, overwrite: bool, workforce: Workforce, progress: Progress
) -> None:
    """Link to the frames if workers can read them, or else copy them into the input store.

    An existing store stays linked or copied, as it began.
    """
    old = None if overwrite else open_native(Folder(work / "input.zarr"))
    obstacle, can_see = obstacle_to_linking(index), True
    earlier = f"{work} is from an earlier command: --overwrite starts anew"
    if old and old.is_linked and obstacle:
        raise InputError(f"{obstacle}, and {earlier}")
    if old is None and not obstacle and not _workers_see_frames(index, workforce, progress):
        obstacle, can_see = CANNOT_SEE_FRAMES, False
    if old is None and obstacle:
        progress.notice(f"Copying the frames into {work}, as {obstacle}")
    link = old.is_linked if old else not obstacle
    try:
        store_index(
            index,
            work / "input.zarr",
            workforce if can_see else None,
            progress,
            link=link,
            append=not overwrite,
            overwrite=overwrite,
            mend=True,
        )
    except Conflict as conflict:
        raise InputError(f"{conflict.cause}. {earlier}") from conflict


def _workers_see_frames(index: Index, workforce: Workforce, progress: Progress) -> bool:
    """Return whether the workers can read the frames. A remote cluster is started to ask."""
    if workforce.is_local:
        return True
    ends = index.entries[0], index.entries[-1]
    paths = tuple({address.path for entry in ends for address in entry.frames.values()})
    workforce.cluster.connect(1, len(index.entries), progress)
    try:
        workers = Workers(workforce.cluster, partial(check_sources, paths), progress)
        workers.wait_for_one(len(index.entries))
    except UnreadableFrames:
        return False
    return True


class _Output:
    """OUT, and the results that it is made from, which may also hold earlier frames."""

    def __init__(
        self, index: Index, target: Target, wanted: OutputRequest, work: Path, is_single: bool
    ) -> None:
        self._names, self._fps = [entry.name for entry in index.entries], wanted.fps
        self._inputs = {
            address.path for entry in index.entries for address in entry.frames.values()
        }
        self._store, self.results = work / "input.zarr", work / "results.zarr"
        self._variable = _variable(index, target, wanted.variable)
        command = f"{target.kind} {self._variable}"
        # A single pair leaves nothing beside OUT, so its ledger is in the user's cache.
        command += f" {sorted(self._inputs)}" if is_single else ""
        ledger = Ledger(target.path, command, None if is_single else work)
        self._destination = Destination(target, ledger, work / "stretches")
        self._growing = GrowingExport(self._new_exporter)

    def reserve(self) -> None:
        """Refuse, before any work, to replace what this command did not write."""
        destination, target = self._destination, self._destination.target
        earlier = Solutions(self.results) if read_root(Folder(self.results)) else None
        if target.kind in ("csv", "mp4"):
            paths = [target.file(self._variable or "results")]
        else:
            paths = list(map(target.file, file_stems(self._names)))
        if earlier and target.kind == "mp4" and not destination.ledger.is_ours(paths[0]):
            exports.adopt_video(destination, paths[0], earlier, len(self._names))
        # Earlier releases kept no ledger, but what they wrote can be compared.
        is_comparable = bool(earlier and earlier.is_from_earlier_release) and target.kind != "mp4"
        is_comparable |= not destination.ledger.is_kept
        destination.reserve(paths, lambda: self._inputs, lambda _: is_comparable)

    def solve(self, settings: Settings, workforce: Workforce, progress: Progress) -> Summary:
        """Solve the frames, first the ones that set the colour scale, so few are redrawn."""
        target = self._destination.target
        follower = None if target.kind in exports.TABLES else self._growing
        scope = Scope(instances=self._indices, first=self._sample, mends=True, follower=follower)
        try:
            return solve_corpus(
                self._store,
                self.results,
                settings,
                workforce.cluster,
                progress,
                overwrite=target.overwrite,
                scope=scope,
            )
        except BaseException:
            if self._growing.exporter and self._growing.exporter.written:
                progress.notice(f"{target.path} holds only the frames that were solved so far")
            raise

    def finish(self, workforce: Workforce, progress: Progress) -> exports.Exported:
        """Complete the export, and report or delete the files of earlier commands."""
        target, solutions = self._destination.target, Solutions(self.results)
        if target.kind in exports.TABLES:
            path = exports.table_path(target, solutions.names, self._indices)
            return exports.write_one(self._destination, path, solutions, self._indices)
        exporter = self._growing.exporter or self._new_exporter()
        exports.finish(exporter, workforce, progress)
        if (stale := exporter.stale_files()) and target.overwrite:
            for path in stale:
                path.unlink(missing_ok=True)
            progress.notice(f"Deleted what an earlier command wrote: {exports.listed(stale)}")
        elif stale:
            log.warning("These files are from an earlier command: %s", exports.listed(stale))
        return exports.outcome_of(exporter, solutions, self._indices)

    @cached_property
    def _indices(self) -> list[int]:
        corpus, names = open_corpus(self._store), set(self._names)
        return [index for index in corpus.order if corpus.names[index] in names]

    @cached_property
    def _sample(self) -> list[int]:
        return evenly_spaced(np.array(self._indices), SCALE_SAMPLE)

    def _new_exporter(self) -> Exporter:
        solutions = Solutions(self.results)
        return Exporter(
            solutions, self._indices, self._destination, self._variable, self._fps, self._sample
        )


def _variable(index: Index, target: Target, wanted: str | None) -> str:
    """Choose what to export, and check that the target can hold it."""
    variable = "" if target.kind in exports.TABLES else _picture(index, target, wanted)
    target.limits.check(_variables_of(index), variable)
    holds_one = target.kind == "npz" or (target.is_file and target.kind not in ("mp4", "csv"))
    if holds_one and len(index.entries) > 1:
        folder = "" if target.kind == "npz" else f"a folder with --format {target.kind}, or "
        raise InputError(
            f"{target.path.name} holds one frame, but there are more: give {folder}an .mp4 file, "
            "or choose one frame with --frames 0:1"
        )
    return variable


def _picture(index: Index, target: Target, wanted: str | None) -> str:
    if target.kind == "nifti":
        raise InputError("nifti holds volumes, and stereo gives images: use --format tiff")
    return chosen_variable(_variables_of(index), "this footage", target.kind, wanted)


def _variables_of(index: Index) -> list[str]:
    """Return the variables that the results of these frames will have."""
    depth = ["depth"] * ("calibrated" in index.layout.parameters)
    return ["disparity", *depth, "confidence", "labels"]

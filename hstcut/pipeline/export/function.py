"""`hstcut.export`: results into the files that the next tool reads."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Unpack

import xarray as xr

from hstcut.applications.ingest.entries import source_paths
from hstcut.datasets.folder import Folder
from hstcut.datasets.location import FILE_ENDING, Location
from hstcut.datasets.results.store import DONE, FAILED, PENDING, input_location
from hstcut.errors import InputError
from hstcut.formats.video.encoding import checked_rate, is_exported, library
from hstcut.outputs.figures import is_table, write_table
from hstcut.outputs.ledger import WHOLE, Ledger, Stamp
from hstcut.outputs.limits import Limits
from hstcut.outputs.paths import file_stems, local_path, names_folder, writing
from hstcut.outputs.reproducer import write_reproducer
from hstcut.outputs.solutions import Choice, Solutions
from hstcut.outputs.targets import Target, chosen_variable, target_of
from hstcut.pipeline.export.destination import Destination
from hstcut.pipeline.export.exporter import Exporter
from hstcut.pipeline.options import OF_CLUSTER, ClusterKeywords, refuse_unknown, split
from hstcut.pipeline.progress import Progress, progress_for
from hstcut.pipeline.workforce import Workforce

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("hstcut")
TABLES = ("csv", "npz")  # the formats that the driver writes, and that hold no one variable
NAMED = 5


class Exported(NamedTuple):
    paths: list[Path]
    written: int  # the others were up to date
    pending: int  # instances that were left out
    failed: list[str]


def export(
    results: Location | xr.Dataset,
    folder: Location,
    *,
    format: str | None = None,
    instances: Choice = None,
    variable: str | None = None,
    fps: float | None = None,
    min_confidence: float | None = None,
    max_depth: float | None = None,
    overwrite: bool = False,
    client: Client | None = None,
    progress: bool = True,
    **options: Unpack[ClusterKeywords],
) -> list[Path]:
    """Write results as images, point clouds, a video or a table.

    The same call again writes only what is missing or outdated. An input is never replaced.

    Args:
        results: A results store, or what `run` returned, or some of its instances.
        folder: The local folder to write into. A name such as `out.csv` is that one file, and
            its ending then gives the format.
        format: `"kitti"`, `"pfm"`, `"flo"`, `"png"`, `"labels"`, `"npy"`, `"tiff"`, `"ply"`,
            `"nifti"`, `"mp4"`, `"csv"` or `"npz"`.
        instances: The names or numbers of the instances to write. The default is all.
        variable: `"disparity"`, `"depth"`, `"confidence"`, `"flow"`, `"restored"`, `"labels"`,
            `"warped"` or `"occluded"`. The default is the first that the format can hold.
        fps: The frames per second of a video. By default it keeps the rate and the gaps of its
            input, or has 10 where the frames have no times.
        min_confidence: Leave out stereo pixels whose confidence is below this. The default is
            0.5 for point clouds, and 0 keeps all.
        max_depth: Leave out stereo pixels beyond this depth, in metres. The default for point
            clouds is the depth of a parallax of 2 pixels, and `math.inf` keeps all.
        overwrite: Whether to replace files that this export did not write.
        client: A Dask client to use for a large export.
        progress: Whether to report progress on standard error.
        **options: The cluster options of `run`.

    Returns:
        The paths of the files. An instance that is not solved gets no image.

    Example:
        >>> _ = hstcut.generate("metric", "corpus.zarr", count=2, size=10)
        >>> results = hstcut.run("corpus.zarr", "results.zarr", workers=1)
        >>> [path.name for path in hstcut.export(results, "pictures", format="png")]
        ['metric-0-00000.png', 'metric-0-00001.png']
    """
    refuse_unknown(options, "export", OF_CLUSTER)
    with Workforce(split(options)[1], client) as workforce:
        what = format, instances, variable, fps, Limits(min_confidence, max_depth), overwrite
        return export_with(results, folder, *what, workforce, progress_for(progress)).paths


def export_with(
    results: Location | xr.Dataset,
    folder: Location,
    format: str | None,
    instances: Choice,
    variable: str | None,
    fps: float | None,
    limits: Limits,
    overwrite: bool,
    workforce: Workforce,
    progress: Progress,
) -> Exported:
    solutions = Solutions(results)
    indices = solutions.select(instances)
    target = target_of(folder, _as_it_came(solutions, folder, format), overwrite, limits)
    check_options(target, variable, fps)
    variable = "" if target.kind in TABLES else _variable(solutions, target.kind, variable)
    limits.check(solutions.variables, variable)
    ledger = Ledger(target.path, f"{target.kind} {variable} {solutions.location}")
    video = target.file(variable)
    destination = Destination(target, ledger, video.with_name(f".{video.name}.stretches"))
    if target.kind in TABLES:
        path = table_path(target, solutions.names, indices)
        destination.reserve([path], partial(_inputs, solutions), may_be_equal=lambda _: True)
        return write_one(destination, path, solutions, indices)
    done = [index for index in indices if solutions.status[index] == DONE]
    if not done:
        raise InputError(
            f"no chosen instance of {solutions.location} is solved: see `hstcut status`"
        )
    if target.is_file and target.kind != "mp4":
        rule = f"{target.path.name} holds one instance"
        _check_one(solutions.names, indices, rule, ", or give a folder")
    solutions.check_unedited(variable, done)
    exporter = Exporter(solutions, indices, destination, variable, fps)
    if exporter.is_video and not ledger.is_ours(video):
        adopt_video(destination, video, solutions, len(indices))
    may_be_equal = is_exported if exporter.is_video else lambda _: True
    destination.reserve(exporter.paths, partial(_inputs, solutions), may_be_equal)
    finish(exporter, workforce, progress)
    if stale := exporter.stale_files():
        log.warning("These files are of results that are gone or changed: %s", listed(stale))
    return outcome_of(exporter, solutions, indices)


def check_options(target: Target, variable: str | None, fps: float | None) -> None:
    if fps is not None:
        checked_rate(fps)
    if target.kind == "mp4":
        library()
    if variable is not None and target.kind in TABLES:
        log.warning("--variable %s has no effect on the format %s", variable, target.kind)


def finish(exporter: Exporter, workforce: Workforce, progress: Progress) -> None:
    """Finish an export or, if it is stopped, say what it leaves."""
    try:
        exporter.finish(workforce, progress)
    except BaseException:
        destination = exporter.destination
        if destination.stretches.exists():
            progress.notice(
                f"What has been encoded stays in {destination.stretches}, to go on from"
            )
        elif exporter.written:
            progress.notice(f"{destination.target.path} holds only some of the export")
        raise


def outcome_of(exporter: Exporter, solutions: Solutions, indices: list[int]) -> Exported:
    failed = [solutions.names[index] for index in indices if solutions.status[index] == FAILED]
    pending = int((solutions.status[indices] == PENDING).sum())
    return Exported(exporter.paths, len(exporter.written), pending, failed)


def listed(paths: list[Path]) -> str:
    rest = f" and {len(paths) - NAMED:,} more" if len(paths) > NAMED else ""
    return ", ".join(map(str, paths[:NAMED])) + rest


def adopt_video(destination: Destination, path: Path, solutions: Solutions, frames: int) -> None:
    """Count a video as ours that no ledger knows, if hstcut must have written it.

    In a folder, its name is our own choice. Earlier releases left no mark in their videos.
    """
    is_known = not destination.target.is_file and is_exported(path)
    if is_known or (
        path.is_file() and solutions.is_from_earlier_release and is_exported(path, frames)
    ):
        destination.ledger.begin([path])


def table_path(target: Target, names: list[str], indices: list[int]) -> Path:
    if target.kind == "csv":
        return target.file("results")
    _check_one(names, indices, "npz holds one instance with all its costs")
    return target.file(file_stems(names)[indices[0]])


def write_one(
    destination: Destination, path: Path, solutions: Solutions, indices: list[int]
) -> Exported:
    """Write the table of figures, or one instance for a bug report."""
    target = destination.target
    may_replace = destination.may_replace(path) or (not target.is_file and is_table(path))
    with writing(path, overwrite=may_replace) as aside:
        if target.kind == "csv":
            write_table(aside, solutions, indices)
        else:
            write_reproducer(aside, solutions, indices[0])
        stamp = Stamp.of(aside)
    destination.ledger.end(path, f"{WHOLE}:", stamp)
    destination.ledger.tidy(path.parent)
    return Exported([path], 1, 0, [])


def _inputs(solutions: Solutions) -> Iterator[str]:
    with suppress(InputError, OSError):
        yield from source_paths(Folder(input_location(solutions.location)), len(solutions.corpus))


def _as_it_came(solutions: Solutions, place: Location, format: str | None) -> str | None:
    """Choose the format in which segmented volumes came, unless another is asked for."""
    named = not names_folder(place) and FILE_ENDING.search(local_path(place).name)
    volumes = solutions.attrs["model"] != "arrays" and "z" in solutions.sizes("labels")
    if not volumes or format not in (None, "labels"):
        return format
    return None if named else solutions.corpus.geometry(0).get("format", "tiff")


def _variable(solutions: Solutions, kind: str, wanted: str | None) -> str:
    variable = chosen_variable(solutions.variables, solutions.location, kind, wanted)
    dims = tuple(solutions.sizes(variable))
    is_image, is_volume = dims[:2] == ("y", "x"), dims == ("z", "y", "x")
    if not {"npy": True, "tiff": is_image or is_volume, "nifti": is_volume}.get(kind, is_image):
        others = "npy, tiff or nifti" if is_volume else "npy"
        raise InputError(
            f"{variable} has the dimensions {dims}, which {kind} cannot hold: use --format {others}"
        )
    return variable


def _check_one(names: list[str], indices: list[int], rule: str, otherwise: str = "") -> None:
    if len(indices) != 1:
        raise InputError(
            f"{rule}, not {len(indices)}: choose it with --instance, as in "
            f"--instance {names[0]!r}{otherwise}"
        )

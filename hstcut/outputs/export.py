"""Results into the files that the next tool reads."""

import logging
from pathlib import Path

import xarray as xr

from hstcut.datasets.location import FILE_ENDING, Location
from hstcut.datasets.results.store import DONE, FAILED, PENDING
from hstcut.errors import InputError
from hstcut.formats.video import write_video
from hstcut.outputs.colours import palette_for
from hstcut.outputs.encoders import encoder_for
from hstcut.outputs.figures import write_table
from hstcut.outputs.paths import file_stems, local_path, names_folder, writing
from hstcut.outputs.reproducer import write_reproducer
from hstcut.outputs.solutions import Choice, Solutions
from hstcut.outputs.targets import Target, chosen_variable, target_of

log = logging.getLogger("hstcut")


def export(
    results: Location | xr.Dataset,
    folder: Location,
    *,
    format: str | None = None,
    instances: Choice = None,
    variable: str | None = None,
    fps: float = 10.0,
    overwrite: bool = False,
) -> list[Path]:
    """Write results into `folder`, and return the files' paths.

    `results` is a results store, or what `run` returned. A `folder` that is named like a file, such
    as out.csv, is that one file, and its ending then gives the format.
    `format` is kitti, pfm, flo, png, labels, npy, tiff, ply, nifti, mp4, csv or npz. `instances`
    are names or numbers (default: all); those that are not solved get no image. `variable` chooses
    among disparity, depth, confidence, flow, restored, labels, warped and occluded. An instance's
    file, or a named one, that exists with other content is replaced only under `overwrite`.
    """
    solutions = Solutions(results)
    indices = solutions.select(instances)
    target = target_of(folder, _as_it_came(solutions, folder, format), overwrite)
    if variable is not None and target.kind in ("csv", "npz"):
        log.warning("--variable %s has no effect on the format %s", variable, target.kind)
    if target.kind == "csv":
        with writing(
            file := target.file("results"), overwrite=overwrite or not target.is_file
        ) as path:
            write_table(path, solutions, indices)
        return [file]
    if target.kind == "npz":
        return [_export_reproducer(solutions, target, indices)]
    chosen = _variable(solutions, target.kind, variable)
    if not (solutions.status[indices] == DONE).any():
        raise InputError(
            f"no chosen instance of {solutions.location} is solved: see `hstcut status`"
        )
    if target.kind == "mp4":
        return [_export_video(solutions, target, indices, chosen, fps)]
    return _export_each(solutions, target, indices, chosen)


def unsolved(results: Location, instances: Choice) -> tuple[int, list[str]]:
    """How many of these instances are pending, and the names of those that failed."""
    solutions = Solutions(results)
    indices = solutions.select(instances)
    failed = [solutions.names[index] for index in indices if solutions.status[index] == FAILED]
    return int((solutions.status[indices] == PENDING).sum()), failed


def _as_it_came(solutions: Solutions, place: Location, format: str | None) -> str | None:
    """Segmented volumes go out in the format that they came in, unless another is asked for."""
    named = not names_folder(place) and FILE_ENDING.search(local_path(place).name)
    volumes = solutions.attrs["model"] != "arrays" and "z" in solutions.sizes("labels")
    if not volumes or format not in (None, "labels"):
        return format
    return None if named else solutions.corpus.geometry(0)["format"]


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


def _export_each(
    solutions: Solutions, target: Target, indices: list[int], variable: str
) -> list[Path]:
    if target.is_file:
        _check_one(
            solutions, indices, f"{target.path.name} holds one instance", ", or give a folder"
        )
    stems, written = file_stems(solutions.names), []
    encode = encoder_for(solutions, target, variable)
    for index in (index for index in indices if solutions.status[index] == DONE):
        values = solutions.read(variable, index)
        written.append(target.file(stems[index]))
        with writing(written[-1], overwrite=target.overwrite) as path:
            try:
                encode(path, values, index)
            except InputError as error:
                raise InputError(f"instance {solutions.names[index]}: {error}") from error
    return written


def _export_video(
    solutions: Solutions, target: Target, indices: list[int], variable: str, fps: float
) -> Path:
    palette, sizes = palette_for(solutions, variable), solutions.sizes(variable)
    # An unsolved frame stays in as black, so that the video keeps time with its source.
    pictures = (
        palette.paint(solutions.read(variable, i)) if solutions.status[i] == DONE else None
        for i in indices
    )
    file = target.file(variable)
    with writing(file, overwrite=target.overwrite or not target.is_file) as path:
        write_video(path, pictures, (sizes["y"], sizes["x"]), fps)
    return file


def _export_reproducer(solutions: Solutions, target: Target, indices: list[int]) -> Path:
    _check_one(solutions, indices, "npz holds one instance with all its costs")
    file = target.file(file_stems(solutions.names)[indices[0]])
    with writing(file, overwrite=target.overwrite) as path:
        write_reproducer(path, solutions, indices[0])
    return file


def _check_one(solutions: Solutions, indices: list[int], rule: str, otherwise: str = "") -> None:
    if len(indices) != 1:
        raise InputError(
            f"{rule}, not {len(indices)}: choose it with --instance, as in "
            f"--instance {solutions.names[0]!r}{otherwise}"
        )

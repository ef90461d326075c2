"""Results into the files that the next tool reads."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from hstcut.datasets.location import FILE_ENDING, Location
from hstcut.datasets.results.store import DONE, FAILED, PENDING
from hstcut.formats.images import write
from hstcut.formats.images.nifti import write_nifti
from hstcut.formats.images.tiff import write_tiff
from hstcut.formats.video import write_video
from hstcut.outputs.colours import palette_for
from hstcut.outputs.figures import write_table
from hstcut.outputs.paths import file_stems, local_path, names_folder, writing
from hstcut.outputs.reproducer import write_reproducer
from hstcut.outputs.solutions import Choice, Solutions
from hstcut.solver.errors import InputError

log = logging.getLogger("hstcut")


class Format(NamedTuple):
    suffix: str
    write: Callable[[Path, np.ndarray], None] | None = None  # of one instance's values
    variables: tuple[str, ...] = ()  # that it can hold; none for any


SPELLINGS = {".tiff": ".tif", ".nii": ".nii.gz"}
# Of those with one suffix, the first is what a file's name stands for.
FORMATS = {
    "png": Format(".png", write.write_png),
    "kitti": Format(".png", write.write_kitti, ("disparity", "flow")),
    "labels": Format(".png", write.write_labels, ("labels",)),
    "pfm": Format(".pfm", write.write_pfm, ("disparity",)),
    "flo": Format(".flo", write.write_flo, ("flow",)),
    "npy": Format(".npy", write.write_npy),
    "tiff": Format(".tif"),
    "nifti": Format(".nii.gz"),
    "mp4": Format(".mp4"),
    "csv": Format(".csv"),
    "npz": Format(".npz"),
}


@dataclass(frozen=True)
class Target:
    """Where an export goes: into a folder, or into the one file that the user named."""

    path: Path
    is_file: bool
    kind: str
    overwrite: bool

    def file(self, stem: str) -> Path:
        return self.path if self.is_file else self.path / (stem + FORMATS[self.kind].suffix)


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
    `format` is kitti, pfm, flo, png, labels, npy, tiff, nifti, mp4, csv or npz.
    `instances` are names or
    numbers (default: all); those that are not solved get no image. `variable` chooses among
    disparity, flow, restored, labels, warped and occluded. An instance's file, or a named one,
    that exists with other content is replaced only under `overwrite`.
    """
    solutions = Solutions(results)
    indices = solutions.select(instances)
    target = _target(folder, _as_it_came(solutions, folder, format), overwrite)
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


def _target(place: Location, format: str | None, overwrite: bool) -> Target:
    path = local_path(place)
    ending = None if names_folder(place) else FILE_ENDING.search(path.name)
    fitting = [
        name
        for name, own in FORMATS.items()
        if ending and own.suffix == SPELLINGS.get(ending[0].lower(), ending[0].lower())
    ]
    if format is None and not fitting:
        raise InputError(
            f"the name {place} does not say what to write: give --format, one of "
            f"{', '.join(FORMATS)}"
        )
    kind = fitting[0] if format is None else format.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"there is no format {format!r}: choose from {', '.join(FORMATS)}")
    if ending and kind not in fitting:
        raise InputError(
            f"{place} is named like a {ending[0]} file, but the format {kind} writes "
            f"{FORMATS[kind].suffix}: end the name in that, or give a folder"
        )
    return Target(path, bool(ending), kind, overwrite)


def _variable(solutions: Solutions, kind: str, wanted: str | None) -> str:
    if wanted not in (None, *solutions.variables):
        raise InputError(
            f"{solutions.location} has no variable {wanted!r} to export: it has "
            f"{', '.join(solutions.variables)}"
        )
    held = FORMATS[kind].variables or solutions.variables
    fitting = [name for name in solutions.variables if name in held and wanted in (None, name)]
    if not fitting:
        raise InputError(
            f"cannot write {wanted or 'these results'} as {kind}: it holds {' or '.join(held)}, "
            f"and {solutions.location} has {', '.join(solutions.variables)}"
        )
    dims = tuple(solutions.sizes(fitting[0]))
    is_image, is_volume = dims[:2] == ("y", "x"), dims == ("z", "y", "x")
    if not {"npy": True, "tiff": is_image or is_volume, "nifti": is_volume}.get(kind, is_image):
        others = "npy, tiff or nifti" if is_volume else "npy"
        raise InputError(
            f"{fitting[0]} has the dimensions {dims}, which {kind} cannot hold: "
            f"use --format {others}"
        )
    return fitting[0]


def _export_each(
    solutions: Solutions, target: Target, indices: list[int], variable: str
) -> list[Path]:
    if target.is_file:
        _check_one(
            solutions, indices, f"{target.path.name} holds one instance", ", or give a folder"
        )
    paint = palette_for(solutions, variable).paint if target.kind == "png" else np.asarray
    stems, written = file_stems(solutions.names), []
    for index in (index for index in indices if solutions.status[index] == DONE):
        values = paint(solutions.read(variable, index))
        written.append(target.file(stems[index]))
        with writing(written[-1], overwrite=target.overwrite) as path:
            try:
                encode = FORMATS[target.kind].write or _placed(solutions, index, written[-1])
                encode(path, values)
            except InputError as error:
                raise InputError(f"instance {solutions.names[index]}: {error}") from error
    return written


def _placed(solutions: Solutions, index: int, file: Path) -> Callable[[Path, np.ndarray], None]:
    """A writer of TIFF or NIfTI that keeps what the input's file said of place and scale."""
    sizes, geometry = solutions.sizes("labels"), {}
    if "z" in sizes and solutions.attrs["model"] != "arrays":
        solutions.check_input(index)
        geometry = solutions.corpus.geometry(int(solutions.rows[index]))

    def encode(path: Path, values: np.ndarray) -> None:
        if values.dtype.kind == "i":
            values = values.astype(np.uint8 if values.max() < 256 else np.uint16)
        if file.name.lower().endswith((".nii", ".nii.gz")):
            write_nifti(path, values, geometry, packed=file.suffix.lower() == ".gz")
        else:
            write_tiff(path, values, geometry, volume="z" in sizes)

    return encode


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

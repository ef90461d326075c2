"""The formats of an export, and which of them a path and a variable ask for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hstcut.datasets.location import FILE_ENDING, Location
from hstcut.errors import InputError
from hstcut.formats.images import write
from hstcut.outputs.limits import Limits
from hstcut.outputs.paths import local_path, names_folder

NO_DEPTH = (
    "depth needs the cameras' calibration, so give --calibration with the frames or, if they are "
    "rectified, --focal and --baseline"
)


class Format(NamedTuple):
    """An export format: its file suffix, its writer, and the variables that it can hold."""

    suffix: str
    write: Callable[[Path, np.ndarray], None] | None = None  # of one instance's values
    variables: tuple[str, ...] = ()  # empty if it holds any


SPELLINGS = {".tiff": ".tif", ".nii": ".nii.gz"}
# Where formats share a suffix, a file's name selects the first of them.
FORMATS = {
    "png": Format(".png", write.write_png),
    "kitti": Format(".png", write.write_kitti, ("disparity", "flow")),
    "labels": Format(".png", write.write_labels, ("labels",)),
    "pfm": Format(".pfm", write.write_pfm, ("disparity", "depth", "confidence")),
    "flo": Format(".flo", write.write_flo, ("flow",)),
    "npy": Format(".npy", write.write_npy),
    "tiff": Format(".tif"),
    "ply": Format(".ply", None, ("depth",)),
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
    limits: Limits

    def file(self, stem: str) -> Path:
        return self.path if self.is_file else self.path / (stem + FORMATS[self.kind].suffix)


def target_of(place: Location, format: str | None, overwrite: bool, limits: Limits) -> Target:
    """Return the target at `place`. Without a `format`, the name's ending must give one."""
    path = local_path(place)
    ending = None if names_folder(place) else FILE_ENDING.search(path.name)
    fitting = [
        name
        for name, candidate in FORMATS.items()
        if ending and candidate.suffix == SPELLINGS.get(ending[0].lower(), ending[0].lower())
    ]
    if format is None and not fitting:
        raise InputError(
            f"the name {place} does not say what to write: give --format, one of "
            f"{', '.join(FORMATS)}"
        )
    kind = fitting[0] if format is None else format.lower().removeprefix(".")
    kind = "tiff" if kind == "tif" else kind
    if kind not in FORMATS:
        raise InputError(f"there is no format {format!r}: choose from {', '.join(FORMATS)}")
    if ending and kind not in fitting:
        raise InputError(
            f"{place} is named like a {ending[0]} file, but the format {kind} writes "
            f"{FORMATS[kind].suffix}: end the name in that, or give a folder"
        )
    return Target(path, bool(ending), kind, overwrite, limits)


def chosen_variable(variables: Sequence[str], origin: str, kind: str, wanted: str | None) -> str:
    """Return `wanted`, or else the first of `variables` that the format `kind` can hold.

    `origin` names the results in error messages.
    """
    if (
        "disparity" in variables
        and "depth" not in variables
        and (wanted == "depth" or kind == "ply")
    ):
        raise InputError(f"{origin} has no depth: {NO_DEPTH}")
    if wanted not in (None, *variables):
        raise InputError(
            f"{origin} has no variable {wanted!r} to export: it has {', '.join(variables)}"
        )
    held = FORMATS[kind].variables or variables
    fitting = [name for name in variables if name in held and wanted in (None, name)]
    if not fitting:
        raise InputError(
            f"cannot write {wanted or 'these results'} as {kind}: it holds {' or '.join(held)}, "
            f"and {origin} has {', '.join(variables)}"
        )
    return fitting[0]

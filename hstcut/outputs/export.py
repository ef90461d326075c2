"""Results into the files that the next tool reads."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hstcut.datasets.location import Location
from hstcut.datasets.results.store import DONE
from hstcut.formats.images import write as rasters
from hstcut.formats.video_writer import write_video
from hstcut.outputs.colours import palette_for
from hstcut.outputs.figures import write_table
from hstcut.outputs.paths import file_stems, local_path, writing
from hstcut.outputs.reproducer import write_reproducer
from hstcut.outputs.solutions import VARIABLES, Choice, Solutions
from hstcut.solver.errors import InputError


class PerInstance(NamedTuple):
    suffix: str
    write: Callable[[Path, np.ndarray], None]
    variables: tuple[str, ...]


PER_INSTANCE = {
    "kitti": PerInstance(".png", rasters.write_kitti, ("disparity", "flow")),
    "pfm": PerInstance(".pfm", rasters.write_pfm, ("disparity",)),
    "flo": PerInstance(".flo", rasters.write_flo, ("flow",)),
    "png": PerInstance(".png", rasters.write_png, VARIABLES),
    "labels": PerInstance(".png", rasters.write_labels, ("labels",)),
    "npy": PerInstance(".npy", rasters.write_npy, VARIABLES),
}
FORMATS = (*PER_INSTANCE, "mp4", "csv", "npz")


def export(
    results: Location,
    folder: Location,
    *,
    format: str,
    instances: Choice = None,
    variable: str | None = None,
    fps: float = 10.0,
    overwrite: bool = False,
) -> list[Path]:
    """Write results into `folder`, and return the files' paths.

    `format` is kitti, pfm, flo, png, labels, npy, mp4, csv or npz. `instances` are names or
    numbers (default: all); those that are not solved get no image. `variable` chooses among
    disparity, flow, restored, labels, warped and occluded. An instance's file that exists with
    other content is replaced only under `overwrite`.
    """
    kind = format.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"there is no format {format!r}: choose from {', '.join(FORMATS)}")
    solutions, target = Solutions(results), local_path(folder)
    indices = solutions.select(instances)
    if kind == "csv":
        with writing(target / "results.csv") as path:
            write_table(path, solutions, indices)
        return [target / "results.csv"]
    if kind == "npz":
        return [_export_reproducer(solutions, target, indices, overwrite)]
    chosen = _variable(solutions, kind, variable)
    if not (solutions.status[indices] == DONE).any():
        raise InputError(f"no chosen instance of {results} is solved: see `hstcut status`")
    if kind == "mp4":
        return [_export_video(solutions, target, indices, chosen, fps)]
    return _export_each(solutions, target, indices, kind, chosen, overwrite)


def _variable(solutions: Solutions, kind: str, wanted: str | None) -> str:
    held = PER_INSTANCE[kind].variables if kind in PER_INSTANCE else VARIABLES
    fitting = [name for name in solutions.variables if name in held and wanted in (None, name)]
    if not fitting:
        raise InputError(
            f"cannot write {wanted or 'these results'} as {kind}: it holds {' or '.join(held)}, "
            f"and {solutions.location} has {', '.join(solutions.variables)}"
        )
    dims = tuple(solutions.sizes(fitting[0]))
    if kind != "npy" and dims[:2] != ("y", "x"):
        raise InputError(
            f"{fitting[0]} has the dimensions {dims}, which make no image: use --format npy"
        )
    return fitting[0]


def _export_each(
    solutions: Solutions,
    folder: Path,
    indices: list[int],
    kind: str,
    variable: str,
    overwrite: bool,
) -> list[Path]:
    suffix, write, _ = PER_INSTANCE[kind]
    paint = palette_for(solutions, variable).paint if kind == "png" else np.asarray
    stems, written = file_stems(solutions.names), []
    for index in (index for index in indices if solutions.status[index] == DONE):
        values = paint(solutions.read(variable, index))
        written.append(folder / (stems[index] + suffix))
        with writing(written[-1], overwrite=overwrite) as path:
            try:
                write(path, values)
            except InputError as error:
                raise InputError(f"instance {solutions.names[index]}: {error}") from error
    return written


def _export_video(
    solutions: Solutions, folder: Path, indices: list[int], variable: str, fps: float
) -> Path:
    palette, sizes = palette_for(solutions, variable), solutions.sizes(variable)
    # An unsolved frame stays in as black, so that the video keeps time with its source.
    pictures = (
        palette.paint(solutions.read(variable, i)) if solutions.status[i] == DONE else None
        for i in indices
    )
    with writing(target := folder / f"{variable}.mp4") as path:
        write_video(path, pictures, (sizes["y"], sizes["x"]), fps)
    return target


def _export_reproducer(
    solutions: Solutions, folder: Path, indices: list[int], overwrite: bool
) -> Path:
    if len(indices) != 1:
        raise InputError(
            f"npz holds one instance with all its costs, not {len(indices)}: choose it with "
            f"--instance, as in --instance {solutions.names[0]!r}"
        )
    target = folder / f"{file_stems(solutions.names)[indices[0]]}.npz"
    with writing(target, overwrite=overwrite) as path:
        write_reproducer(path, solutions, indices[0])
    return target

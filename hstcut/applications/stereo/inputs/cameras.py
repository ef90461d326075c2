"""The calibration of each frame: given by the user, or found where a known layout keeps it."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from hstcut.applications.ingest.entries import Entry
from hstcut.applications.ingest.maker import Views, downscaled
from hstcut.applications.stereo.inputs.projection import projection_of
from hstcut.applications.stereo.inputs.rectify import Rectifier
from hstcut.errors import InputError
from hstcut.formats.addresses import Address
from hstcut.formats.calibration import ros
from hstcut.formats.calibration.fields import Fields
from hstcut.formats.calibration.read import read_rig
from hstcut.formats.calibration.rig import Rig, Shot, Size
from hstcut.formats.frames import Frame

Calibration: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
KITTI_FOLDER = re.compile(r"image_0?([0-3])|colored_(0)")


def given_files(calibration: Calibration) -> tuple[Path, ...]:
    paths = [calibration] if isinstance(calibration, str | os.PathLike) else calibration or ()
    for path in (Path(path).expanduser() for path in paths):
        if not path.is_file():
            raise InputError(f"the calibration {path} does not exist, or is not a file")
    return tuple(Path(path).expanduser() for path in paths)


def calibration_roles(files: Sequence[Path]) -> dict[str, Path]:
    """Name the files of one calibration, for an entry of the index."""
    return {f"calibration{number or ''}": path for number, path in enumerate(files)}


class Cameras:
    """Rectifies by the files in an entry, or else by a recording's `camera_info`."""

    def __init__(
        self, is_given: bool, camera_info: list[dict[str, str]] | None, warn: Callable[[str], None]
    ) -> None:
        self._is_given, self._camera_info, self._warn = is_given, camera_info, warn
        self._rectifier = lru_cache(maxsize=4)(self._new_rectifier)

    def rectified(
        self, entry: Entry, views: Views, downscale: float
    ) -> tuple[Views, Rectifier | None]:
        """The views record the projection for the stored size."""
        files = tuple(a for role, a in entry.frames.items() if role.startswith("calibration"))
        height, width, channels = views.images[0].shape
        left = Frame(entry.name, entry.frames["left"]).path
        shot = Shot((width, height), _kitti_camera(left, channels))
        try:
            rectifier = self._rectifier(files, shot) if files or self._camera_info else None
        except InputError as error:
            raise InputError(f"frame {left or entry.name}: {error}") from error
        if rectifier is None:
            return views, None
        factors = (downscaled(length, downscale) / length for length in rectifier.size)
        views, projection = rectifier(views), rectifier.projection.scaled(*factors)
        geometry = views.geometry | {"projection": asdict(projection)}
        return views._replace(geometry=geometry), rectifier

    def _new_rectifier(self, files: tuple[Address, ...], shot: Shot) -> Rectifier | None:
        """Frames that need no rectifying are still of use without a file that was only found."""
        paths = [Path(file.path) for file in files]
        needed = self._is_given or any(path.name == "sensor.yaml" for path in paths)
        try:
            rig = read_rig(paths, shot) if paths else self._recorded_rig(shot)
            needed |= not paths
            rig = rig if needed else _resized(rig, shot.size)
            rig.check_size("each view", shot.size)
            return Rectifier(rig, shot.size)
        except InputError as error:
            if needed:
                raise
            self._warn(f"There will be no depth: {error}")
            return None

    def _recorded_rig(self, shot: Shot) -> Rig:
        """A driver that was never calibrated publishes zeros, or cameras with no baseline."""
        assert self._camera_info is not None
        rig = ros.read([Fields(info["topic"], info) for info in self._camera_info], shot)
        assert rig.views is not None
        projection_of(rig, rig.views)
        return rig


def _resized(rig: Rig, size: Size) -> Rig:
    """Middlebury's calib.txt is often left beside smaller copies of its images."""
    if rig.lenses or not rig.views or not rig.size:
        return rig
    scale = size[0] / rig.size[0]
    if abs(scale * rig.size[1] - size[1]) > 1.5:
        return rig
    shift = (scale - 1) / 2
    zoom = [[scale, 0, shift], [0, scale, shift], [0, 0, 1]]
    first, second = (replace(view, projection=zoom @ view.projection) for view in rig.views)
    return replace(rig, size=size, views=(first, second))


def _kitti_camera(left: Path | None, channels: int) -> int:
    for folder in left.absolute().parents[:2] if left else ():
        if match := KITTI_FOLDER.fullmatch(folder.name):
            return 2 if match[2] else int(match[1]) // 2 * 2
    return 2 if channels > 1 else 0

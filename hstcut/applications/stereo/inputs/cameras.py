"""The calibration of each frame: given by the user, or found where a known layout keeps it."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from hstcut.applications.ingest import Views, downscaled
from hstcut.applications.stereo.inputs.layouts import calibration_files
from hstcut.applications.stereo.inputs.projection import Projection
from hstcut.applications.stereo.inputs.rectify import Rectifier
from hstcut.errors import InputError
from hstcut.formats.calibration.read import read_rig
from hstcut.formats.calibration.rig import Rig, Shot, Size
from hstcut.formats.frames import Frame

log = logging.getLogger("hstcut")
Calibration: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
KITTI_FOLDER = re.compile(r"image_0?([0-3])|colored_(0)")


class Cameras:
    def __init__(self, given: Calibration, search: bool) -> None:
        """With `search`, frames for which nothing is given take a calibration beside them."""
        paths = [given] if isinstance(given, str | os.PathLike) else given or ()
        self.given, self._search = tuple(Path(path).expanduser() for path in paths), search
        self._rectifier = lru_cache(maxsize=4)(self._new_rectifier)

    def rectified(
        self, frame: Frame, single: bool, views: Views, downscale: float
    ) -> tuple[Views, Rectifier | None, Projection | None]:
        """The projection is for the stored size, and the views record it."""
        paths = self.given or (calibration_files(frame.path, single) if self._search else ())
        height, width, channels = views.images[0].shape
        shot = Shot((width, height), _kitti_camera(frame.path, channels))
        try:
            rectifier = self._rectifier(paths, shot) if paths else None
        except InputError as error:
            raise InputError(f"frame {frame.path or frame.name}: {error}") from error
        if rectifier is None:
            return views, None, None
        factors = (downscaled(length, downscale) / length for length in rectifier.size)
        views, projection = rectifier(views), rectifier.projection.scaled(*factors)
        geometry = views.geometry | {"projection": asdict(projection)}
        return views._replace(geometry=geometry), rectifier, projection

    def _new_rectifier(self, paths: tuple[Path, ...], shot: Shot) -> Rectifier | None:
        """Frames that need no rectifying are still of use without a file that was only found."""
        needed = bool(self.given) or paths[0].name == "sensor.yaml"
        try:
            rig = read_rig(paths, shot)
            rig = rig if needed else _resized(rig, shot.size)
            rig.check_size("each view", shot.size)
            return Rectifier(rig, shot.size)
        except InputError as error:
            if needed:
                raise
            log.warning("There will be no depth: %s", error)
            return None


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

"""The calibration of each frame: given by the user, or found where a known layout keeps it."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from hstcut.applications.ingest.entries import Entry, Recipe
from hstcut.applications.ingest.maker import Views, downscaled
from hstcut.applications.stereo.inputs.projection import projection_of
from hstcut.applications.stereo.inputs.readings import Verdict, readings_of, verdict_on
from hstcut.applications.stereo.inputs.rectify import Rectifier
from hstcut.applications.stereo.matches import match_corners
from hstcut.errors import InputError
from hstcut.formats.addresses import Address
from hstcut.formats.calibration import ros
from hstcut.formats.calibration.fields import Fields
from hstcut.formats.calibration.read import read_rig
from hstcut.formats.calibration.rig import (
    METRES,
    FrameFacts,
    Rig,
    Size,
    camera_matrix,
    rectified_rig,
)
from hstcut.formats.frames import Frame

log = logging.getLogger("hstcut")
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


def length_in_metres(unit: str | float) -> float:
    """Read a unit such as `mm`, or a length such as `25mm` for one square of a pattern."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?)?\s*([a-z]*)", str(unit).strip().lower())
    metres = match and match[0] and float(match[1] or 1) * METRES.get(match[2] or "m", 0)
    if not metres:
        raise InputError(f"unit is {unit!r}: give mm, cm, m or in, or a length such as 25mm")
    return float(metres)


class Cameras:
    """The rectification of frames by calibration files, `camera_info`, or focal and baseline."""

    def __init__(self, recipe: Recipe, warn: Callable[[str], None]) -> None:
        self._is_given, self._camera_info = recipe["calibration_is_given"], recipe["camera_info"]
        self._pinhole, self._unit = recipe.get("focal_and_baseline"), recipe.get("unit")
        self._verdicts, self._warn = recipe["learned"].get("calibrations", {}), warn
        self._rectifier = lru_cache(maxsize=4)(self._new_rectifier)

    def rectified(
        self, entry: Entry, views: Views, downscale: float
    ) -> tuple[Views, Rectifier | None]:
        """Return the rectified views and their rectifier, which is None without a calibration.

        The views' geometry records the projection at the stored size, and any misfit of the rows.
        """
        files, shot = _files_of(entry), _shot(entry, views)
        with _naming(entry):
            rectifier = self._rectifier(files, shot)
        if rectifier is None:
            return views, None
        factors = (downscaled(length, downscale) / length for length in rectifier.size)
        views, projection = rectifier(views), rectifier.projection.scaled(*factors)
        geometry = views.geometry | {"projection": asdict(projection)}
        if misfit := self._verdict(files, shot).misfit:
            geometry["misfit"] = misfit
        return views._replace(geometry=geometry), rectifier

    def checked(
        self, entries: list[Entry], raw_views: Callable[[Entry], Views]
    ) -> dict[str, Verdict]:
        """Check the first entry's calibration against some frames, unless that has been done."""
        files = _files_of(entries[0])
        if not (files or self._camera_info):
            return {}
        shot = _shot(entries[0], raw_views(entries[0]))
        if _key(files, shot) in self._verdicts:
            return {}
        with _naming(entries[0]):
            rig = self._rig(files, shot)
        if rig is None or not (rig.lenses or self._is_given):
            return {}
        alike = [entry for entry in entries if _files_of(entry) == files]
        places = {0} if alike[0].unseekable else {0, len(alike) // 2, len(alike) - 1}
        samples = []
        for entry in (alike[place] for place in sorted(places)):
            with suppress(InputError):  # it fails again, by its name, when its turn comes
                if _shot(entry, views := raw_views(entry)) == shot:
                    samples.append(match_corners(*views.images))
        verdict = verdict_on(rig, shot.size, samples)
        if verdict.changes and not verdict.misfit:
            changes = " and ".join(verdict.changes)
            log.warning("%s is read %s, which the frames fit", rig.origin, changes)
        return {_key(files, shot): verdict}

    def _verdict(self, files: tuple[Address, ...], shot: FrameFacts) -> Verdict:
        return Verdict(*self._verdicts.get(_key(files, shot), ()))

    def _new_rectifier(self, files: tuple[Address, ...], shot: FrameFacts) -> Rectifier | None:
        if (rig := self._rig(files, shot)) is None:
            return None
        changes = tuple(self._verdict(files, shot).changes)
        chosen = next((r.rig for r in readings_of(rig) if r.changes == changes), rig)
        return Rectifier(chosen, shot.size)

    def _rig(self, files: tuple[Address, ...], shot: FrameFacts) -> Rig | None:
        """Return the frames' rig, or None if they have none.

        A faulty file that the user did not name only gives a warning. EuRoC's is an error, as its
        frames are raw.
        """
        if self._pinhole:
            (focal, baseline), (width, height) = self._pinhole, shot.size
            matrix = camera_matrix(focal, focal, (width - 1) / 2, (height - 1) / 2)
            return rectified_rig("--focal", shot.size, matrix, baseline)
        if not (files or self._camera_info):
            return None
        paths = [Path(file.path) for file in files]
        needed = self._is_given or any(path.name == "sensor.yaml" for path in paths)
        try:
            rig = read_rig(paths, shot) if paths else self._recorded_rig(shot)
            needed |= not paths
            rig = rig if needed else _resized(rig, shot.size)
            rig.check_size("each view", shot.size)
            if rig.views:
                projection_of(rig, rig.views)
        except InputError as error:
            if needed:
                raise
            self._warn(f"There will be no depth: {error}")
            return None
        if self._unit not in (None, 1) and rig.metric:
            raise InputError(f"the format of {rig.origin} fixes its unit: leave out --unit")
        return rig.in_metres(self._unit) if self._unit else rig

    def _recorded_rig(self, shot: FrameFacts) -> Rig:
        """Read the rig from `camera_info`, and refuse the zero baseline of an uncalibrated one."""
        assert self._camera_info is not None
        rig = ros.read([Fields(info["topic"], info) for info in self._camera_info], shot)
        assert rig.views is not None
        projection_of(rig, rig.views)
        return rig


def _resized(rig: Rig, size: Size) -> Rig:
    """Scale a rectified rig to `size`. Middlebury's calib.txt often lies beside smaller copies."""
    if rig.lenses or not rig.views or not rig.size:
        return rig
    scale = size[0] / rig.size[0]
    return rig if abs(scale * rig.size[1] - size[1]) > 1.5 else rig.resized(scale, size)


def _files_of(entry: Entry) -> tuple[Address, ...]:
    return tuple(file for role, file in entry.frames.items() if role.startswith("calibration"))


def _key(files: tuple[Address, ...], shot: FrameFacts) -> str:
    """Name a calibration by its content, and by the frames that it is read for."""
    return " ".join(map(str, [*(file.digest for file in files), *shot.size, shot.camera]))


def _shot(entry: Entry, views: Views) -> FrameFacts:
    height, width, channels = views.images[0].shape
    return FrameFacts((width, height), _kitti_camera(_left_file(entry), channels))


def _left_file(entry: Entry) -> Path | None:
    return Frame(entry.name, entry.frames["left"]).path


@contextmanager
def _naming(entry: Entry) -> Iterator[None]:
    """Put the frame's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"frame {_left_file(entry) or entry.name}: {error}") from error


def _kitti_camera(left: Path | None, channels: int) -> int:
    """Return KITTI's number of the left camera, 0 or 2, by its folder or else its channels."""
    for folder in left.absolute().parents[:2] if left else ():
        if match := KITTI_FOLDER.fullmatch(folder.name):
            return 2 if match[2] else int(match[1]) // 2 * 2
    return 2 if channels > 1 else 0

"""Calibration files of any known format, told by their fields."""

from collections.abc import Sequence
from pathlib import Path

from hstcut.errors import InputError
from hstcut.formats.calibration import kalibr, kitti, middlebury, opencv, ros, zed
from hstcut.formats.calibration.fields import read_fields
from hstcut.formats.calibration.rig import Rig, Shot

# Each has `fits(file)` and `read(files, shot)`. The first that fits a file is its format.
FORMATS = {
    "Kalibr or EuRoC": kalibr,
    "ROS": ros,
    "ZED": zed,
    "KITTI": kitti,
    "Middlebury": middlebury,
    "OpenCV": opencv,
}


def read_rig(paths: Sequence[Path], shot: Shot) -> Rig:
    files, kinds = list(map(read_fields, paths)), []
    for file in files:
        kinds.append(next((name for name, form in FORMATS.items() if form.fits(file)), ""))
        if not kinds[-1]:
            raise InputError(
                f"{file.origin} is no calibration that hstcut knows: it reads those of "
                f"{', '.join(FORMATS)}"
            )
        if kinds[-1] != kinds[0]:
            raise InputError(
                f"{files[0].origin} is a calibration of {kinds[0]} but {file.origin} one of "
                f"{kinds[-1]}: give the files of one calibration"
            )
    return FORMATS[kinds[0]].read(files, shot)

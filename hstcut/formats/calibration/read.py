"""Reading a calibration of any known format, which is recognised by its fields."""

from collections.abc import Sequence
from pathlib import Path

from hstcut.errors import InputError
from hstcut.formats.calibration import kalibr, kitti, middlebury, oak, opencv, orbslam, ros, zed
from hstcut.formats.calibration.files import read_fields
from hstcut.formats.calibration.rig import FrameFacts, Rig

# Each has `fits(file)` and `read(files, shot)`. The first that fits a file is its format.
FORMATS = {
    "Kalibr or EuRoC": kalibr,
    "ROS": ros,
    "ZED": zed,
    "OAK": oak,
    "ORB-SLAM": orbslam,
    "KITTI": kitti,
    "Middlebury": middlebury,
    "OpenCV or MATLAB": opencv,
}


def read_rig(paths: Sequence[Path], shot: FrameFacts) -> Rig:
    files, kinds = list(map(read_fields, paths)), []
    for file in files:
        kinds.append(next((name for name, form in FORMATS.items() if form.fits(file)), ""))
        if not kinds[-1]:
            held = f" (it has {', '.join(list(file.values)[:8])})" if file.values else ""
            raise InputError(
                f"{file.origin} is no calibration that hstcut knows{held}: it reads those of "
                f"{', '.join(FORMATS)}. Matrices may be named K1, D1, K2, D2, R and T"
            )
        if kinds[-1] != kinds[0]:
            raise InputError(
                f"{files[0].origin} is a calibration of {kinds[0]} but {file.origin} one of "
                f"{kinds[-1]}: give the files of one calibration"
            )
    return FORMATS[kinds[0]].read(files, shot)

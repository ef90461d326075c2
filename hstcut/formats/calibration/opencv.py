"""What OpenCV's FileStorage writes, as YAML, XML or JSON, in one file or several.

The format fixes no names. The first of each list is that of OpenCV's own stereo_calib sample.
Lengths are in the unit of the calibration's pattern, which the file does not name.
"""

from dataclasses import replace

from scipy.spatial.transform import Rotation

from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import Lens, Rig, Shot, Size, View, lens_of, pose_of

MATRICES = (
    "M{n} K{n} cameraMatrix{n} camera_matrix_{n} K_{side} cameraMatrix{s} camera_matrix_{side} "
    "{side}_camera_matrix K{s}"
)
DISTORTIONS = (
    "D{n} distCoeffs{n} dist_coeffs_{n} D_{side} distCoeffs{s} dist_coeffs_{side} "
    "{side}_distortion D{s}"
)
ROTATIONS, PROJECTIONS = "R{n}", "P{n}"
SIZES = [("image_width", "image_height"), ("width", "height")]


def _names(patterns: str, camera: int) -> list[str]:
    side = ("left", "right")[camera]
    return patterns.format(n=camera + 1, side=side, s=side[0]).split()


def fits(file: Fields) -> bool:
    return bool(file.find(*_names(MATRICES, 0), *_names(MATRICES, 1), "R", "T", "Q"))


def read(files: list[Fields], shot: Shot) -> Rig:
    fields = joined(files)
    lenses, size = (_lens(fields, 0), _lens(fields, 1)), _size(fields)
    if all(fields.find(*_names(kind, k)) for kind in (ROTATIONS, PROJECTIONS) for k in (0, 1)):
        views = _view(fields, 0), _view(fields, 1)
        return Rig(fields.origin, size, lenses, views=views, metric=False)
    turn = fields.numbers("R", "rotation", counts=[9, 3])
    rotation = turn.reshape(3, 3) if len(turn) == 9 else Rotation.from_rotvec(turn).as_matrix()
    pose = pose_of(rotation, fields.numbers("T", "translation", counts=[3]))
    return Rig(fields.origin, size, lenses, pose, metric=False)


def _lens(fields: Fields, camera: int) -> Lens:
    """cv::fisheye has 4 terms. The pinhole calibration returns 5 or more, unless it is made to."""
    lens = lens_of(fields, fields.matrix(*_names(MATRICES, camera)), *_names(DISTORTIONS, camera))
    if fields.find("distortion_model"):
        return lens
    guess = len(lens.distortion) == 4 and lens.distortion[2:].any()
    flag = fields.word("fisheye_model", fields.word("fisheye", str(guess)))
    return replace(lens, fisheye=flag in ("1", "true") and len(lens.distortion) == 4)


def _view(fields: Fields, camera: int) -> View:
    projection = fields.matrix(*_names(PROJECTIONS, camera), shape=(3, 4))
    return View(fields.matrix(*_names(ROTATIONS, camera)), projection)


def _size(fields: Fields) -> Size | None:
    if name := fields.find("imageSize", "image_size", "size", "resolution"):
        return fields.size(name)
    return next((fields.size(*names) for names in SIZES if fields.find(names[0])), None)
